"""Telling the holder, and nobody else, how a file was read."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ldptest._cli.terminal import note
from ldptest_client._people import MissingRule
from ldptest_client._table.table import Reading
from ldptest_protocol.domains import Categorical, Domain
from ldptest_protocol.labels import nearest, quote

_EXAMPLES = 5


def note_reading(
    reading: Reading, domain: Domain, names: Sequence[str], missing: MissingRule, hints: bool = True
) -> None:
    """`hints` searches the study's labels for near ones, in a time that an aggregator could see."""
    people = reading.people
    counts = [np.count_nonzero(people.groups == index) for index in range(len(names))]
    groups = ", ".join(f"{name} {n:,}" for name, n in zip(names, counts, strict=True) if n)
    note(f"Read {sum(counts):,} people from {reading.description}: {groups}.")
    if left_out := reading.left_out.total():
        examples = _examples(
            reading.left_out, dict(zip(names, counts, strict=True)) if hints else {}
        )
        note(f"Left out {left_out:,} row(s) of other groups: {examples}.", "yellow")
    other = domain.other if isinstance(domain, Categorical) else None
    if absent := np.count_nonzero(people.encoded.missing):
        stand_in = f"answered as {quote(other)}" if other else "answered with a random value"
        marks = f": {_examples(reading.missing, {})}" if reading.missing else ""
        fate = "dropped" if missing == "drop" else stand_in
        note(f"{absent:,} value(s) are missing, and {fate}{marks}.", _style(absent, sum(counts)))
    adjusted = np.count_nonzero(people.encoded.adjusted)
    if isinstance(domain, Categorical) and other and adjusted:
        examples = _examples(reading.unknown, dict.fromkeys(domain.categories if hints else (), 0))
        note(
            f"{adjusted:,} label(s) are unknown, and answered as {quote(other)}: {examples}.",
            "yellow",
        )
    elif adjusted:
        style = _style(adjusted, sum(counts))
        note(f"{adjusted:,} value(s) are out of bounds, and clipped.", style)


def _style(affected: int | np.intp, people: int | np.intp) -> str:
    return "yellow" if affected > people / 10 else ""


def _examples(rows: Counter[str], declared: Mapping[str, int | np.intp]) -> str:
    """`declared` has the labels that a text may be a misspelling of, and their rows if known."""
    parts = []
    for text, count in rows.most_common(_EXAMPLES):
        # Another arm has about as many rows as the group that it is named like.
        likely = [label for label, own in declared.items() if not 0 < own < 2 * count]
        near = nearest(text, likely, likeness=0.75)
        hint = f" (close to {quote(near[0])})" if near else ""
        parts.append(f"{quote(text) if text else 'empty'} {count:,}{hint}")
    return ", ".join(parts) + ", and others" * (len(rows) > _EXAMPLES)
