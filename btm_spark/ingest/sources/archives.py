"""From a file's bytes to those of the tables in it: compression, zips and workbooks."""

import bz2
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from btm_spark.errors import InputError
from btm_spark.ingest.sources.workbook import sheets_as_csv

MAX_WHOLE_BYTES = 512 * 2**20
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a protected workbook. Save it as .xlsx or CSV",
    b"PAR1": "Parquet under another name. Rename it to end in .parquet",
    b"%PDF": "a PDF. Export the table as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"7z\xbc\xaf": "a 7z archive. Unpack it, or use gzip",
}


def members(stream: IO[bytes], limit: int, sheet: str | None) -> Iterator[tuple[str, bytes]]:
    """The name and first `limit` bytes of each table in a file: several in a zip or a workbook."""
    start = stream.read(8)
    stream.seek(0)
    for mark, what in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"this is {what}.")
    try:
        if start.startswith(b"PK\x03\x04"):
            yield from _zip_members(stream, limit, sheet)
        elif start.startswith(b"\x1f\x8b"):
            yield "", gzip.GzipFile(fileobj=stream).read(limit)
        elif re.match(rb"BZh\d1AY", start):
            yield "", bz2.BZ2File(stream).read(limit)
        else:
            yield "", stream.read(limit)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"cannot be unpacked ({error}). Copy or export it again.") from None


def _zip_members(stream: IO[bytes], limit: int, sheet: str | None) -> Iterator[tuple[str, bytes]]:
    archive = zipfile.ZipFile(stream)
    if "xl/workbook.xml" in archive.namelist():
        yield from sheets_as_csv(stream, limit, sheet)
        return
    for name in sorted(archive.namelist()):
        if not re.search(r"/$|(^|/)[._]", name):
            yield name, archive.open(name).read(limit)


def unpack(stream: IO[bytes], limit: int, sheet: str | None) -> bytes:
    """A file's text, up to `limit` bytes. Several tables are joined if they begin alike."""
    parts: dict[str, bytes] = {}
    size = 0
    for name, data in members(stream, limit, sheet):
        if data.strip():
            parts[name] = data
        if (size := size + len(data)) >= limit:
            break
    starts = {re.split(rb"[\r\n]|(?<=NEM12)", data, maxsplit=1)[0] for data in parts.values()}
    if len(starts) > 1:
        raise InputError(
            f"holds different tables ({', '.join(list(parts)[:5])}). Unpack an archive; "
            'for a workbook, set sheet = "..." under [readings].'
        )
    return b"\n".join(parts.values())[:limit]


def unpack_whole(data: bytes, sheet: str | None) -> bytes:
    text = unpack(io.BytesIO(data), MAX_WHOLE_BYTES, sheet)
    if len(text) >= MAX_WHOLE_BYTES:
        raise InputError(
            f"unpacks to over {MAX_WHOLE_BYTES // 2**20} MB, the limit for a file that is read "
            "in one piece. Unpack or split it."
        )
    return text
