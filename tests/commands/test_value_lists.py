import shlex

import click
import pytest

from ldptest._cli import options
from ldptest._cli.value_lists import ValueList, join_pairs


def parse(line, file_required=True):
    @click.command()
    @click.argument("file", required=file_required)
    @click.option("--groups", type=options.group_names)
    @click.option("--bounds", type=options.low_and_high, multiple=True)
    @click.option("--people", type=ValueList(int))
    @click.option("--name")
    @click.option("--json", is_flag=True)
    def command(**_):
        pass

    given = command.make_context("run", join_pairs(command, shlex.split(line))).params
    return {name: value for name, value in given.items() if value}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("f --groups a,b,c", {"groups": ("a", "b", "c")}),
        ("--groups 'a, b' f", {"groups": ("a", "b")}),
        ("--groups a b f --json", {"groups": ("a", "b"), "json": True}),
        ("""f --groups '"Smith, J",b'""", {"groups": ("Smith, J", "b")}),
        ("""f --groups 'Smith, J' '5" disk'""", {"groups": ("Smith, J", '5" disk')}),
        ("--groups 'Smith, J' b f", {"groups": ("Smith, J", "b")}),
        (
            "--bounds -5 -1 --bounds=0 500 --bounds -1,1 f",
            {"bounds": ((-5, -1), (0, 500), (-1, 1))},
        ),
        ("--name --groups f --people 100,200", {"name": "--groups", "people": (100, 200)}),
    ],
)
def test_values_come_joined_by_commas_or_as_two_words(line, expected):
    assert parse(line) == {"file": "f"} | expected


def test_a_second_word_is_an_optional_file_only_if_it_exists():
    assert parse("--groups 1,2 3,4", file_required=False) == {"groups": ("1,2", "3,4")}
    assert parse(f"--groups 1,2 {shlex.quote(__file__)}", False)["groups"] == ("1", "2")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("f --groups a --json", "2 to 8 values"),
        ("f --bounds 0,1,2", "expected 2 values"),
        ("f --bounds 0,x", "'x' is not a valid float"),
        ("f --people 10,000", "write a number as 10000"),
    ],
)
def test_a_wrong_list_is_named(line, cause):
    with pytest.raises(click.BadParameter, match=cause):
        parse(line)
