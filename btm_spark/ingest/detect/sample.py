"""The first rows of a table, from which its format is detected."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.config.base import Settings
from btm_spark.ingest.detect.header import Header, column_named
from btm_spark.ingest.text.arrays import PADDING, Array, is_blank, map_distinct
from btm_spark.ingest.text.fields import split_fields
from btm_spark.ingest.text.numbers import looks_numeric
from btm_spark.ingest.time.stamps import DAY, NO_TIME, parse_stamp, parse_time

# A column with more distinct texts than this holds no labels.
MOST_LABELS = 40
_LEAST_WHOLE_NUMBERS = 8
# The sun is down for at least this share of any day.
_RESTING_SHARE = 0.25


class HeadSample:
    def __init__(self, header: Header, lines: Sequence[str]) -> None:
        self.header, self.names, self.title = header, header.names, header.title
        self.fields = split_fields(pa.array(lines, pa.string()), header.separator)
        self._texts: dict[int, list[str]] = {}

    def texts(self, column: int) -> list[str]:
        """A column's distinct texts, without blanks, in order of appearance."""
        if column not in self._texts:
            unique = pc.unique(pc.utf8_trim(self.fields.column(column), PADDING))
            texts = unique.filter(pa.array(~is_blank(unique))).to_pylist()
            self._texts[column] = [text for text in texts if text != self.names[column]]
        return self._texts[column]

    def is_numeric(self, column: int) -> bool:
        """Mostly numbers, or nothing but blanks."""
        texts = self.texts(column)[:30]
        return sum(map(looks_numeric, texts)) >= len(texts) / 2

    def numbers(self, column: int) -> set[float]:
        """The digits of its first distinct numbers: enough to tell whether they vary or are zero."""
        texts = filter(looks_numeric, self.texts(column)[: 2 * MOST_LABELS])
        return {float("0" + re.sub(r"[^0-9]", "", text)) for text in texts}

    def is_measurement(self, column: int) -> bool:
        """Numbers that vary as readings do, and as codes and ids do not."""
        texts = self.texts(column)[: 2 * MOST_LABELS]
        if len(texts) < 2 or not self.is_numeric(column):
            return False
        if any(re.search(r"[.,]\d*[1-9]", text) for text in texts):
            return True
        return len(texts) >= _LEAST_WHOLE_NUMBERS and len(set(map(len, texts))) > 1

    def is_intermittent(self, column: int) -> bool:
        """A measurement that is often zero or blank, as export is."""
        return self.is_measurement(column) and 1 - self.flows(column).mean() >= _RESTING_SHARE

    def flows(self, column: int) -> Array:
        """The rows in which it is neither zero nor blank."""
        return map_distinct(self.fields.column(column), lambda t: bool(re.search("[1-9]", t)), bool)

    def looks_like_ids(self, column: int) -> bool:
        coded = (re.search(r"\d", t) and not re.search(r"\d \D{4}", t) for t in self.texts(column))
        return all(coded) and min(map(len, self.texts(column))) > 2

    def walls(self, date: int, time: int | None) -> Array:
        """Each row's time as it is written, in seconds; roughly, as the date order is not known."""
        dates = self.fields.column(date)
        both = [
            map_distinct(dates, lambda text: parse_stamp(text, order, None)[0], int)  # noqa: B023
            for order in ("dmy", "mdy")
        ]
        # The order that reads more dates, or else that puts them closer together.
        walls = min(both, key=lambda each: ((each == NO_TIME).sum(), _spread(each)))
        if time is None:
            return walls
        clock = map_distinct(self.fields.column(time), lambda t: (parse_time(t) or (0,))[0], int)
        return walls // DAY * DAY + clock

    def given(self, columns: Settings) -> dict[str, int]:
        """The columns that `[readings.columns]` names, by role."""
        return {
            role: column_named(self.names, name, f"{role} under [readings.columns]")
            for role, name in columns.model_dump(exclude_none=True).items()
        }


def _spread(walls: Array) -> int:
    readable = walls[walls != NO_TIME]
    return int(readable.max() - readable.min()) if len(readable) else 0
