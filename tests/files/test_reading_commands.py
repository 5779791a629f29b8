"""The commands that read a file, against a real aggregator."""

import gzip
import json
import logging
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from harness import Mock, forward, ldptest
from ldptest import InvalidInputError
from ldptest._cli import main
from ldptest._cli.group_options import groups_options
from ldptest._cli.reading import read_groups

ROWS = [f"{1000 + n},{'AB'[n % 2]},{'abc'[n % 3]}" for n in range(20)]
COLUMNS = ["--group-column", "group", "--column", "value"]
WITH_IDS = [*COLUMNS, "--id-column", "person"]


def table(rows=ROWS):
    return "\n".join(["person,group,value", *rows]) + "\n"


@pytest.fixture(params=["file"])
def submit(request, aggregator, tmp_path, monkeypatch):
    """Runs `submit` in this process, on a file or on standard input."""
    monkeypatch.setattr(logging.getLogger(), "handlers", logging.getLogger().handlers)

    def submit(study, content, *arguments, server=aggregator.url):
        content = content.encode() if isinstance(content, str) else content
        (tmp_path / "people.csv").write_bytes(content)
        file = str(tmp_path / "people.csv") if request.param == "file" else "-"
        place = ["--study", study.id, "--server", server, "--ledger", str(tmp_path / "ledger")]
        return CliRunner().invoke(
            main,
            ["submit", file, *place, "--no-wait", *arguments],
            input=content,
            env={"LDPTEST_TOKEN": study.token},
            catch_exceptions=False,
        )

    return submit


def answer(done):
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


either_source = pytest.mark.parametrize("submit", ["file", "pipe"], indirect=True)


@either_source
def test_with_ids_a_resorted_resaved_and_grown_file_adds_only_the_new(aggregator, submit):
    study = aggregator.create(99, 99, method="noninteractive")
    assert answer(submit(study, table(), *WITH_IDS, "--json"))["sent"] == 20
    rows = [row.replace(",", ".0,", 1) for row in ["2000,A,a", *reversed(ROWS), "2001,B,"]]
    resaved = gzip.compress(table(rows).replace(",", ";").upper().encode("utf-16"))
    receipt = answer(submit(study, resaved, *WITH_IDS, "--json"))
    assert (receipt["earlier"], receipt["sent"], study.status()["reports"]) == (20, 2, 22)


@either_source
@pytest.mark.parametrize(
    ("first", "content", "second", "reason"),
    [
        (COLUMNS, table(ROWS[::-1]), COLUMNS, "re-sorted"),
        (COLUMNS, table([*ROWS, "2000,A,a"]), COLUMNS, "had 10 rows and now has 11"),
        (COLUMNS, table(), WITH_IDS, "without ids and cannot go on with the ids 'person'"),
        (WITH_IDS, table(), COLUMNS, "with the ids 'person' and cannot go on without"),
        (WITH_IDS, table().replace("person", "row"), [*COLUMNS, "--id-column", "row"], "'row'"),
    ],
    ids=range(5),
)
def test_people_who_cannot_be_recognised_are_refused(
    aggregator, submit, first, content, second, reason
):
    study = aggregator.create(40, 40)
    sent = answer(submit(study, table(), *first, "--json"))["sent"]
    refused = submit(study, content, *second)
    assert refused.exit_code == 1 and reason in refused.stderr
    assert study.status()["reports"] == sent == 10


@either_source
def test_once_all_have_answered_a_resorted_file_sends_nothing(aggregator, submit):
    study = aggregator.create(99, 99, method="noninteractive")
    submit(study, table(), *COLUMNS)
    assert answer(submit(study, table(ROWS[::-1]), *COLUMNS, "--json"))["earlier"] == 20
    assert study.status()["reports"] == 20


def test_ids_that_are_all_written_anew_are_refused(aggregator, submit):
    study = aggregator.create(99, 99, method="noninteractive")
    submit(study, table(), *WITH_IDS)
    refused = submit(study, table([f"P-{row}" for row in ROWS]), *WITH_IDS)
    assert refused.exit_code == 1 and "none of the ids that it had" in refused.stderr
    assert study.status()["reports"] == 20


def test_the_aggregator_cannot_tell_whether_a_dry_run_passed(aggregator, submit):
    study, seen = aggregator.create(), {}
    for last in ("1,A,a", "1,A,oops"):
        with Mock(lambda request: forward(request, aggregator.url)) as proxy:
            done = submit(study, table([*ROWS, last]), *COLUMNS, "--dry-run", server=proxy.url)
        seen[done.exit_code] = [request.path for request in proxy.requests]
    assert seen[0] == seen[1]


