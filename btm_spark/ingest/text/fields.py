"""From text to lines and fields."""

import csv
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.ingest.text.arrays import PADDING, Array, matches, places, rows_containing, to_numpy

MAX_LINE_CHARACTERS = 500_000
# Joins the fields of a Parquet or catalog row. Such fields are never quoted.
TABLE_SEPARATOR = "\x1f"
_LONGEST_CELL_LINES = 20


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


def join_line(cells: Sequence[str], separator: str) -> str:
    def quoted(cell: str) -> str:
        return '"' + cell.replace('"', '""') + '"' if separator in cell or '"' in cell else cell

    return separator.join(map(quoted, cells))


def join_broken_cells(lines: pa.Array, separator: str, width: int) -> pa.Array:
    """Put a quoted cell with line breaks back on its first line, and leave the others empty."""
    quoted = rows_containing(lines, '"')
    odd = quoted[to_numpy(pc.count_substring(lines.take(quoted), '"')) % 2 == 1]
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
        if (self.count > column).all():
            return self.flat.take(self.start + column)
        return self.cells(np.arange(len(self.start)), column)

    def row(self, row: int) -> list[str]:
        texts = self.flat.slice(self.start[row], self.count[row]).to_pylist()
        return [text.strip(PADDING) for text in texts]

    def overflows(self, width: int) -> Array:
        """Which rows have text beyond the first `width` fields."""
        surplus = np.maximum(self.count - width, 0)
        if not surplus.any():
            return surplus > 0
        rows = np.repeat(np.arange(len(surplus)), surplus)
        texts = pc.utf8_trim(self.cells(rows, width + places(surplus)), PADDING)
        filled = rows[to_numpy(pc.binary_length(texts)) > 0]
        return np.bincount(filled, minlength=len(surplus)) > 0


def split_fields(lines: pa.Array, separator: str) -> Fields:
    """Split lines without ever dropping a surplus field, as CSV readers do."""
    quoted = rows_containing(lines, '"')
    if len(quoted) and separator != TABLE_SEPARATOR:
        needless = matches(lines, _needless_quotes(separator))
        lines = pc.if_else(needless, pc.replace_substring(lines, '"', ""), lines)
        quoted = quoted[~needless[quoted]]
    lists, order = pc.split_pattern(lines, separator), np.arange(len(lines))
    if len(quoted):
        rows = [split_line(line, separator) for line in lines.take(quoted).to_pylist()]
        lists = pa.concat_arrays([lists, pa.array(rows, lists.type)])
        order[quoted] = len(lines) + np.arange(len(quoted))
    offsets = to_numpy(lists.offsets).astype(np.int64)
    return Fields(lists.values, offsets[order], np.diff(offsets)[order])


def _needless_quotes(separator: str) -> str:
    """The pattern of a line that `split_line` would read the same without its quotes."""
    mark = rf"\x{{{ord(separator):x}}}"
    special = rf'"\x00\r\n{mark}'
    field = rf'(?:"[^{special}]*"|[^ {special}][^{special}]*|)'
    return rf"^{field}(?:{mark}{field})*$"


def is_filler(lines: pa.Array, separator: str) -> Array:
    """Lines that say nothing: empty, bare separators, or a Markdown fence."""
    bare = pc.utf8_trim(lines, PADDING + separator + '"')
    return to_numpy(pc.or_(pc.equal(bare, ""), pc.starts_with(bare, "```")))
