"""Tables whose rows depend on a line above them. Such a file is read in one piece."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from btm_spark.errors import InputError
from btm_spark.ingest.detect.header import DATE, names_in
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.formats.base import in_pieces
from btm_spark.ingest.formats.delimited.interval_rows import DelimitedRows
from btm_spark.ingest.formats.delimited.other_lines import (
    SEVERAL_EXPORTS,
    is_heading,
    may_be_headed,
)
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.arrays import PADDING, is_blank
from btm_spark.ingest.text.fields import join_line, split_line, split_lines
from btm_spark.ingest.time.stamps import NO_TIME, parse_stamp

# With more rows than this that name their meter, the others have lost it.
_MOST_NAMED = 0.25


def in_blocks(form: DelimitedRows, sample: HeadSample, rows: Sequence[str]) -> DelimitedRows:
    """The layout of blocks that the rows show, or else `form`."""
    columns, header = form.columns, form.header
    same: dict[str, Any] = {field.name: getattr(form, field.name) for field in fields(form)}
    if columns.meter is not None and not form.is_typed:
        named = ~is_blank(sample.fields.column(columns.meter))
        named = named[~is_blank(sample.fields.column(columns.when.date))]
        if len(named) and named[0] and named.mean() <= _MOST_NAMED:
            return FilledDown(**same)
    if may_be_headed(form, columns):
        lines = (names_in(row, header.separator) for row in rows if not DATE.search(row))
        headings = {names for names in lines if is_heading(names, header.names)}
        if headings - {header.names} or (headings and header.title and not form.names_meters):
            value = replace(columns.quantities[0], flow=None, register="")
            same["columns"] = replace(columns, quantities=(value,), channel=len(header.names))
            same["header"] = replace(header, names=(*header.names, "each block's header"))
            return HeadedBlocks(**same)
    return form


@dataclass(frozen=True, kw_only=True)
class _Blocks(DelimitedRows):
    splittable = False

    def pieces(self, text: str) -> Iterator[list[str]]:
        return in_pieces(self.standing_alone(split_lines(text)))

    @abstractmethod
    def standing_alone(self, rows: list[str]) -> list[str]: ...

    def _is_dated(self, cells: list[str]) -> bool:
        text = "".join(cells[self.columns.when.date :][:1]).strip(PADDING)
        return any(parse_stamp(text, o, self.zone)[0] != NO_TIME for o in ("dmy", "mdy", "ymd"))


@dataclass(frozen=True, kw_only=True)
class FilledDown(_Blocks):
    layout = "a row per interval, under the row that names its meter"

    def standing_alone(self, rows: list[str]) -> list[str]:
        columns, separator, width = self.columns, self.header.separator, len(self.header.names)
        roles = (columns.meter, columns.channel, columns.unit, *columns.parts)
        carried = [column for column in roles if column is not None]
        above, whole = [""] * width, []
        for row in rows:
            cells = split_line(row, separator)
            if len(cells) > max(carried) and self._is_dated(cells):
                if not cells[carried[0]].strip(PADDING):
                    for column in carried:
                        cells[column] = cells[column].strip(PADDING) or above[column]
                    row = join_line(cells, separator)
                above = cells
            elif "".join(cells[carried[0] :][:1]).strip(PADDING):
                # A line that may name another meter must not pass on the one above it.
                above = [*cells, *[""] * width] if row.count(separator) else [""] * width
            whole.append(row)
        return whole


@dataclass(frozen=True, kw_only=True)
class HeadedBlocks(_Blocks):
    layout = "a row per interval, in blocks with headers of their own"

    def standing_alone(self, rows: list[str]) -> list[str]:
        """Each row gains its block's direction as a last field. Titles and headers are emptied."""
        names, separator = self.header.names[:-1], self.header.separator
        label, whole = self._label(names), list(rows)
        notes: list[int] = []
        title, has_rows = {_pattern(line, separator) for line in self.header.title}, False
        own_title: set[str] = set()
        for at, row in enumerate(rows):
            cells = split_line(row, separator)
            if self._is_dated(cells):
                cells += [""] * (len(names) - len(cells))
                whole[at] = join_line(
                    [*cells[: len(names)], label, *cells[len(names) :]], separator
                )
                notes, has_rows = [], True
            elif is_heading(heading := names_in(row, separator), names):
                above = {_pattern(rows[note], separator) for note in notes} - {""}
                if not has_rows:
                    own_title = above
                elif not self.names_meters and not above <= (own_title or title):
                    raise InputError(SEVERAL_EXPORTS)
                for line in (*notes, at):
                    whole[line] = ""
                label, notes = self._label(heading), []
            else:
                notes.append(at)
        return whole

    def _label(self, names: Sequence[str]) -> str:
        value = names[self.columns.quantities[0].column]
        directed = (n for n in (value, *names) if vocab.meaning(n).flow in ("import", "export"))
        return " ".join(next(directed, value).split())


def _pattern(line: str, separator: str) -> str:
    """A title line, without what differs from block to block."""
    text = " ".join(names_in(line, separator))
    return re.sub(r"\d+", "0", text) if DATE.search(text) else text
