"""Telling a file's kind from its first bytes."""

import re

from ldptest_protocol.errors import InvalidInputError

_READABLE = {
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1\x15",
}
_UNREADABLE = {
    "compressed with bzip2": rb"BZh\d1AY",
    "compressed with xz": rb"\xfd7zXZ",
    "compressed with Zstandard": rb"\x28\xb5\x2f\xfd",
    "a 7-Zip or RAR archive": rb"7z\xbc\xaf|Rar!\x1a",
    "a tar archive": rb".{257}ustar(  )?\0",
    "a PDF document": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an SQLite database": rb"SQLite format 3",
    "a DuckDB database": rb".{8}DUCK.\0",
    "an Access database": rb"\0\x01\0\0Standard ",
    "an Arrow or Feather file": rb"ARROW1|FEA1\0|\xff{4}..\0\0",
    "an Avro file": rb"Obj\x01",
    "an ORC file": rb"ORC[^ -~].{0,20}[\0-\x08]",
    "an HDF5 file": rb"\x89HDF",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an R data file": rb"(RD[AXB]\d\n)?X\n\0\0\0",
    "a SAS data set, and not a transport file": rb"\0{12}\xc2\xea\x81\x60|\*\*COMPRESSED\*\*",
    "filled with zeros, as a failed copy leaves it": rb"\0{200}",
    "an SPSS portable file, and not a .sav": rb".{0,80}SPSS PORT FILE",
}
_JSON_LINES = re.compile(r'((#|//|```).*\n)*\s*\{ *"')
_DOCUMENT = re.compile(r'\s*\[?\s*\{\s*"|\s*<(\?xml|!doctype|html|table)', re.IGNORECASE)
# Text has few of these, although it may have stray NULs and a terminal's escapes.
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")


def unreadable(kind: str) -> InvalidInputError:
    kinds = "CSV, a workbook, Parquet or JSON Lines, gzipped or zipped if you like"
    return InvalidInputError(f"the file is {kind}. Give the table as {kinds}.")


def kind_of(start: bytes) -> str:
    marks = (_READABLE | _UNREADABLE).items()
    kind = next((kind for kind, mark in marks if re.match(mark, start, re.DOTALL)), "text")
    if kind in _UNREADABLE:
        raise unreadable(kind)
    return kind


def is_json_lines(start: str, delimiter: str | None) -> bool:
    """Refuses text that is neither that nor delimited."""
    if _JSON_LINES.match(start):
        return True
    if _DOCUMENT.match(start):
        raise unreadable("a JSON, XML or HTML document")
    if delimiter is None and len(_CONTROLS.findall(start)) > 4 + len(start) / 50:
        raise unreadable("not text, and its kind is unknown")
    return False
