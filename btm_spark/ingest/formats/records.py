"""What a format reads, and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from btm_spark.ingest.outcomes import RowOutcome, mark
from btm_spark.ingest.text.arrays import Array, coded, distinct_texts, encoded, matches
from btm_spark.ingest.text.ids import ROUNDED_ID, clean_ids
from btm_spark.ingest.text.vocabulary import UNKNOWN
from btm_spark.ingest.time.stamps import EARLIEST, INTERVAL_MINUTES, LATEST, NO_TIME

_LARGEST_VALUE = 1e13
# Lengths travel in 16 bits, which is 22 days.
_TOO_MANY_MINUTES = 2**15 - 1


@dataclass(frozen=True)
class Lines:
    """Lines of files of one format. `block` and `line` give each its place in its file."""

    text: pa.Array
    origin: Array
    block: Array
    line: Array

    def take(self, rows: Array) -> "Lines":
        return Lines(self.text.take(rows), self.origin[rows], self.block[rows], self.line[rows])

    def where(self, keep: Array) -> "Lines":
        return self if keep.all() else self.take(np.flatnonzero(keep))

    @staticmethod
    def join(parts: Sequence["Lines"]) -> "Lines":
        numbers = zip(*((part.origin, part.block, part.line) for part in parts), strict=True)
        return Lines(pa.concat_arrays([part.text for part in parts]), *map(np.concatenate, numbers))


def numbered(texts: list[str] | pa.Array, origin: int, block: int = 0, first: int = 0) -> Lines:
    size = len(texts)
    text = texts if isinstance(texts, pa.Array) else pa.array(texts, pa.string())
    return Lines(text, np.full(size, origin), np.full(size, block), first + np.arange(size))


class RegisterName(NamedTuple):
    """A flow, and what tells this register from the meter's others of that flow."""

    flow: str
    detail: str

    @staticmethod
    def of(flow: str, label: str, detail: str = "") -> "RegisterName":
        """An unknown flow is known by its label."""
        return RegisterName(flow, f"{label}\x1e{detail}" if flow == UNKNOWN else detail)

    @property
    def subject(self) -> str:
        """What evidence is gathered about: a flow, or one label of unknown flow."""
        return self.to_text().partition("\x1e")[0] if self.flow == UNKNOWN else self.flow

    def to_text(self) -> str:
        return f"{self.flow}:{self.detail}"

    @staticmethod
    def from_text(text: str) -> "RegisterName":
        return RegisterName(*text.split(":", 1))


@dataclass(frozen=True)
class ParsedValues:
    """One entry for each value, with at least one for each row, in the order of the rows."""

    lines: Lines
    row: Array  # in `lines`
    meter: pa.Array  # these two may be dictionary-encoded
    register: pa.Array  # `RegisterName.to_text`
    wall: Array
    offset: Array
    # The interval, where the file states it, else 0.
    minutes: Array
    # kW where `power` holds, else kWh.
    value: Array
    power: Array
    revision: Array
    outcome: Array
    # Flagged as estimated or substituted.
    estimated: Array | None = None


def stated_minutes(minutes: Array) -> Array:
    """Lengths as they travel: 0 if no interval, and negated if over two hours."""
    # Up to two hours can be an hour's reading across a change of the clocks.
    stated = np.where(np.isin(minutes, INTERVAL_MINUTES), minutes, 0)
    return np.where(minutes > 120, -np.minimum(minutes, _TOO_MANY_MINUTES), stated)


def value_outcomes(numbers: Array, blank: Array) -> Array:
    outcome = np.zeros(len(numbers), np.int8)
    outcome[~(np.abs(numbers) < _LARGEST_VALUE)] = RowOutcome.BAD_NUMBER
    outcome[blank] = RowOutcome.NO_VALUE
    return outcome


def to_table(values: ParsedValues) -> pa.Table:
    """The table that is shuffled. A row's text travels once, with its first value."""
    lines = values.lines
    ids, index = distinct_texts(values.meter)
    ids, outcome, row = clean_ids(ids), values.outcome, values.row
    # What is no reading of energy needs neither meter nor time.
    other = outcome == RowOutcome.OTHER_QUANTITY
    mark(outcome, matches(ids, "^$").take(index), RowOutcome.NO_METER_ID)
    mark(outcome, matches(ids, ROUNDED_ID).take(index), RowOutcome.ROUNDED_METER_ID)
    mark(outcome, values.wall == NO_TIME, RowOutcome.BAD_TIME)
    mark(outcome, (values.wall < EARLIEST) | (values.wall >= LATEST), RowOutcome.STRAY_DATE)
    mark(outcome, values.minutes <= -_TOO_MANY_MINUTES, RowOutcome.LONG_INTERVAL)
    outcome[other] = RowOutcome.OTHER_QUANTITY
    later = np.diff(row, prepend=-1) == 0
    return pa.table(
        {
            "origin": lines.origin[row].astype(np.int32),
            "block": lines.block[row],
            "line": lines.line[row],
            "text": lines.text.take(pa.array(row, mask=later)),
            "meter": coded(ids, index),
            "register": encoded(values.register),
            "wall": values.wall,
            "offset": values.offset.astype(np.int32),
            "minutes": values.minutes.astype(np.int16),
            "value": values.value,
            "power": values.power,
            "revision": values.revision.astype(np.float64),
            "outcome": outcome,
            "estimated": np.zeros(len(row), bool) if values.estimated is None else values.estimated,
        }
    )
