"""Reading the rows of a table with a header: their meter, time, channel and values."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.errors import InputError
from btm_spark.ingest import vocabulary as vocab
from btm_spark.ingest.cells import Lines, Values, mark, value_outcomes
from btm_spark.ingest.columns import Columns, Quantity, label_meaning
from btm_spark.ingest.day_labels import INTERVAL_MINUTES
from btm_spark.ingest.day_rows import place_days
from btm_spark.ingest.formats import Plan
from btm_spark.ingest.outcomes import Outcome, Tally
from btm_spark.ingest.stamps import (
    DAY,
    NO_OFFSET,
    NO_TIME,
    Stamps,
    parse_stamps,
    parse_time,
    split_stamp,
)
from btm_spark.ingest.text import places, require_known_encoding, split_fields
from btm_spark.ingest.time_columns import clock_text
from btm_spark.ingest.values import Array, distinct, map_distinct, parse_numbers
from btm_spark.ingest.zones import day_bounds, require_zone

_TOTAL = re.compile(r"(?i)^\W*((grand |sub)?totals?|sum|summe|totaal|gesamt|end of|average)\b|^#")
_MISSING_FLAGS = ("missing", "null", "invalid", "no data", "no read")


@dataclass(frozen=True)
class _Labels:
    """What each row's channel and unit make of one quantity."""

    register: pa.Array
    scale: Array
    power: Array
    outcome: Array


