"""The values of some meters, gathered from all files, as arrays in the files' own order."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.ingest.formats.base import ExportFormat
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.formats.records import RegisterName
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.tally import FormatEvidence, IngestTally, Remark, Sign
from btm_spark.ingest.text.arrays import Array, to_numpy


@dataclass(frozen=True)
class RegisterSeries:
    """One register's energy by interval start, NaN where it is known to be missing."""

    flow: str
    name: str
    start: Array
    kwh: Array
    minutes: Array  # 0 where in doubt
    cell: Array
    blanks: Array  # the starts at which the file leaves it blank
    written: RegisterName  # by the words, before the numbers had their say

    def where(self, keep: Array) -> "RegisterSeries":
        arrays = {name: getattr(self, name)[keep] for name in ("start", "kwh", "minutes", "cell")}
        return replace(self, **arrays)


class MeterBucket:
    def __init__(self, table: pa.Table, plan: ExportPlan, tally: IngestTally) -> None:
        self.plan, self.settings, self.tally = plan, plan.settings, tally
        order = np.lexsort([table[name].to_numpy() for name in ("line", "block", "origin")])

        def column(name: str) -> Array:
            return table[name].to_numpy().take(order)

        def codes(name: str) -> tuple[list[str], Array]:
            # A chunk's dictionary may hold a text twice, as two spellings of one id do.
            chunks = table[name].chunks
            merged = pc.dictionary_encode(pa.concat_arrays([each.dictionary for each in chunks]))
            ends = np.cumsum([len(each.dictionary) for each in chunks])
            numbers = zip(np.split(to_numpy(merged.indices), ends[:-1]), chunks, strict=True)
            index = np.concatenate([own.take(to_numpy(each.indices)) for own, each in numbers])
            return merged.dictionary.to_pylist(), index.take(order)

        self.origin, self.wall, self.offset = column("origin"), column("wall"), column("offset")
        self.minutes, self.value, self.power = column("minutes"), column("value"), column("power")
        self.revision, self.outcome = column("revision"), column("outcome")
        self.estimated = column("estimated")
        self.meters, self.meter = codes("meter")
        self.registers, self.register = codes("register")
        self.format = np.array([origin.format for origin in plan.origins]).take(self.origin)
        self.is_end = np.array([form.stamp == "end" for form in plan.formats]).take(self.format)
        self.cumulative = np.array([form.cumulative for form in plan.formats]).take(self.format)
        self.row_starts = np.flatnonzero(pc.is_valid(table["text"]).to_numpy()[order])
        self._text, self._order = table["text"], order

    def texts(self, rows: Array) -> list[str]:
        return self._text.take(self._order[self.row_starts[rows]]).to_pylist()

    def rows_of(self, cells: Array) -> list[str]:
        return self.texts(np.searchsorted(self.row_starts, cells, "right") - 1)

    def reject(self, cells: Array, outcome: RowOutcome) -> None:
        """Give an outcome to the cells that are still in use."""
        if len(cells):
            self.outcome[cells[self.outcome[cells] == RowOutcome.USED]] = outcome

    def meter_of(self, cell: int) -> str:
        return self.meters[self.meter[cell]]

    def format_of(self, cell: int) -> ExportFormat:
        return self.plan.formats[self.format[cell]]

    def evidence_of(self, cell: int) -> FormatEvidence:
        return self.tally.formats[int(self.format[cell])]

    def count_sign(self, series: RegisterSeries, sign: Sign | None) -> None:
        """Count what a meter's numbers show of the flow of one of its registers."""
        if sign is not None:
            cell = series.cell[0]
            self.evidence_of(cell).signs.add(
                (series.written.subject, sign), 1, [self.meter_of(cell)]
            )

    def note(self, remark: Remark, cell: int) -> None:
        """Count something about the meter of a cell."""
        self.tally.remarks.add(remark, 1, [self.meter_of(cell)])
