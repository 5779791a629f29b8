"""Stata, SPSS and SAS transport files. The codes that they declare as missing are missing."""

import re
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from ldptest_client._table.cells import cells_of
from ldptest_client._table.layout import Wanted
from ldptest_client._table.rows.header import choose_columns
from ldptest_client._table.scan import Scan, as_cell
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import LabelIndex

_READERS = {"Stata": "read_dta", "SPSS": "read_sav", "SAS transport": "read_xport"}


def scan_statistical(file: IO[bytes], kind: str, wanted: Wanted) -> Scan:
    import pyreadstat

    def read(**options: Any) -> Any:
        file.seek(0)
        try:
            reader = getattr(pyreadstat, _READERS[kind])
            return reader(file, output_format="dict", encoding=wanted.form.encoding, **options)
        except Exception as error:
            cause = f"{error}." + " Give its --encoding." * bool(
                re.search("(en|de)cod", str(error))
            )
            raise InvalidInputError(f"the file cannot be read as {kind}: {cause}") from None

    fields = [name or "" for name in read(metadataonly=True)[1].column_names]
    places, names = choose_columns(fields, wanted, "the file")
    chosen, columns = [fields[place] for place in places], []
    values, about = read(usecols=list(set(chosen)))
    for position, name in enumerate(chosen):
        # By way of text, so that a short float of 0.1 does not become 0.10000000149.
        if about.readstat_variable_types[name] == "float":
            values[name] = [
                float(str(np.float32(v))) if type(v) is float else v for v in values[name]
            ]
        texts = map(as_cell, values[name])
        labels = _labels(about.variable_value_labels.get(name, {}), position, wanted)
        columns.append(cells_of(labels.get(text, text) for text in texts))
    return Scan(f"{kind} data", "row", names, iter([(np.arange(len(columns[0])) + 1, columns)]))


def _labels(labelled: Mapping[Any, str], position: int, wanted: Wanted) -> dict[str, str]:
    """What to read for each labelled code. That rests on the study, and never on the cells."""
    if position >= len(wanted.columns) + (wanted.group_column is not None):
        return {}
    labels = {as_cell(code): label for code, label in labelled.items()}
    known, marks = LabelIndex(wanted.labels(position)), LabelIndex(wanted.form.missing_marks)
    by_code, texts = any(code in known for code in labels), {}
    for code, label in labels.items():
        if code in marks or label in marks:
            texts[code] = ""
        elif not wanted.is_number(position) and (not by_code or label in known):
            texts[code] = label
    return texts