class Rows:
    """Lines of one format, split into fields."""

    def __init__(self, lines: Lines, plan: Plan, number: int, tally: Tally) -> None:
        self.lines, self.plan, self.number, self.tally = lines, plan, number, tally
        self.format = plan.formats[number]
        assert self.format.columns is not None
        self.columns: Columns = self.format.columns
        self.fields = split_fields(lines.text, self.format.header.separator)
        self.size = len(lines.text)

    def values(self) -> Values:
        wall, offset, minutes = self._times()
        if (offset[wall != NO_TIME] == NO_OFFSET).any():
            require_zone(self.format.zone)
        fault, meter, revision = self._faults(wall), self._meters(), self._revisions()
        parts = []
        for quantity in self.columns.quantities:
            labels = self._labels(quantity)
            if quantity.day:
                row, *times, numbers, outcome = self._days(quantity, wall, offset)
            else:
                row, times = np.arange(self.size), [wall, offset, minutes]
                numbers, outcome = self.numbers(self.fields.column(quantity.column), quantity.unit)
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
        mark(outcome, minutes < 0, Outcome.LONG_INTERVAL)
        registers = pa.concat_arrays(list(register)).take(order)
        return Values(
            row, meter.take(row), registers, wall, offset, minutes, value, power, revision[row],
            outcome.astype(np.int8),
        )  # fmt: skip

    def numbers(self, texts: pa.Array, unit: str | None) -> tuple[Array, Array]:
        numbers, blank, decimal = parse_numbers(
            texts,
            decimal=self.plan.settings.decimal,
            usual=self.format.decimal,
            unit=unit or self.format.unit,
            section="readings",
        )
        self.tally.add(f"{self.number}/decimal/{decimal}", decimal is not None)
        return numbers, value_outcomes(numbers, blank)

    def _days(self, quantity: Quantity, wall: Array, offset: Array) -> tuple[Array, ...]:
        day = quantity.day
        assert day is not None
        width = len(self.format.header.names)
        # Values may run on past the last label: on the long day, or if the labels are too coarse.
        surplus = np.maximum(self.fields.count - width, 0) * (day.columns[-1] == width - 1)
        counts = len(day.columns) + surplus
        row, place = np.repeat(np.arange(self.size), counts), places(counts)
        columns = np.append(day.columns, width + np.arange(surplus.max(initial=0)))
        numbers, outcome = self.numbers(self.fields.cells(row, columns[place]), quantity.unit)
        return place_days(day, wall, offset, self.format.zone, row, place, numbers, outcome)

    def _stamps(self, texts: pa.Array, evidence: tuple[str, ...]) -> Stamps:
        stamps = parse_stamps(texts, self.format.date_order, self.format.zone)
        example = [texts[0].as_py().strip()[:80]]
        for name in evidence:
            self.tally.add(f"{self.number}/dates/{name}", stamps.evidence[name], example)
        return stamps

    def _times(self) -> tuple[Array, Array, Array]:
        """Each row's wall time, its offset, and its stated interval: 0 if none, -1 if too long."""
        when, column = self.columns.when, self.fields.column
        texts = column(when.date)
        if when.time is not None:
            dates = _rewrite(texts, lambda text: split_stamp(text)[0])
            times = _rewrite(column(when.time), lambda text: clock_text(text) or "?")
            texts = pc.binary_join_element_wise(dates, times, " ")
        if when.offset is not None:
            texts = _rewrite(
                pc.binary_join_element_wise(texts, column(when.offset), "|"), _add_zone
            )
        stamps = self._stamps(texts, ("dmy", "mdy", "either", "24:00"))
        if when.counter is not None:
            return self._counted(stamps.wall)
        minutes = np.zeros(self.size, np.int64)
        if when.duration is not None:
            minutes = map_distinct(column(when.duration), _duration_minutes, np.int64)
        elif when.end is not None:
            minutes = self._until(column(when.end), stamps.wall)
        # Up to two hours can be an hour's reading across a change of the clocks.
        stated = np.where(np.isin(minutes, INTERVAL_MINUTES), minutes, 0)
        return stamps.wall, stamps.offset, np.where(minutes > 120, -1, stated)

    def _until(self, ends: pa.Array, wall: Array) -> Array:
        clock = map_distinct(ends, lambda t: (parse_time(clock_text(t)) or (-1,))[0], np.int64)
        if (clock >= 0).any():
            seconds = (clock + 30 - wall) % DAY
            seconds = np.where((clock < 0) | (seconds > DAY - 3700), 0, seconds)
        else:
            seconds = np.clip(self._stamps(ends, ()).wall - np.maximum(wall, 0), 0, DAY)
        minutes = seconds // 60
        return minutes + (minutes % 5 == 4)  # 00:00 to 00:14 is a quarter of an hour.

    def _counted(self, midnight: Array) -> tuple[Array, Array, Array]:
        """Numbered intervals follow the wall clock, except where they fill a short or long day."""
        when = self.columns.when
        assert when.counter is not None
        texts = self.fields.column(when.counter)
        number = map_distinct(texts, lambda t: int(t) if re.fullmatch(r"\d{1,3}", t) else -1, int)
        minute = (number - when.counter_base) * when.counter_minutes
        begins, length = day_bounds(midnight, require_zone(self.format.zone))
        elapsed = np.zeros(self.size, bool)
        for day in np.unique(midnight[length != 1440]):
            rows = midnight == day
            elapsed[rows] = minute[rows].max() + when.counter_minutes == length[rows]
        valid = (midnight != NO_TIME) & (minute >= 0) & (minute < np.where(elapsed, length, 1440))
        return (
            np.where(valid, midnight + minute * 60, NO_TIME),
            np.where(elapsed, midnight - begins, NO_OFFSET),
            np.full(self.size, when.counter_minutes),
        )

    def _faults(self, wall: Array) -> Array:
        fault = np.zeros(self.size, np.int8)
        width, day = len(self.format.header.names), self.columns.quantities[-1].day
        if day is None or day.columns[-1] != width - 1:
            short = self.fields.count <= max(self.columns.used)
            mark(fault, short | self.fields.overflows(width), Outcome.FIELD_COUNT)
        if self.columns.quality is not None:
            is_quality = "quality" in vocab.words(self.format.header.names[self.columns.quality])
            flags = (*_MISSING_FLAGS, "n") if is_quality else _MISSING_FLAGS
            texts = self.fields.column(self.columns.quality)
            missing = map_distinct(
                texts, lambda text: text.lower() in flags and text != "NULL", bool
            )
            mark(fault, missing, Outcome.FLAGGED_MISSING)
        for row in np.flatnonzero(wall == NO_TIME):
            cells = [cell for cell in self.fields.row(row) if cell]
            self._refuse_other_header(cells)
            is_note = len(cells) < 2 and not re.search(r"\d[,;\t|]", "".join(cells))
            if is_note or any(_TOTAL.match(cell) for cell in cells):
                fault[row] = Outcome.NOT_A_READING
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
            return pa.array([self.plan.origins[n].meter for n in origins], pa.string()).take(index)
        ids = self.fields.column(self.columns.meter)
        if not self.plan.settings.encoding:
            require_known_encoding(ids, self.format.encoding, "readings")
        return ids

    def _revisions(self) -> Array:
        """Larger is later. A row without a readable revision is the oldest."""
        if self.columns.revision is None:
            return np.zeros(self.size)
        texts = self.fields.column(self.columns.revision)
        stamps = self._stamps(texts, ("dmy", "mdy", "either"))
        seconds = map_distinct(texts, _seconds_past_minute, np.float64)
        instant = stamps.wall - np.where(stamps.offset == NO_OFFSET, 0, stamps.offset) + seconds
        counted = map_distinct(texts, _revision_number, np.float64)
        return np.where(counted >= 0, counted, np.where(stamps.wall == NO_TIME, -1, instant))

    def _labels(self, quantity: Quantity) -> _Labels:
        empty = pa.repeat("", self.size)
        roles = (self.columns.channel, self.columns.unit, *self.columns.parts)
        texts = [empty if column is None else self.fields.column(column) for column in roles]
        unique, index = distinct(pc.binary_join_element_wise(*texts, "\x1e"))
        found = [self._label(quantity, *text.split("\x1e")) for text in unique.to_pylist()]
        register, *arrays = zip(*found, strict=True)
        return _Labels(pa.array(register).take(index), *(np.array(a)[index] for a in arrays))

    def _label(
        self, quantity: Quantity, label: str, unit_text: str, *parts: str
    ) -> tuple[str, float, bool, int]:
        settings, label, unit_text = self.plan.settings, label.strip(), unit_text.strip()
        meaning = label_meaning(label, settings)
        # "Usage" over rows labelled "Export" is export; "Export kWh" is so whatever the label.
        fixed = quantity.flow and len(self.columns.quantities) > 1
        flow = quantity.flow if fixed else meaning.flow
        if flow is None and (not label or quantity.flow in ("import", "export")):
            flow = quantity.flow or "net"
        stated = vocab.unit_in(unit_text) or vocab.unit_in(label) or quantity.unit
        unit = settings.unit or stated or self.format.unit
        outcome = Outcome.USED
        if meaning.flow == "ignore" or vocab.has(unit_text, vocab.OTHER_QUANTITIES):
            outcome = Outcome.OTHER_QUANTITY
        elif flow is None:
            outcome = Outcome.UNKNOWN_CHANNEL
        elif unit is None:
            outcome = Outcome.UNKNOWN_UNIT
        else:
            self.tally.add(f"{self.number}/unit/{unit}")
            if label:
                self.tally.add(f"{self.number}/label/{flow}", 1, [label[:60]])
        register = " ".join([quantity.register, *meaning.rest, *parts]).split()
        return f"{flow}:{' '.join(register)}", *vocab.UNITS[unit or "kwh"], outcome


