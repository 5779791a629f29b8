"""Opening a file, a folder or standard input, and unpacking it."""

import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, cast
from zipfile import BadZipFile, ZipFile

from ldptest_client._table.formats import delimited, kinds, parquet, statistical, workbook
from ldptest_client._table.layout import Wanted, is_standard_input
from ldptest_client._table.scan import Scan
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import quote

_START_BYTES = 4096
# Compressed input may unpack to this size, or else to this many times its own.
FREE_BYTES, MOST_EXPANSION = 64 * 10**6, 200
_NOT_DATA = re.compile(r"(^|/)(\.|__MACOSX|read ?me|licen[cs]e)|(/|\.pdf|\.md|\.docx?)$", re.I)


@contextmanager
def open_table(path: Path, wanted: Wanted) -> Iterator[Scan]:
    try:
        if not is_standard_input(path) and path.is_dir():
            yield parquet.scan_parts(parquet.parts_in(path), wanted)
            return
        with nullcontext(sys.stdin.buffer) if is_standard_input(path) else path.open("rb") as file:
            yield _scan(file, wanted)
    except (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, BadZipFile) as error:
        raise InvalidInputError(f"the file is damaged or cannot be read: {error}") from None


def _scan(file: IO[bytes], wanted: Wanted, *around: "_Stream") -> Scan:
    """`around` are the compressed files that hold this one, from the outermost."""
    if len(around) > 2:
        raise InvalidInputError("the file is compressed more than twice. Unpack it first.")
    layers = *around, (stream := _Stream(file, around[0] if around else None))
    # With this buffer, most files that unpack to too much are refused before any row is read.
    buffered = io.BufferedReader(stream, FREE_BYTES + 1 if around else _START_BYTES)
    start, content = buffered.peek()[:_START_BYTES], cast(IO[bytes], buffered)
    if (kind := kinds.kind_of(start)) == "gzip":
        return _scan(cast(IO[bytes], gzip.GzipFile(fileobj=content)), wanted, *layers)
    if kind != "text":
        # These are not read in order. Memory, unlike a temporary file, leaves no copy behind.
        content = file if not around and file.seekable() else io.BytesIO(content.read())
        stream.size = content.seek(0, io.SEEK_END)
    if kind == "zip" and (table := _table_in(content, layers[0])):
        return _scan(table, wanted, *layers)
    if kind in ("zip", "workbook"):
        return workbook.scan_workbook(content, wanted)
    if wanted.form.sheet is not None:
        raise InvalidInputError("the file is not a workbook, so --sheet does not apply")
    if kind == "text":
        return delimited.scan_text(content, start, wanted)
    if kind == "Parquet":
        return parquet.scan_parts({content: {}}, wanted)
    return statistical.scan_statistical(content, kind, wanted)


def _table_in(file: IO[bytes], outermost: "_Stream") -> IO[bytes] | None:
    """The one table in a zip archive, or None if the archive is a workbook."""
    try:
        archive = ZipFile(file)
        outermost.check_unpacked(sum(member.file_size for member in archive.infolist()))
        if "word/document.xml" in archive.namelist():
            raise kinds.unreadable("a Word document")
        if {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(archive.namelist()):
            return None
        if len(names := [name for name in archive.namelist() if not _NOT_DATA.search(name)]) == 1:
            return archive.open(names[0])
    except (BadZipFile, RuntimeError) as error:
        cause = "it has a password" if "password" in str(error) else "it is damaged, or unusual"
        raise InvalidInputError(f"the file cannot be read as a workbook or zip: {cause}") from None
    listed = "".join(f", {quote(name)}" for name in names[:12])
    raise InvalidInputError(f"the zip archive has {len(names):,} tables{listed}. Give just one.")


class _Stream(io.RawIOBase):
    """Counts its bytes, and stops if they are too many for the file that they were `packed` in."""

    def __init__(self, file: IO[bytes], packed: "_Stream | None") -> None:
        self._file, self._packed, self.size = file, packed, 0

    def check_unpacked(self, size: int) -> None:
        if size > max(FREE_BYTES, MOST_EXPANSION * self.size):
            raise InvalidInputError(
                f"the file unpacks to over {FREE_BYTES // 10**6} MB and over {MOST_EXPANSION} "
                "times its size, which is the limit. If you trust it, unpack it or save it as CSV."
            )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        buffer[: len(data)], self.size = data, self.size + len(data)
        if self._packed:
            self._packed.check_unpacked(self.size)
        return len(data)
