"""Lines of a mounted text file, a piece at a time."""

import bz2
import codecs
import gzip
import io
import math
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from btm_spark.errors import InputError
from btm_spark.ingest.sources.files import DataFile
from btm_spark.ingest.text.encodings import decode

_PIECE_BYTES = 2**20
_LINE_END = re.compile(rb"\r\n?|\n")


@dataclass(frozen=True)
class ByteRange:
    """Each edge moves on to the end of the line in which it falls, so each line is in one range."""

    origin: int
    path: str
    start: int
    stop: int
    file_size: int

    def lines(self) -> Iterator[pa.Array]:
        """As bytes, a piece at a time."""
        with Path(self.path).open("rb") as stream:
            if stream.seek(0, os.SEEK_END) != self.file_size:
                raise InputError("has changed since the files were listed. Run again.")
            offsets = [*range(self.start, self.stop, _PIECE_BYTES), self.stop]
            for start, stop in pairwise([_next_line(stream, offset) for offset in offsets]):
                stream.seek(start)
                data = stream.read(stop - start).removeprefix(b"" if start else codecs.BOM_UTF8)
                if data:
                    yield pa.array(data.splitlines(), pa.binary())


def byte_ranges(origin: int, file: DataFile, most: int) -> list[ByteRange]:
    count = 2 * math.ceil(file.size / most / 2)  # even, as the number of cores is
    edges = [file.size * number // count for number in range(count + 1)]
    return [ByteRange(origin, file.path, *each, file.size) for each in pairwise(edges)]


def streamed_lines(path: str, encoding: str) -> Iterator[pa.Array]:
    """Of a file that cannot be cut into ranges: it is compressed, or its line end is not one byte."""
    opener = {".gz": gzip.open, ".bz2": bz2.open}.get(Path(path).suffix, open)
    # `decode` mends stray bytes in UTF-8, so there they must reach it.
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    try:
        with io.TextIOWrapper(opener(path, "rb"), encoding, errors) as stream:  # type: ignore[operator]
            while lines := stream.readlines(_PIECE_BYTES):
                text = "".join(lines).removeprefix("\ufeff").removesuffix("\n")
                mended = decode(text.encode(errors=errors), "utf-8")
                yield pa.array(mended.split("\n"), pa.string())
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"cannot be unpacked ({error}). Copy or export it again.") from None


def _next_line(stream: BinaryIO, offset: int) -> int:
    stream.seek(offset)
    while offset and (data := stream.read(4096)):
        if end := _LINE_END.search(data):
            # A line end of two bytes may reach past what was read.
            is_cut = end.end() == len(data) and end[0] == b"\r" and stream.read(1) == b"\n"
            return offset + end.end() + is_cut
        offset += len(data)
    return offset
