"""Opening a file or standard input, and telling its kind from its first bytes."""

import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from ldptest_client._table.delimited import scan_text
from ldptest_client._table.header import Wanted
from ldptest_client._table.scan import Scan
from ldptest_protocol.errors import InvalidInputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_START_BYTES = 4096
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNREADABLE = {
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"%PDF-": "a PDF document",
    b"SQLite format 3": "an SQLite database",
    b"ARROW1": "an Arrow file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
}


def is_standard_input(path: Path) -> bool:
    return str(path) == "-"


def source_of(path: Path) -> str:
    """What a ledger knows the file by. A pipe has no lasting name."""
    return str(path.resolve()) if not is_standard_input(path) and path.is_file() else ""


@contextmanager
def open_table(path: Path, wanted: Wanted) -> Iterator[Scan]:
    try:
        with nullcontext(sys.stdin.buffer) if is_standard_input(path) else path.open("rb") as file:
            yield _scan(file, wanted)
    except (OSError, EOFError, zlib.error) as error:
        raise InvalidInputError(f"the file is damaged or cannot be read: {error}") from None


def _scan(file: BinaryIO, wanted: Wanted) -> Scan:
    on_disk = file.seekable()
    start = file.read(_START_BYTES)
    if start.startswith(b"\x1f\x8b"):
        file = cast(BinaryIO, gzip.GzipFile(fileobj=_rewound(start, file)))
        on_disk, start = False, file.read(_START_BYTES)
    for mark, kind in _UNREADABLE.items():
        if start.startswith(mark):
            raise InvalidInputError(f"the file is {kind}. Give it as CSV, xlsx, Parquet or gzip.")
    is_workbook = start.startswith(_WORKBOOKS)
    if wanted.form.sheet is not None and not is_workbook:
        raise InvalidInputError("the file is not a workbook, so --sheet does not apply")
    if not is_workbook and not start.startswith(b"PAR1\x15"):
        return scan_text(_rewound(start, file), start, wanted)
    # These two are read from the end. Memory, unlike a temporary file, leaves no copy behind.
    file = file if on_disk else io.BytesIO(start + file.read())
    file.seek(0)
    if is_workbook:
        from ldptest_client._table.workbook import scan_workbook

        return scan_workbook(file, wanted)
    from ldptest_client._table.parquet import scan_parquet

    return scan_parquet(file, wanted)


def _rewound(start: bytes, rest: BinaryIO) -> BinaryIO:
    return io.BufferedReader(_Rejoined(start, rest), 2**16)


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        data = self._start.read(len(view)) or self._rest.read(len(view))
        view[: len(data)] = data
        return len(data)
