"""The first stage, run on executors: from the lines of files to tables of values."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.errors import InputError
from btm_spark.ingest.formats.base import ParseContext, shown_rows
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.formats.records import Lines, numbered, to_table
from btm_spark.ingest.messages import about
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.sources.archives import unpack_whole
from btm_spark.ingest.tally import IngestTally
from btm_spark.ingest.text.arrays import to_numpy
from btm_spark.ingest.text.encodings import decode
from btm_spark.ingest.text.fields import MAX_LINE_CHARACTERS

# Large enough that the fixed cost of a step does not matter, small enough for a 1 GB worker.
_CHUNK_BYTES = 4 * 2**20


def file_lines(plan: ExportPlan, origin: int, content: bytes) -> Iterator[Lines]:
    """A whole file in pieces."""
    source = plan.origins[origin]
    form = plan.format_of(origin)
    first = 0
    with about(source.name):
        for rows in form.pieces(decode(unpack_whole(content, plan.settings.sheet), form.encoding)):
            yield numbered(rows, origin, first=first)
            first += len(rows)


def parse(plan: ExportPlan, pieces: Iterable[Lines], tally: IngestTally) -> Iterator[pa.Table]:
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


def _parse_chunk(
    plan: ExportPlan, number: int, parts: list[Lines], tally: IngestTally
) -> list[pa.Table]:
    try:
        return list(_tables(plan, number, Lines.join(parts), tally))
    except InputError:
        # Read the parts one by one, to name the right file.
        for part in parts:
            if len(part.text):
                rows = shown_rows(plan.formats[number].header, part.text[:20].to_pylist())
                with about(plan.origins[part.origin[0]].name, rows):
                    list(_tables(plan, number, part, IngestTally()))
        with about(plan.formats[number].example):
            raise


def _tables(plan: ExportPlan, number: int, lines: Lines, tally: IngestTally) -> Iterator[pa.Table]:
    too_long = to_numpy(pc.binary_length(lines.text)) > MAX_LINE_CHARACTERS
    if too_long.any():
        start = pc.utf8_slice_codeunits(lines.text, 0, 200)
        cut = pc.binary_join_element_wise("(too long)", start, " ")
        lines = replace(lines, text=pc.if_else(pa.array(too_long), cut, lines.text))
    context = ParseContext(plan.settings, plan.origins, tally.formats[number], tally.remarks)
    values = plan.formats[number].read(lines, context) if len(lines.text) else None
    if values is not None:
        if too_long.any():
            was_cut = to_numpy(pc.starts_with(values.lines.text, "(too long)"))[values.row]
            values.outcome[was_cut] = RowOutcome.LINE_TOO_LONG
        yield to_table(values)
