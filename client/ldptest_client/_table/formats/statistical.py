"""Stata, SPSS and SAS transport files. The codes that they declare as missing are missing."""

from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from ldptest_client._table.cells import Cells, numbered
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
        options |= {"output_format": "dict", "encoding": wanted.form.encoding}
        try:
            return getattr(pyreadstat, _READERS[kind])(file, **options)
        except Exception as error:
            advice = " Give its --encoding." * any(w in str(error) for w in ("encod", "decod"))
            raise InvalidInputError(
                f"the file cannot be read as {kind}: {error}.{advice}"
            ) from None

    fields = [name or "" for name in read(metadataonly=True)[1].column_names]
    places, names = choose_columns(fields, wanted, "the file")
    chosen = [fields[place] for place in places]
    values, about = read(usecols=list(set(chosen)))
    columns = []
    for position, name in enumerate(chosen):
        # By way of text, so that a short float of 0.1 does not become 0.10000000149.
        short = about.readstat_variable_types[name] == "float"
        texts = [as_cell(float(str(np.float32(v))) if short and v else v) for v in values[name]]
        labels = _labels(about.variable_value_labels.get(name, {}), position, wanted)
        columns.append(Cells.of([labels.get(text, text) for text in texts]))
    return Scan(f"{kind} data", "row", names, numbered([columns], wanted.form))


def _labels(labelled: Mapping[Any, str], position: int, wanted: Wanted) -> dict[str, str]:
    """What to read for each labelled code. That rests on the study, and never on the cells."""
    labels = {as_cell(code): label for code, label in labelled.items()}
    if position >= len(wanted.layout.columns) + (wanted.layout.group_column is not None):
        return {}
    known, marks = LabelIndex(wanted.labels(position)), LabelIndex(wanted.form.missing_marks)
    by_code = any(known.find(code) is not None for code in labels)
    texts = {}
    for code, label in labels.items():
        if marks.find(code) is not None or marks.find(label) is not None:
            texts[code] = ""
        elif not wanted.is_number(position) and (not by_code or known.find(label) is not None):
            texts[code] = label
    return texts