def test_a_fault_on_the_last_line_stops_everything(aggregator, submit):
    study = aggregator.create(9000, 9000)
    done = submit(study, table([*ROWS * 500, "1,A,oops"]), *COLUMNS)
    assert done.exit_code == 1 and "line 10,002: 'oops'" in done.stderr
    assert study.status()["reports"] == 0


def test_a_dry_run_shows_the_counts_and_sends_and_records_nothing(aggregator, submit, tmp_path):
    domain = {"categories": ["a", "b", "rest"], "other": "rest"}
    study = aggregator.create(99, 99, domain=domain, method="noninteractive", epsilon=2)
    content = table([*ROWS, "1,A,?", "2,C,a"])
    with Mock(lambda request: forward(request, aggregator.url)) as proxy:
        shown = submit(study, content, *WITH_IDS, "--dry-run", server=proxy.url)
    assert {request.command for request in proxy.requests} == {"GET"}
    assert not (tmp_path / "ledger").exists()
    assert (
        "21 private views" in shown.stdout
        and "epsilon 2, no view is more than 7.39" in shown.stdout
    )
    assert "'c' 6" in shown.stderr and "'C' 1" in shown.stderr

    submit(study, table(ROWS[:5]), *WITH_IDS)
    before = (tmp_path / "ledger").read_bytes()
    report = answer(submit(study, content, *WITH_IDS, "--dry-run", "--json", "--budget", "9"))
    counts = {"people": 11, "missing": 1, "adjusted": 3, "categories": {"a": 4, "b": 3, "rest": 0}}
    assert report["groups"]["A"] == counts
    assert [report[key] for key in ("views", "earlier", "left_out", "bits")] == [16, 5, 1, 3]
    assert "cannot go on without ids" in submit(study, content, *COLUMNS, "--dry-run").stderr
    assert (tmp_path / "ledger").read_bytes() == before and study.status()["reports"] == 5


def test_a_dry_run_of_numbers_with_the_format_spelt_out(aggregator, submit):
    study = aggregator.create(domain={"bounds": [[0, 2000], [0, 1]]}, method="noninteractive")
    content = "x:y\n1.500:0,5\n-99:1\n9.000:0\nskip me\n".encode("cp500")
    arguments = ["--group", "b", "--column", "1", "--column", "2", "--no-header", "--dry-run"]
    arguments += ["--skip-lines", "1,5-9", "--delimiter", ":", "--decimal", "comma"]
    arguments += ["--missing-mark", "-99", "--encoding", "cp500"]
    group = answer(submit(study, content, *arguments, "--json"))["groups"]["B"]
    assert (group["people"], group["missing"], group["adjusted"]) == (3, 1, 1)
    assert group["columns"][0] == {
        "name": "column 1",
        "least": 1500,
        "mean": 1750,
        "greatest": 2000,
    }
    assert "1,750" in submit(study, content, *arguments).stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--group", "Aa", "--column", "value"], "no group 'Aa'. Did you mean 'A'"),
        ([*COLUMNS, "--column", "person"], "takes 1 --column, not 2"),
        ([*COLUMNS, "--encoding", "rot13"], "not an encoding"),
        ([*COLUMNS, "--skip-lines", "3-1"], "expected line numbers"),
        ([*COLUMNS, "--delimiter", "::"], "expected one character"),
    ],
)
def test_a_wrong_option_is_named(aggregator, submit, arguments, cause):
    done = submit(aggregator.create(), table(), *arguments)
    assert done.exit_code and cause in done.stderr


@pytest.fixture
def groups_of(tmp_path):
    def read(content, *arguments):
        (tmp_path / "both.csv").write_bytes(content)

        @click.command()
        @groups_options
        def command(**options):
            return read_groups(tmp_path / "both.csv", **options)

        return command.main([*COLUMNS, *arguments], standalone_mode=False)

    return read


def test_groups_and_categories_from_a_file_merge_their_spellings(groups_of, caplog):
    content = "group,value\nA,Thé\na ,THÉ\nA,Thé\nNone,10\nNone,9.0\nNone,9\nNone,9\nA,NA\nC,x\n"
    read = groups_of(content.encode("cp1252"), "--groups", "none,a")
    assert read.sizes == {"None": 4, "A": 4} and read.domain.categories == ("9", "10", "Thé")
    assert read.people.encoded.values.tolist() == [2, 2, 2, 1, 0, 0, 0, -1]
    assert "'Thé' and 'THÉ'" in caplog.text and "In cp1252, line 2" in caplog.text


