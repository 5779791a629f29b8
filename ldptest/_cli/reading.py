"""Reading a file that holds all the groups, for `run` and `plan`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ldptest._arguments import make_study
from ldptest._cli.file_format import take_format
from ldptest._cli.found_labels import categories_in, groups_in
from ldptest._cli.group_options import split_categories
from ldptest._cli.lenient_table import LenientTable
from ldptest._cli.reading_notes import note_reading
from ldptest._cli.terminal import note
from ldptest_client._people import MissingRule, People
from ldptest_client._table.columns.numerals import is_numeral
from ldptest_client._table.layout import Wanted
from ldptest_protocol.domains import Domain, Encoded
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex, is_missing, quote, suggest
from ldptest_protocol.limits import MAX_CATEGORIES, MAX_GROUPS
from ldptest_protocol.model import Bits

# Ratings from 0 to 10 and months are plausible categories.
_MOST_NUMBERS_AS_CATEGORIES = 12


@dataclass(frozen=True)
class Groups:
    domain: Domain
    # People who take part, by group.
    sizes: dict[str, int]
    # As `sizes` spells it.
    control: str | None
    people: People
    missing: MissingRule
    # The rows that take part.
    answering: Bits

    def by_group(self) -> dict[str, Encoded]:
        """The values of those who take part."""
        return {
            name: self.people.encoded.of_rows(self.answering & (self.people.groups == index))
            for index, name in enumerate(self.sizes)
        }


def read_groups(
    file: Path,
    *,
    group_column: str | None,
    groups: Sequence[str] | None,
    columns: tuple[str, ...],
    categories: str | None,
    other: str | None,
    bounds: tuple[tuple[float, float], ...],
    missing: MissingRule,
    control: str | None = None,
    **file_format: Any,
) -> Groups:
    """Takes the values of `groups_options`."""
    if group_column is None or not columns:
        raise InvalidInputError("name the file's columns with --group-column and --column")
    if bounds and (categories is not None or other is not None):
        raise InvalidInputError("give --categories or --bounds, not both")
    if len(columns) != (len(bounds) or 1):
        raise InvalidInputError("give one --bounds LO,HI for each --column")
    labels = [] if categories is None else split_categories(categories)
    known = [*(groups or ()), *([control] if control else [])]
    form = take_format(file_format)
    wanted = Wanted(
        columns, group_column, form=form, numeric=bool(bounds), groups=known, categories=labels
    )
    table = LenientTable(file, wanted)
    names, control = _choose_groups(groups_in(table), groups or (), control)
    if not bounds and categories is None:
        labels = _found_categories(table, columns[0], names)
    fields = {"bounds": bounds} if bounds else _with_other(labels, other)
    domain = make_study(dict.fromkeys(names, 2), fields, epsilon=1, control=control).domain
    reading = table.read(domain, names)
    note_reading(reading, domain, names, missing)
    people = reading.people
    answering = ~people.encoded.missing | (missing == "answer")
    counts = np.bincount(people.groups[answering], minlength=len(names)).tolist()
    sizes = dict(zip(names, counts, strict=True))
    for name, size in sizes.items():
        if size < 2:
            raise InvalidInputError(f"group {quote(name)} has {size} people, and needs at least 2")
    return Groups(domain, sizes, control, people, missing, answering)


def _choose_groups(
    labels: list[str], chosen: Sequence[str], control: str | None
) -> tuple[list[str], str | None]:
    """The groups to compare and the control, as the file spells them."""
    names = [_spelling(name, labels) for name in chosen]
    if len(set(names)) < len(names):
        # The file's own spellings count as one, unless the holder tells them apart.
        names = [name.strip() for name in chosen]
        if len(set(names)) < len(names):
            raise InvalidInputError("--groups must name different groups")
    names = names or [label for label in labels if not is_missing(label)]
    if control is not None:
        control = control if control in names else _spelling(control, labels)
        names += [control] * (control not in names)
    if len(names) == 2 or (control is not None and 2 < len(names) <= MAX_GROUPS):
        return names, control
    if len(names) < 2:
        advice = "a study needs two"
    elif len(names) > MAX_GROUPS:
        advice = f"name two with --groups a,b, or up to {MAX_GROUPS} with a --control"
    else:
        advice = "name two with --groups a,b, or compare each with one of them by --control NAME"
    source = "--groups names" if chosen else "the group column has"
    choices = f" {suggest('', labels)}" if labels else ""
    raise InvalidInputError(f"{source} {len(names):,} group(s); {advice}.{choices}")


def _spelling(name: str, labels: list[str]) -> str:
    index = LabelIndex(labels).find(name)
    if index is None:
        raise InvalidInputError(f"the file has no group {quote(name)}. {suggest(name, labels)}")
    return labels[index]


def _found_categories(table: LenientTable, column: str, names: list[str]) -> list[str]:
    labels = [label for label in categories_in(table, names) if not is_missing(label)]
    if not 2 <= len(labels) <= MAX_CATEGORIES:
        raise InvalidInputError(
            f"column {quote(column)} has {len(labels):,} distinct value(s), and a study takes 2 to "
            f"{MAX_CATEGORIES:,} categories. Give --categories, or --bounds LO,HI for numbers."
        )
    note(
        f"The {len(labels):,} categories were read from the file, so they are not private. "
        "A real study declares them beforehand (--categories, or --bounds for numbers).",
        "yellow",
    )
    numbers = sum(map(is_numeral, labels))
    if numbers > _MOST_NUMBERS_AS_CATEGORIES and numbers >= 0.9 * len(labels):
        note(
            f"Column {quote(column)} has {numbers:,} distinct numbers. Treating them as categories "
            "is probably a mistake: it ignores their order, and needs far more people. Give "
            "--bounds LO,HI, the least and the greatest value that you would expect.",
            "yellow",
        )
    return labels


def _with_other(labels: list[str], other: str | None) -> dict[str, Any]:
    if other is None:
        return {"categories": labels}
    index = LabelIndex(labels).find(other)
    if index is None:
        return {"categories": [*labels, other], "other": other}
    return {"categories": labels, "other": labels[index]}
