"""Reading the rows of a table with a header: their meter, channel and values."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.errors import InputError
from btm_spark.ingest.detect.columns import ColumnRoles, Quantity, label_meaning
from btm_spark.ingest.formats.base import ExportFormat, ParseContext
from btm_spark.ingest.formats.delimited.row_times import TOO_MANY_MINUTES, RowTimes, StampedRows
from btm_spark.ingest.formats.records import Lines, ParsedValues, RegisterName, value_outcomes
from btm_spark.ingest.outcomes import RowOutcome, mark
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.arrays import Array, distinct_texts, map_distinct
from btm_spark.ingest.text.encodings import require_known_encoding
from btm_spark.ingest.text.fields import split_fields
from btm_spark.ingest.text.numbers import parse_numbers
from btm_spark.ingest.time.stamps import NO_OFFSET, NO_TIME
from btm_spark.ingest.time.zones import require_zone

_TOTAL = re.compile(r"(?i)^\W*((grand |sub)?totals?|sum|summe|totaal|gesamt|end of|average)\b|^#")
_MISSING_FLAGS = ("missing", "null", "invalid", "no data", "no read")


@dataclass(frozen=True)
class _Labels:
    """What each row's channel and unit make of one quantity."""

    register: pa.Array
    scale: Array
    power: Array
    outcome: Array


class StampedCells(NamedTuple):
    """An entry for each value of one quantity."""

    row: Array
    wall: Array
    offset: Array
    minutes: Array
    number: Array
    outcome: Array


