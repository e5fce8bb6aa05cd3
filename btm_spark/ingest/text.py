"""From bytes to lines and fields: compression, workbooks, encodings and quoting."""

import bz2
import codecs
import csv
import gzip
import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.errors import InputError
from btm_spark.ingest.values import PADDING, Array, to_numpy
from btm_spark.ingest.workbook import sheets_as_csv

MAX_LINE_CHARACTERS = 500_000
MAX_COLUMNS = 20_000
MAX_WHOLE_BYTES = 512 * 2**20
# Joins the fields of a Parquet or catalog row. Such fields are never quoted.
TABLE_SEPARATOR = "\x1f"
WESTERN = "cp1252"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a protected workbook. Save it as .xlsx or CSV",
    b"PAR1": "Parquet under another name. Rename it to end in .parquet",
    b"%PDF": "a PDF. Export the table as CSV",
    b"<?xml": "XML. Export the table as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"7z\xbc\xaf": "a 7z archive. Unpack it, or use gzip",
}
_LONGEST_CELL_LINES = 20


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


def detect_encoding(data: bytes, setting: str | None) -> str:
    """A byte-order mark decides, then the setting, then the bytes."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    if setting and not re.fullmatch(r"utf-(16|32|8-sig)", codecs.lookup(setting).name):
        return codecs.lookup(setting).name
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        text = data.decode(errors="replace")
        broken, foreign = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
        # Text in a code page is seldom valid UTF-8 by chance: otherwise these are stray bytes.
        if broken > foreign / 3:
            return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    foreign = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    # Western text has its accents one or two at a time, and few symbols.
    if not re.search(
        r"[^\x00-\x7f]{4}|[\ufffdƒ„†‡ˆ‰‹›¤¦¨¬¯¸¹]", foreign.decode(WESTERN, "replace")
    ):
        return WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(foreign).best()
    return best.encoding if best and not best.encoding.startswith("utf") else WESTERN


def require_known_encoding(ids: pa.Array, encoding: str, section: str) -> None:
    """Stop where ids depend on a code page that was guessed and is not the common one."""
    foreign = ids.filter(pc.invert(pc.string_is_ascii(ids)))
    if len(foreign) and encoding != WESTERN and not encoding.startswith("utf"):
        raise InputError(
            f"is not UTF-8. Read as {encoding}, it has the id {foreign[0].as_py()!r}. Save it as "
            f'UTF-8, or set encoding = "{encoding}" (or the right code page) under [{section}].'
        )


def decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            return data.decode(encoding, "replace")
    # The head was plain ASCII, or files from two systems were joined.
    return re.sub("[\udc80-\udcff]", _as_western, data.decode(errors="surrogateescape"))


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode(WESTERN, "replace")


def split_lines(text: str) -> list[str]:
    """Lines as Hadoop counts them: `str.splitlines` also breaks at other characters."""
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def split_line(line: str, separator: str) -> list[str]:
    if separator == TABLE_SEPARATOR or '"' not in line:
        return line.split(separator)
    try:
        return next(
            csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True)
        )
    except csv.Error:
        return [line]


def join_broken_cells(lines: pa.Array, separator: str, width: int) -> pa.Array:
    """Put a quoted cell with line breaks back on its first line, and leave the others empty."""
    odd = np.flatnonzero(to_numpy(pc.count_substring(lines, '"')) % 2)
    if len(odd) < 2 or separator == TABLE_SEPARATOR:
        return lines
    texts = lines.to_pylist()
    for first, last in itertools.pairwise(odd):
        if not texts[first] or last - first > _LONGEST_CELL_LINES:
            continue
        parts = texts[first : last + 1]
        # Stray quotes in two whole rows must not swallow what lies between them.
        whole_rows = sum(part.count(separator) >= width - 1 for part in parts)
        if whole_rows < 2 and len(split_line("\n".join(parts), separator)) >= width:
            texts[first : last + 1] = ["\n".join(parts)] + [""] * (last - first)
    return pa.array(texts, pa.string())


@dataclass(frozen=True)
class Fields:
    """The fields of many lines: row `i` has `count[i]` of them, from `flat[start[i]]` on."""

    flat: pa.Array
    start: Array
    count: Array

    def cells(self, rows: Array, columns: Array | int) -> pa.Array:
        """The text at each row and column; empty where the row is shorter."""
        index = pa.array(self.start[rows] + columns, mask=columns >= self.count[rows])
        return self.flat.take(index).fill_null("")

    def column(self, column: int) -> pa.Array:
        return self.cells(np.arange(len(self.start)), column)

    def row(self, row: int) -> list[str]:
        texts = self.flat.slice(self.start[row], self.count[row]).to_pylist()
        return [text.strip(PADDING) for text in texts]

    def overflows(self, width: int) -> Array:
        """Which rows have text beyond the first `width` fields."""
        surplus = np.maximum(self.count - width, 0)
        rows = np.repeat(np.arange(len(surplus)), surplus)
        texts = pc.utf8_trim(self.cells(rows, width + places(surplus)), PADDING)
        filled = rows[to_numpy(pc.binary_length(texts)) > 0]
        return np.bincount(filled, minlength=len(surplus)) > 0


def places(counts: Array) -> Array:
    """0, 1, ... within each run: `[2, 3]` gives `[0, 1, 0, 1, 2]`."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def split_fields(lines: pa.Array, separator: str) -> Fields:
    """Split lines without ever dropping a surplus field, as CSV readers do."""
    lists = pc.split_pattern(lines, separator)
    quoted = np.flatnonzero(to_numpy(pc.match_substring(lines, '"')))
    order = np.arange(len(lines))
    if len(quoted):
        rows = [split_line(line, separator) for line in lines.take(quoted).to_pylist()]
        lists = pa.concat_arrays([lists, pa.array(rows, lists.type)])
        order[quoted] = len(lines) + np.arange(len(quoted))
    offsets = to_numpy(lists.offsets).astype(np.int64)
    return Fields(lists.values, offsets[order], np.diff(offsets)[order])


def is_filler(lines: pa.Array, separator: str) -> Array:
    """Lines that say nothing: empty, bare separators, or a Markdown fence."""
    bare = pc.utf8_trim(lines, PADDING + separator + '"')
    return to_numpy(pc.or_(pc.equal(bare, ""), pc.starts_with(bare, "```")))


def unpack_whole(data: bytes, sheet: str | None) -> bytes:
    text = unpack(io.BytesIO(data), MAX_WHOLE_BYTES, sheet)
    if len(text) >= MAX_WHOLE_BYTES:
        raise InputError(
            f"unpacks to over {MAX_WHOLE_BYTES // 2**20} MB, the limit for a file that is read "
            "in one piece. Unpack or split it."
        )
    return text
