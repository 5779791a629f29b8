"""`ldptest submit --dry-run`: how a file was read, and what would leave the machine."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ldptest._cli.terminal import say, say_json, say_table
from ldptest_client._standing import Preview
from ldptest_client._table.table import Reading
from ldptest_protocol.domains import Categorical, Continuous
from ldptest_protocol.model import Floats
from ldptest_protocol.study import Study

_MOST_CATEGORIES_SHOWN = 50


def show_dry_run(study: Study, reading: Reading, preview: Preview, as_json: bool) -> None:
    groups = {name: _summary(study, reading, index) for index, name in enumerate(study.group_names)}
    if as_json:
        about = {"name": study.name, "digest": study.digest, "epsilon": study.epsilon}
        say_json(about | {"groups": groups, "left_out": reading.left_out.total()} | asdict(preview))
        return
    say("How the file was read. This stays on your machine.", "bold")
    say_table(["", *groups], _rows(study, list(groups.values())))
    say()
    say("What would leave it", "bold")
    for line in _what_would_leave(study, preview):
        say(line)
    say()
    say("This was a dry run: nothing was sent, and the ledger is unchanged.")


def _summary(study: Study, reading: Reading, group: int) -> dict[str, Any]:
    rows, encoded = reading.people.groups == group, reading.people.encoded
    summary: dict[str, Any] = {
        "people": int(np.count_nonzero(rows)),
        "missing": int(np.count_nonzero(rows & encoded.missing)),
        "adjusted": int(np.count_nonzero(rows & encoded.adjusted)),
    }
    domain = study.domain
    if isinstance(domain, Categorical):
        codes = encoded.values[rows & ~encoded.missing & ~encoded.adjusted]
        counts = np.bincount(codes, minlength=domain.size).tolist()
        return summary | {"categories": dict(zip(domain.categories, counts, strict=True))}
    columns = [
        {"name": name} | _spread(encoded.values[:, place].compress(rows), *domain.bounds[place])
        for place, name in enumerate(reading.columns)
    ]
    return summary | {"columns": columns}


def _spread(unit: Floats, low: float, high: float) -> dict[str, Any]:
    """In the holder's units, after clipping."""
    known = unit[~np.isnan(unit)]
    measures: dict[str, Any] = {"least": np.min, "mean": np.mean, "greatest": np.max}
    digits = 11 - math.floor(math.log10(high - low))
    return {
        name: round(low + float(measure(known)) * (high - low), digits) if len(known) else None
        for name, measure in measures.items()
    }


def _rows(study: Study, groups: list[dict[str, Any]]) -> list[list[str]]:
    def counted(title: str, key: str) -> list[str]:
        return [title, *(f"{group[key]:,}" for group in groups)]

    rows, domain = [], study.domain
    if isinstance(domain, Continuous):
        for columns in zip(*(group["columns"] for group in groups), strict=True):
            for measure in ("least", "mean", "greatest"):
                cells = ("" if c[measure] is None else f"{c[measure]:,.7g}" for c in columns)
                rows.append([f"{columns[0]['name']}, {measure}", *cells])
        rows.append(counted("Clipped", "adjusted"))
    else:
        for label in domain.categories[:_MOST_CATEGORIES_SHOWN]:
            rows.append([label, *(f"{group['categories'][label]:,}" for group in groups)])
        if domain.size > _MOST_CATEGORIES_SHOWN:
            rows.append([f"({domain.size - _MOST_CATEGORIES_SHOWN:,} more with --json)"])
        if domain.other is not None:
            rows.append(counted(f"Unknown, as {domain.other}", "adjusted"))
    return [*rows, counted("Missing", "missing"), counted("People", "people")]


def _what_would_leave(study: Study, preview: Preview) -> list[str]:
    lines = []
    if preview.views:
        size = f", of up to {preview.bits:,} bit(s) in the open round" if preview.bits else ""
        lines += [
            f"{preview.views:,} private views, one a person, in random order{size}.",
            "With them: each view's group, and the number of people kept for a later round.",
            "No value, id, other column or file name.",
            f"At epsilon {study.epsilon:g}, no view is more than {math.exp(study.epsilon):,.2f} "
            "times as likely under one value as under another.",
        ]
        if preview.in_other_studies:
            lines.append(
                f"With the other studies in this ledger, up to {preview.in_other_studies:,} people "
                f"would reach a total epsilon of up to {preview.total_epsilon:g}."
            )
    else:
        lines.append("No new view: the study has ended, or nobody is left to answer.")
    if preview.earlier:
        lines.append(f"{preview.earlier:,} people have answered, and would not be asked again.")
    if preview.unsent:
        lines.append(f"{preview.unsent:,} views from an earlier run would be sent as they are.")
    return [*lines, f"To refuse any other study, give --digest {study.digest}"]