def test_a_code_page_that_nothing_confirms_needs_the_option(groups_of):
    content = "group,value\nA,да\nA,нет\nB,да\nB,да\n".encode("cp1251")
    with pytest.raises(InvalidInputError, match=r"line 2: 'value' is not UTF-8.*--encoding"):
        groups_of(content)
    assert groups_of(content, "--encoding", "cp1251").domain.categories == ("да", "нет")


@pytest.mark.parametrize("label", [b"\x1b[32mb", b"b" * 201], ids=["control", "long"])
def test_text_that_cannot_be_a_category_is_named_with_its_line(groups_of, label):
    with pytest.raises(InvalidInputError, match=r"line 3: .* cannot be a label"):
        groups_of(b"group,value\nA,a\nB," + label)


def test_a_misspelt_group_gets_the_nearest(groups_of):
    with pytest.raises(InvalidInputError, match="Did you mean 'Female'"):
        groups_of(b"group,value\nFemale,a\nMale,b\n", "--groups", "Femail,Male")


def arms(names):
    return "\n".join(["group,value", *(f"{name},{v}" for name in names for v in "xy")]).encode()


def test_with_a_control_all_groups_are_taken(groups_of):
    read = groups_of(arms(["Men", "Women", "Nobody", "NA"]), "--control", "nobody")
    assert (read.sizes, read.control) == ({"Men": 2, "Nobody": 2, "Women": 2}, "Nobody")
    assert read.people.groups.tolist() == [0, 0, 2, 2, 1, 1]


def test_the_control_joins_the_groups_even_if_its_name_looks_missing(groups_of):
    assert list(groups_of(arms(["a", "b", "None"]), "--control", "none").sizes) == [*"ab", "None"]
    read = groups_of(arms("abcd"), "--groups", "d,b,c", "--control", "a")
    assert list(read.sizes) == [*"dbca"]


@pytest.mark.parametrize(
    ("names", "arguments", "cause"),
    [
        ("abc", [], "has 3 group.*--groups a,b.*--control NAME.*'a', 'b', 'c'"),
        ("abcdefghi", ["--control", "a"], "has 9 group.*up to 8"),
        ("a", ["--control", "a"], "has 1 group.*needs two"),
        ("abc", ["--control", "z"], "no group 'z'"),
    ],
)
def test_groups_that_make_no_study_are_refused(groups_of, names, arguments, cause):
    with pytest.raises(InvalidInputError, match=cause):
        groups_of(arms(names), *arguments)


@pytest.mark.parametrize(
    ("labels", "warned"),
    [(range(11), False), (range(40), True), ([f"town {n}" for n in range(40)], False)],
)
def test_many_numbers_as_categories_are_called_a_mistake(groups_of, capsys, labels, warned):
    rows = (f"{group},{label}" for group in "AB" for label in labels)
    groups_of("\n".join(["group,value", *rows]).encode())
    assert ("probably a mistake" in capsys.readouterr().err) == warned


def test_run_reads_a_pipe_without_a_header_under_an_ascii_locale():
    arguments = ["--no-header", "--group-column", 2, "--column", 3, "--groups", "é", "B"]
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    content = "\n".join(ROWS * 5).replace("A", "é")
    done = ldptest("run", "-", *arguments, "--epsilon", 1, input=content, **locale)
    assert done.returncode == 0, done.stderr
    assert "\\xe9 50, B 50" in done.stderr and "\\xe9" in done.stdout


def test_the_libraries_for_other_formats_load_only_when_needed():
    code = "import sys, ldptest._cli; print({'pyarrow', 'python_calamine'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_rare_spelling_is_hinted_at_and_another_arm_is_not(tmp_path):
    groups = ["none", "mens mail", "womens mail"] * 9 + ["mens mial"]
    rows = (f"{n},{group},{n % 2}" for n, group in enumerate(groups))
    (path := tmp_path / "people.csv").write_text(table(rows))
    arguments = ["run", str(path), *COLUMNS, "--groups", "none,mens mail", "--epsilon", "1"]
    notes = " ".join(CliRunner().invoke(main, arguments).stderr.split())
    assert "'womens mail' 9, 'mens mial' 1 (close to 'mens mail')" in notes
