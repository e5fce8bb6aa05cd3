"""Reading the time and the revision of each row."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from btm_spark.ingest.detect.roles import ColumnRoles
from btm_spark.ingest.detect.time_columns import clock_text
from btm_spark.ingest.formats.base import ExportFormat
from btm_spark.ingest.formats.records import stated_minutes
from btm_spark.ingest.tally import DateSign, FormatEvidence
from btm_spark.ingest.text.arrays import Array, coded, distinct_texts, joined_texts, map_distinct
from btm_spark.ingest.text.fields import Fields
from btm_spark.ingest.time.stamps import (
    DAY,
    NO_OFFSET,
    NO_TIME,
    ORDER_SIGNS,
    Stamps,
    parse_stamps,
    parse_time,
    split_stamp,
)
from btm_spark.ingest.time.zones import day_bounds, instants, require_zone

_HOUR = 3600


class StampedRows(NamedTuple):
    wall: Array
    offset: Array
    minutes: Array  # the stated interval: 0 if none, negated if over two hours


class RowTimes:
    def __init__(
        self, fields: Fields, form: ExportFormat, columns: ColumnRoles, evidence: FormatEvidence
    ) -> None:
        self.fields, self.format, self.columns = fields, form, columns
        self.evidence, self.size = evidence, len(fields.start)

    def _stamps(self, texts: pa.Array, signs: Iterable[DateSign]) -> Stamps:
        stamps = parse_stamps(texts, self.format.date_order, self.format.zone)
        example = [texts[0].as_py().strip()[:80]]
        for sign in signs:
            self.evidence.dates.add(sign, stamps.signs[sign], example)
        if stamps.signs[DateSign.EITHER_FIRST] and len(self.evidence.date_parts) < 3:
            dates = (
                re.match(r"(\d+)\D+(\d+)", text)
                for text in distinct_texts(texts)[0][:2000].to_pylist()
            )
            self.evidence.date_parts |= {(int(date[1]), int(date[2])) for date in dates if date}
        return stamps

    def times(self) -> StampedRows:
        when, column = self.columns.when, self.fields.column
        texts = column(when.date)
        if when.time is not None:
            dates = _rewrite(texts, lambda text: split_stamp(text)[0])
            times = _rewrite(column(when.time), lambda text: clock_text(text) or "?")
            texts = joined_texts(dates, times, " ")
        if when.offset is not None:
            texts = _rewrite(joined_texts(texts, column(when.offset), "|"), _add_zone)
        stamps = self._stamps(texts, (*ORDER_SIGNS, DateSign.HOUR_24))
        if when.counter is not None:
            return self._counted(stamps.wall)
        wall, minutes = stamps.wall, np.zeros(self.size, np.int64)
        if when.end is not None:
            wall = self._on_new_clock(stamps, column(when.end))
        if when.duration is not None:
            minutes = map_distinct(column(when.duration), _duration_minutes, np.int64)
        elif when.end is not None:
            minutes = self._until(column(when.end), wall)
        return StampedRows(wall, stamps.offset, stated_minutes(minutes))

    def _on_new_clock(self, starts: Stamps, ends: pa.Array) -> Array:
        """Starts that copy the end before them as the clocks change: 02:00 to 01:15, or to 03:15."""
        wall, zone = starts.wall, self.format.zone
        clock = map_distinct(ends, lambda t: (parse_time(split_stamp(t)[1] or t) or (-1,))[0], int)
        seconds = (clock - wall + DAY // 2) % DAY - DAY // 2
        naive = (wall != NO_TIME) & (starts.offset == NO_OFFSET) & (clock >= 0)
        odd = np.flatnonzero(
            naive & ((seconds <= 0) | (seconds > _HOUR)) & (abs(seconds) <= 2 * _HOUR)
        )
        if not len(odd) or zone is None:
            return wall
        (early, late), before = instants(wall[odd], zone), instants(wall[odd] - _HOUR, zone)
        back = (early == late) & (before[0] != before[1]) & (seconds[odd] <= 0)
        forward = (early == NO_TIME) & (seconds[odd] > _HOUR)
        wall = wall.copy()
        wall[odd] += _HOUR * (forward.astype(int) - back)
        return wall

    def _until(self, ends: pa.Array, wall: Array) -> Array:
        clock = map_distinct(ends, lambda t: (parse_time(clock_text(t)) or (-1,))[0], np.int64)
        if (clock >= 0).any():
            seconds = (clock + 30 - wall) % DAY
            seconds = np.where((clock < 0) | (seconds > DAY - 3700), 0, seconds)
        else:
            seconds = np.maximum(self._stamps(ends, ()).wall - np.maximum(wall, 0), 0)
        minutes = seconds // 60
        return minutes + (minutes % 5 == 4)  # 00:00 to 00:14 is a quarter of an hour.

    def _counted(self, midnight: Array) -> StampedRows:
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
        return StampedRows(
            np.where(valid, midnight + minute * 60, NO_TIME),
            np.where(elapsed, midnight - begins, NO_OFFSET),
            np.full(self.size, when.counter_minutes),
        )

    def revisions(self) -> Array:
        """Larger is later. A row without a readable revision is the oldest."""
        if self.columns.revision is None:
            return np.zeros(self.size)
        texts = self.fields.column(self.columns.revision)
        stamps = self._stamps(texts, ORDER_SIGNS)
        seconds = map_distinct(texts, _seconds_past_minute, np.float64)
        instant = stamps.wall - np.where(stamps.offset == NO_OFFSET, 0, stamps.offset) + seconds
        counted = map_distinct(texts, _revision_number, np.float64)
        return np.where(counted >= 0, counted, np.where(stamps.wall == NO_TIME, -1, instant))


def _rewrite(texts: pa.Array, function: Callable[[str], str]) -> pa.Array:
    unique, index = distinct_texts(texts)
    return coded(pa.array([function(text) for text in unique.to_pylist()], pa.string()), index)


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