def _rewrite(texts: pa.Array, function: Callable[[str], str]) -> pa.Array:
    unique, index = distinct(texts)
    return pa.array([function(text) for text in unique.to_pylist()], pa.string()).take(index)


def _add_zone(text: str) -> str:
    """Join `stamp|zone`, unless the stamp has an offset of its own."""
    stamp, _, zone = (part.strip() for part in text.rpartition("|"))
    day, time = split_stamp(stamp)
    if not time or (parse_time(time) or (0, 0))[1] != NO_OFFSET:
        return stamp
    return f"{day} {time} {'+' if zone[:1].isdigit() else ''}{zone}"


def _duration_minutes(text: str) -> int:
    """`15`, `900`, `15 min`, `PT15M` or `00:15:00`."""
    if clock := parse_time(text) if ":" in text else None:
        return clock[0] // 60
    parts = re.fullmatch(r"(?i)(?:PT)?(\d{1,6})(?:\.0+)? ?([hms]?)[a-z]*", text)
    if not parts:
        return 0
    number, unit = int(parts[1]), parts[2].lower()
    if not unit and number == 1:
        return 0  # An hour or a minute: the stamps tell.
    in_seconds = unit == "s" or (not unit and number >= 300 and number != 1440)
    return number * 60 if unit == "h" else number // 60 if in_seconds else number


def _revision_number(text: str) -> float:
    number = re.fullmatch(r"[vVrR]?(\d+(?:\.\d+)?)", text)
    return float(number[1]) if number else -1.0


def _seconds_past_minute(text: str) -> float:
    """What rounding a stamp to the nearest minute took away."""
    found = re.search(r"\d:\d\d:(\d\d(?:\.\d+)?)", text)
    return (float(found[1]) + 30) % 60 - 30 if found else 0.0
