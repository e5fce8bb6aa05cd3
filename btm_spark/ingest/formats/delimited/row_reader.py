"""Reading the rows of a table with a header: their meter, channel and values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.ingest.detect.header import names_in
from btm_spark.ingest.detect.roles import ColumnRoles, Quantity, is_mapped, label_meaning
from btm_spark.ingest.formats.base import ExportFormat, ParseContext
from btm_spark.ingest.formats.delimited import other_lines
from btm_spark.ingest.formats.delimited.row_times import RowTimes, StampedRows
from btm_spark.ingest.formats.records import Lines, ParsedValues, RegisterName, value_outcomes
from btm_spark.ingest.outcomes import RowOutcome, mark
from btm_spark.ingest.tally import MOST_NOVELTIES, NOVEL_ROWS
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.arrays import (
    Array,
    coded,
    distinct_texts,
    encoded,
    is_blank,
    map_distinct,
    to_numpy,
)
from btm_spark.ingest.text.encodings import require_known_encoding
from btm_spark.ingest.text.fields import split_fields
from btm_spark.ingest.text.flags import Flag, flag_in_words, flag_of
from btm_spark.ingest.text.numbers import parse_numbers
from btm_spark.ingest.time.stamps import NO_OFFSET, NO_TIME
from btm_spark.ingest.time.zones import require_zone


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
        self,
        lines: Lines,
        form: ExportFormat,
        columns: ColumnRoles,
        context: ParseContext,
        watched: Mapping[int, list[str]] | None = None,
    ) -> None:
        self.lines, self.format, self.columns = lines, form, columns
        self.settings, self.origins = context.settings, context.origins
        self.evidence = context.evidence
        self.fields = split_fields(lines.text, self.format.header.separator)
        self.size, self.watched = len(lines.text), watched or {}

    def values(self) -> ParsedValues:
        clock = RowTimes(self.fields, self.format, self.columns, self.evidence)
        stamped = clock.times()
        wall, offset, _ = stamped
        if (offset[wall != NO_TIME] == NO_OFFSET).any():
            require_zone(self.format.zone)
        fault, meter, revision = self._faults(wall), self._meters(), clock.revisions()
        flags = self._flags()
        mark(fault, flags == Flag.MISSING, RowOutcome.FLAGGED_MISSING)
        all_zero = self.settings.blank == "zero" and not self.format.cumulative
        blank_is_zero = (flags == Flag.NO_ENERGY) | all_zero
        self._watch((wall != NO_TIME) & (fault == 0))
        parts = []
        for quantity in self.columns.quantities:
            labels = self._labels(quantity)
            row, *times, numbers, outcome = self.cells(quantity, stamped)
            zero = (outcome == RowOutcome.NO_VALUE) & blank_is_zero[row]
            value, outcome = np.where(zero, 0, numbers * labels.scale[row]), outcome * ~zero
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
        registers = pa.concat_arrays(list(register)).take(order)
        return ParsedValues(
            self.lines, row, encoded(meter).take(row), registers, wall, offset, minutes, value,
            power, revision[row], outcome.astype(np.int8), flags[row] == Flag.ESTIMATED,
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
        form, dated = self.format, np.flatnonzero(wall != NO_TIME)
        may_be_headed = other_lines.may_be_headed(form, self.columns)
        for row in np.flatnonzero(wall == NO_TIME):
            line, cells = (
                self.lines.text[row].as_py(),
                list(filter(None, self.fields.row(int(row)))),
            )
            names = names_in(line, form.header.separator)
            if may_be_headed and other_lines.is_heading(names, form.header.names):
                self.evidence.add_novel((-1, line), [line])
            elif not form.specified:
                after = dated[np.searchsorted(dated, row) :][:1]
                follow = (self.lines.origin[after] == self.lines.origin[row]).any()
                other_lines.refuse_other_table(cells, form, bool(follow))
            if other_lines.is_total_or_note(cells):
                fault[row] = RowOutcome.NOT_A_READING
        return fault

    def _flags(self) -> Array:
        """The gravest `Flag` of each row."""
        flags, given = np.zeros(self.size, np.int8), self.settings.quality
        for column in self.columns.quality:
            read = partial(flag_of, column=self.format.header.names[column], given=given)
            flags = np.maximum(flags, map_distinct(self.fields.column(column), read, np.int8))
        if self.columns.channel is not None:
            labels = self.fields.column(self.columns.channel)
            flags = np.maximum(
                flags, map_distinct(labels, partial(flag_in_words, given={}), np.int8)
            )
        return flags

    def _watch(self, sound: Array) -> None:
        """Keep rows with texts that the head did not show, in columns that it left unused."""
        for column, seen in self.watched.items():
            unique, index = distinct_texts(self.fields.column(column))
            new = ~(to_numpy(pc.is_in(unique, pa.array(seen, pa.string()))) | is_blank(unique))
            for place in np.flatnonzero(new)[:MOST_NOVELTIES]:
                rows = self.lines.text.take(np.flatnonzero((index == place) & sound)[:NOVEL_ROWS])
                self.evidence.add_novel((column, unique[place].as_py()), rows.to_pylist())

    def _meters(self) -> pa.Array:
        if self.columns.meter is None:
            origins, index = np.unique(self.lines.origin, return_inverse=True)
            return pa.array([self.origins[n].meter for n in origins], pa.string()).take(index)
        ids = self.fields.column(self.columns.meter)
        if not self.settings.encoding:
            require_known_encoding(ids, self.format.encoding, "readings")
        return ids

    @cached_property
    def _label_texts(self) -> tuple[pa.Array, Array]:
        """The distinct combinations of channel, unit and parts, and each row's index among them."""
        roles = (self.columns.channel, self.columns.unit, *self.columns.parts)
        if all(column is None for column in roles):
            return pa.array(["\x1e"]), np.zeros(self.size, np.int32)
        texts = ["" if column is None else self.fields.column(column) for column in roles]
        return distinct_texts(pc.binary_join_element_wise(*texts, "\x1e"))

    def _labels(self, quantity: Quantity) -> _Labels:
        unique, index = self._label_texts
        found = [self._label(quantity, *text.split("\x1e")) for text in unique.to_pylist()]
        register, *arrays = zip(*found, strict=True)
        return _Labels(coded(pa.array(register), index), *(np.array(a).take(index) for a in arrays))

    def _label(
        self, quantity: Quantity, label: str, unit_text: str, *parts: str
    ) -> tuple[str, float, bool, int]:
        settings, label, unit_text = self.settings, label.strip(), unit_text.strip()
        meaning = label_meaning(label, settings)
        # "Usage" over rows labelled "Export" is export; "Export kWh" is so whatever the label.
        fixed = quantity.flow and (len(self.columns.known) > 1 or quantity.flow == vocab.UNKNOWN)
        flow, named_by = meaning.flow, label
        if vocab.has(label, vocab.BEHIND_METER) and not is_mapped(label, settings):
            flow = vocab.UNKNOWN
        if fixed or (flow is None and (not label or quantity.flow in ("import", "export"))):
            flow, named_by = quantity.flow or "net", quantity.name
        detail = " ".join(" ".join([quantity.register, *meaning.rest, *parts]).split())
        name = RegisterName.of(flow or vocab.UNKNOWN, named_by, detail)
        stated = vocab.unit_in(unit_text) or vocab.unit_in(label) or quantity.unit
        unit = settings.unit or stated or self.format.unit
        outcome = RowOutcome.USED
        if meaning.flow == "ignore" or vocab.has(unit_text, vocab.OTHER_QUANTITIES):
            outcome = RowOutcome.OTHER_QUANTITY
        elif unit is None:
            outcome = RowOutcome.UNKNOWN_UNIT
        else:
            self.evidence.units.add(unit)
            self.evidence.add_labels(name.subject, [named_by])
        return name.to_text(), *vocab.UNITS[unit or "kwh"], outcome
