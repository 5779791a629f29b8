"""Opening a file, a folder or standard input, unpacking it, and telling its kind."""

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

from ldptest_client._table.formats.delimited import scan_text
from ldptest_client._table.formats.kinds import (
    ADVICE,
    GZIP,
    PARQUET,
    STATISTICAL,
    WORKBOOK,
    ZIP,
    kind_of,
)
from ldptest_client._table.formats.parquet import scan_parquet, scan_parts
from ldptest_client._table.formats.statistical import scan_statistical
from ldptest_client._table.formats.workbook import scan_workbook
from ldptest_client._table.layout import Wanted, is_standard_input
from ldptest_client._table.scan import Scan
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.labels import quote

_START_BYTES = 4096
# Compressed input may unpack to this size, or else to this many times its own.
FREE_BYTES, MOST_EXPANSION = 64 * 10**6, 200
_MOST_LAYERS = 2
_NOT_DATA = re.compile(r"(^|/)(\.|__MACOSX|read ?me|licen[cs]e)|(/|\.pdf|\.md|\.docx?)$", re.I)
_DAMAGE = (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, BadZipFile)


@contextmanager
def open_table(path: Path, wanted: Wanted) -> Iterator[Scan]:
    piped = is_standard_input(path)
    try:
        if not piped and path.is_dir():
            yield scan_parts(path, wanted)
            return
        with nullcontext(sys.stdin.buffer) if piped else path.open("rb") as file:
            yield _scan(file, wanted)
    except _DAMAGE as error:
        raise InvalidInputError(f"the file is damaged or cannot be read: {error}") from None


def _scan(file: IO[bytes], wanted: Wanted, *layers: "_Stream") -> Scan:
    """`layers` are the compressed files around this one, from the outermost."""
    if len(layers) > _MOST_LAYERS:
        raise InvalidInputError("the file is compressed more than twice. Unpack it first.")
    stream = _Stream(file, layers[0] if layers else None)
    start, content = stream.start[:_START_BYTES], cast(IO[bytes], io.BufferedReader(stream))
    kind, layers = kind_of(start), (*layers, stream)
    if kind == GZIP:
        return _scan(cast(IO[bytes], gzip.GzipFile(fileobj=content)), wanted, *layers)
    if kind is not None:
        # These are not read in order. Memory, unlike a temporary file, leaves no copy behind.
        content = file if len(layers) == 1 and file.seekable() else io.BytesIO(content.read())
        stream.size = content.seek(0, io.SEEK_END)
    if kind == ZIP:
        if (table := _table_in(content, layers[0])) is not None:
            return _scan(table, wanted, *layers)
    elif wanted.form.sheet is not None and kind != WORKBOOK:
        raise InvalidInputError("the file is not a workbook, so --sheet does not apply")
    if kind is None:
        return scan_text(content, start, wanted)
    content.seek(0)
    if kind in STATISTICAL:
        return scan_statistical(content, kind, wanted)
    return (scan_parquet if kind == PARQUET else scan_workbook)(content, wanted)


def _table_in(file: IO[bytes], outermost: "_Stream") -> IO[bytes] | None:
    """The one table in a zip archive, or None if the archive is a workbook."""
    try:
        archive = ZipFile(file)
        outermost.check_unpacked(sum(member.file_size for member in archive.infolist()))
        if "word/document.xml" in archive.namelist():
            raise InvalidInputError(f"the file is a Word document. {ADVICE}")
        if {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(archive.namelist()):
            return None
        names = [name for name in archive.namelist() if not _NOT_DATA.search(name)]
        if len(names) == 1:
            return archive.open(names[0])
    except (BadZipFile, RuntimeError) as error:
        cause = "it has a password" if "password" in str(error) else "it is damaged, or unusual"
        raise InvalidInputError(f"the file cannot be read as a workbook or zip: {cause}") from None
    listed = "".join(f", {quote(name)}" for name in names[:12])
    raise InvalidInputError(f"the zip archive has {len(names):,} tables{listed}. Give just one.")


class _Stream(io.RawIOBase):
    """Shows its start, although a pipe cannot seek, and stops if it unpacks to too much."""

    def __init__(self, file: IO[bytes], packed: "_Stream | None") -> None:
        self._file, self._packed, self.size = file, packed, 0
        # Most files that unpack to too much are refused here, before any row is read.
        self.start = self._take(FREE_BYTES + 1 if packed else _START_BYTES)
        self._ahead = io.BytesIO(self.start)

    def check_unpacked(self, size: int) -> None:
        if size > max(FREE_BYTES, MOST_EXPANSION * self.size):
            raise InvalidInputError(
                f"the file unpacks to over {FREE_BYTES // 10**6} MB and over {MOST_EXPANSION} "
                "times its size, which is the limit. If you trust it, unpack it or save it as CSV."
            )

    def _take(self, count: int) -> bytes:
        data = self._file.read(count)
        self.size += len(data)
        if self._packed:
            self._packed.check_unpacked(self.size)
        return data

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._ahead.read(len(buffer)) or self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)