class RowReader:
    """Lines of one format, split into fields."""

    def __init__(
        self, lines: Lines, form: ExportFormat, columns: ColumnRoles, context: ParseContext
    ) -> None:
        self.lines, self.format, self.columns = lines, form, columns
        self.settings, self.origins = context.settings, context.origins
        self.evidence = context.evidence
        self.fields = split_fields(lines.text, self.format.header.separator)
        self.size = len(lines.text)

    def values(self) -> ParsedValues:
        clock = RowTimes(self.fields, self.format, self.columns, self.evidence)
        stamped = clock.times()
        wall, offset, _ = stamped
        if (offset[wall != NO_TIME] == NO_OFFSET).any():
            require_zone(self.format.zone)
        fault, meter, revision = self._faults(wall), self._meters(), clock.revisions()
        parts = []
        for quantity in self.columns.quantities:
            labels = self._labels(quantity)
            row, *times, numbers, outcome = self.cells(quantity, stamped)
            value = numbers * labels.scale[row]
            for found in (fault[row], labels.outcome[row]):
                outcome = np.where(
                    (found > 0) & ((found < outcome) | (outcome == 0)), found, outcome
                )
            parts.append(
                (labels.register.take(row), row, *times, value, labels.power[row], outcome)
            )
        register, *arrays = zip(*parts, strict=True)
        order = np.argsort(np.concatenate(arrays[0]), kind="stable")
        row, wall, offset, minutes, value, power, outcome = (
            np.concatenate(a)[order] for a in arrays
        )
        mark(outcome, minutes <= -TOO_MANY_MINUTES, RowOutcome.LONG_INTERVAL)
        registers = pa.concat_arrays(list(register)).take(order)
        return ParsedValues(
            self.lines, row, meter.take(row), registers, wall, offset, minutes, value, power,
            revision[row], outcome.astype(np.int8),
        )  # fmt: skip

    def numbers(self, texts: pa.Array, unit: str | None) -> tuple[Array, Array]:
        numbers, blank, decimal = parse_numbers(
            texts,
            decimal=self.settings.decimal,
            usual=self.format.decimal,
            unit=unit or self.format.unit,
            section="readings",
        )
        if decimal:
            self.evidence.decimals[decimal] += 1
        return numbers, value_outcomes(numbers, blank)

    def cells(self, quantity: Quantity, times: StampedRows) -> StampedCells:
        """The values of one quantity."""
        numbers, outcome = self.numbers(self.fields.column(quantity.column), quantity.unit)
        return StampedCells(np.arange(self.size), *times, numbers, outcome)

    def misfits(self) -> Array:
        """Which rows have too few or too many fields."""
        short = self.fields.count <= max(self.columns.used)
        return short | self.fields.overflows(len(self.format.header.names))

    def _faults(self, wall: Array) -> Array:
        fault = np.zeros(self.size, np.int8)
        mark(fault, self.misfits(), RowOutcome.FIELD_COUNT)
        if self.columns.quality is not None:
            is_quality = "quality" in vocab.words(self.format.header.names[self.columns.quality])
            flags = (*_MISSING_FLAGS, "n") if is_quality else _MISSING_FLAGS
            texts = self.fields.column(self.columns.quality)
            missing = map_distinct(
                texts, lambda text: text.lower() in flags and text != "NULL", bool
            )
            mark(fault, missing, RowOutcome.FLAGGED_MISSING)
        for row in np.flatnonzero(wall == NO_TIME):
            cells = [cell for cell in self.fields.row(int(row)) if cell]
            self._refuse_other_header(cells)
            is_note = len(cells) < 2 and not re.search(r"\d[,;\t|]", "".join(cells))
            if is_note or any(_TOTAL.match(cell) for cell in cells):
                fault[row] = RowOutcome.NOT_A_READING
        return fault

    def _refuse_other_header(self, cells: list[str]) -> None:
        names = [vocab.key(name) for name in self.format.header.names if name]
        keys = [vocab.key(cell) for cell in cells]
        if keys != names and len(set(keys) & set(names)) >= max(2, len(names) / 2):
            raise InputError(
                f"a different header appears among the rows: {', '.join(cells)[:120]!r}. "
                "Keep each export in a file of its own, and give their folder."
            )

    def _meters(self) -> pa.Array:
        if self.columns.meter is None:
            origins, index = np.unique(self.lines.origin, return_inverse=True)
            return pa.array([self.origins[n].meter for n in origins], pa.string()).take(index)
        ids = self.fields.column(self.columns.meter)
        if not self.settings.encoding:
            require_known_encoding(ids, self.format.encoding, "readings")
        return ids

    def _labels(self, quantity: Quantity) -> _Labels:
        empty = pa.repeat("", self.size)
        roles = (self.columns.channel, self.columns.unit, *self.columns.parts)
        texts = [empty if column is None else self.fields.column(column) for column in roles]
        unique, index = distinct_texts(pc.binary_join_element_wise(*texts, "\x1e"))
        found = [self._label(quantity, *text.split("\x1e")) for text in unique.to_pylist()]
        register, *arrays = zip(*found, strict=True)
        return _Labels(pa.array(register).take(index), *(np.array(a)[index] for a in arrays))

    def _label(
        self, quantity: Quantity, label: str, unit_text: str, *parts: str
    ) -> tuple[str, float, bool, int]:
        settings, label, unit_text = self.settings, label.strip(), unit_text.strip()
        meaning = label_meaning(label, settings)
        # "Usage" over rows labelled "Export" is export; "Export kWh" is so whatever the label.
        fixed = quantity.flow and len(self.columns.quantities) > 1
        flow = quantity.flow if fixed else meaning.flow
        if flow is None and (not label or quantity.flow in ("import", "export")):
            flow = quantity.flow or "net"
        stated = vocab.unit_in(unit_text) or vocab.unit_in(label) or quantity.unit
        unit = settings.unit or stated or self.format.unit
        outcome = RowOutcome.USED
        if meaning.flow == "ignore" or vocab.has(unit_text, vocab.OTHER_QUANTITIES):
            outcome = RowOutcome.OTHER_QUANTITY
        elif flow is None:
            outcome = RowOutcome.UNKNOWN_CHANNEL
        elif unit is None:
            outcome = RowOutcome.UNKNOWN_UNIT
        else:
            self.evidence.units.add(unit)
            if label:
                self.evidence.labels_by_flow.add(flow, 1, [label[:60]])
        detail = " ".join(" ".join([quantity.register, *meaning.rest, *parts]).split())
        return RegisterName(flow or "", detail).to_text(), *vocab.UNITS[unit or "kwh"], outcome
