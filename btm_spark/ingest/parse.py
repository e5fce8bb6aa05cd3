"""The first stage, run on executors: from the lines of files to tables of values."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.errors import InputError
from btm_spark.ingest.cells import Lines, to_table
from btm_spark.ingest.columns import Quantity
from btm_spark.ingest.files import about
from btm_spark.ingest.formats import Format, Plan
from btm_spark.ingest.header import Header, names_in
from btm_spark.ingest.nem12 import read_nem12
from btm_spark.ingest.outcomes import Outcome, Tally
from btm_spark.ingest.rows import Rows
from btm_spark.ingest.text import (
    MAX_LINE_CHARACTERS,
    TABLE_SEPARATOR,
    decode,
    is_filler,
    join_broken_cells,
    split_fields,
    split_lines,
    unpack_whole,
)
from btm_spark.ingest.values import is_blank, to_numpy

# Large enough that the fixed cost of a step does not matter, small enough for a 1 GB worker.
_CHUNK_BYTES = 4 * 2**20
_PIECE_LINES = 10_000


def numbered(texts: list[str] | pa.Array, origin: int, block: int = 0, first: int = 0) -> Lines:
    size = len(texts)
    text = texts if isinstance(texts, pa.Array) else pa.array(texts, pa.string())
    return Lines(text, np.full(size, origin), np.full(size, block), first + np.arange(size))


def file_lines(plan: Plan, origin: int, content: bytes) -> Iterator[Lines]:
    """A whole file in pieces. NEM12 is cut only before a 200 row, on which later rows depend."""
    source = plan.origins[origin]
    form = plan.formats[source.format]
    with about(source.name):
        texts = split_lines(decode(unpack_whole(content, plan.settings.sheet), form.encoding))
    start = 0
    while start < len(texts):
        end = start + (_PIECE_LINES if form.columns else _PIECE_LINES // 5)
        while form.columns is None and end < len(texts) and texts[end].lstrip('"')[:3] != "200":
            end += 1
        yield numbered(texts[start:end], origin, first=start)
        start = end


def parse(plan: Plan, pieces: Iterable[Lines], tally: Tally) -> Iterator[pa.Table]:
    """Small files of one format are parsed together, so that thousands cost no more than one."""
    waiting: dict[int, list[Lines]] = defaultdict(list)
    sizes: dict[int, int] = defaultdict(int)
    for piece in pieces:
        origin = plan.origins[piece.origin[0]]
        if piece.block[0] == 0 and piece.line[0] < origin.skip:
            piece = piece.take(np.flatnonzero(piece.line >= origin.skip))
        waiting[origin.format].append(piece)
        sizes[origin.format] += piece.text.nbytes
        if sizes[origin.format] >= _CHUNK_BYTES:
            del sizes[origin.format]
            yield from _parse_chunk(plan, origin.format, waiting.pop(origin.format), tally)
    for number, parts in waiting.items():
        yield from _parse_chunk(plan, number, parts, tally)


def _parse_chunk(plan: Plan, number: int, parts: list[Lines], tally: Tally) -> list[pa.Table]:
    try:
        return list(_tables(plan, number, Lines.join(parts), tally))
    except InputError as error:
        # Read the parts one by one, to name the right file.
        for part in parts:
            if len(part.text):
                with about(plan.origins[part.origin[0]].name):
                    list(_tables(plan, number, part, Tally()))
        raise InputError(f"{plan.formats[number].example}: {error}") from None


def _tables(plan: Plan, number: int, lines: Lines, tally: Tally) -> Iterator[pa.Table]:
    form = plan.formats[number]
    too_long = to_numpy(pc.binary_length(lines.text)) > MAX_LINE_CHARACTERS
    if too_long.any():
        start = pc.utf8_slice_codeunits(lines.text, 0, 200)
        cut = pc.binary_join_element_wise("(too long)", start, " ")
        lines = replace(lines, text=pc.if_else(pa.array(too_long), cut, lines.text))
    lines = _data_lines(lines, form)
    if not len(lines.text):
        return
    if form.columns and form.columns.per_meter:
        lines, plan = _row_per_value(lines, plan, number)
        if not len(lines.text):
            return
    if form.columns is None:
        values = read_nem12(lines, plan, number, tally)
    else:
        values = Rows(lines, plan, number, tally).values()
    if values is not None:
        if too_long.any():
            was_cut = to_numpy(pc.starts_with(lines.text, "(too long)"))[values.row]
            values.outcome[was_cut] = Outcome.LINE_TOO_LONG
        yield to_table(lines, values)


def _data_lines(lines: Lines, form: Format) -> Lines:
    """Without empty lines, and without the header where files were joined."""
    separator, names = form.header.separator, form.header.names
    if names:
        lines = replace(lines, text=join_broken_cells(lines.text, separator, len(names)))
    keep = ~is_filler(lines.text, separator)
    if form.columns and separator != TABLE_SEPARATOR:
        date = names[form.columns.when.date] or names[-1]
        for row in np.flatnonzero(to_numpy(pc.match_substring(lines.text, date))):
            if names_in(lines.text[row].as_py(), separator) != names:
                continue
            if form.columns.meter is None and not form.columns.per_meter and form.header.title:
                raise InputError(
                    "holds several exports, each with its own title. Keep each in a file of its "
                    "own, and give their folder."
                )
            keep[row] = False
    return lines if keep.all() else lines.take(np.flatnonzero(keep))


def _row_per_value(lines: Lines, plan: Plan, number: int) -> tuple[Lines, Plan]:
    """Rewrite a table with a column for each meter as one with a meter column."""
    form = plan.formats[number]
    columns, names = form.columns, form.header.names
    assert columns is not None
    fields = split_fields(lines.text, form.header.separator)
    meters = np.array([quantity.column for quantity in columns.quantities])
    row, column = (
        np.repeat(np.arange(len(lines.text)), len(meters)),
        np.tile(meters, len(lines.text)),
    )
    values = fields.cells(row, column)
    # A blank is no reading; but a row of the wrong width must reach the rejected rows.
    misfit = (fields.overflows(len(names)) | (fields.count < len(names)))[row]
    kept = np.flatnonzero(~is_blank(values) | misfit)
    shared = sorted(columns.used - set(meters))
    texts = [fields.cells(row[kept], at) for at in shared]
    ids = [re.sub(r"(?i)\s*[(\[][km]?wh?[)\]]$", "", name) for name in names]
    texts += [pa.array(ids).take(column[kept]), values.take(kept)]
    texts.append(pa.array(["", "(row has the wrong width)"]).take(misfit[kept].astype(np.int8)))
    joined = pc.utf8_rtrim(pc.binary_join_element_wise(*texts, TABLE_SEPARATOR), TABLE_SEPARATOR)

    def moved(owner: object, *roles: str) -> dict[str, int]:
        found = {role: getattr(owner, role) for role in roles}
        return {role: shared.index(at) for role, at in found.items() if at is not None}

    when = moved(columns.when, "date", "time", "counter", "end", "duration", "offset")
    long = replace(
        columns,
        when=replace(columns.when, **when),  # type: ignore[arg-type]
        quantities=(Quantity("value", len(shared) + 1, unit=columns.quantities[0].unit),),
        meter=len(shared),
        per_meter=False,
        **moved(columns, "channel", "unit", "revision", "quality"),  # type: ignore[arg-type]
    )
    header = Header(TABLE_SEPARATOR, (*(names[at] for at in shared), "meter", "value"))
    formats = [*plan.formats]
    formats[number] = replace(form, header=header, columns=long)
    return replace(lines.take(row[kept]), text=joined), replace(plan, formats=formats)
