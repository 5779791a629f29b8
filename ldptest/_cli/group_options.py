"""The options of `run` and `plan` that name the groups and the value."""

import click

from ldptest._arguments import labels_of
from ldptest._cli import options
from ldptest._cli.file_format import format_options
from ldptest._cli.value_lists import split_values

groups_options = options.stacked(
    click.option(
        "--group-column", type=options.text, metavar="NAME", help="The column with the group."
    ),
    click.option(
        "--groups",
        type=options.group_names,
        metavar="a,b",
        help="The groups to compare. With no --control, the result is a less b.",
    ),
    click.option(
        "--control",
        type=options.text,
        metavar="NAME",
        help="The group that each of the others is compared with.",
    ),
    options.columns,
    click.option(
        "--categories",
        type=options.text,
        metavar="a,b,c",
        help="The labels, or a number d for 0 to d - 1. Of two, the rate is that of the last. "
        "Quote a label that has a comma.",
    ),
    click.option(
        "--other",
        type=options.text,
        metavar="LABEL",
        help="The category for missing and unknown labels.",
    ),
    click.option(
        "--bounds",
        type=options.low_and_high,
        multiple=True,
        metavar="LO,HI",
        help="For numbers: the public limits, one pair for each --column. Keep them close for a "
        "mean.",
    ),
    options.missing,
    format_options,
)


def split_categories(categories: str) -> list[str]:
    """The labels of `--categories`, where a lone number d stands for 0 to d - 1."""
    if categories.isdecimal():
        return labels_of(int(categories[:20]))
    return split_values(categories)
