"""Dates and times, as they are spelled in exports."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from btm_spark.ingest.tally import DateSign
from btm_spark.ingest.text.arrays import Array, distinct_texts
from btm_spark.ingest.text.vocabulary import words

INTERVAL_MINUTES = (1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60)

DAY = 86_400
NO_TIME = -(2**62)
NO_OFFSET = 2**30
# 1990 to 2099. Meters with a flat battery and databases without a date write years outside it.
EARLIEST, LATEST = 631_152_000, 4_102_444_800
ORDER_SIGNS = (DateSign.DAY_FIRST, DateSign.MONTH_FIRST, DateSign.EITHER_FIRST)

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAYS = 25_569
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz mrt maa|apr avr abr|may mai mei mag|jun juin giu|jul juil lug"
    "|aug aou ago|sep set|oct okt ott|nov|dec dez dic"
)
_MONTHS = {n: i for i, names in enumerate(_MONTH_NAMES.split("|"), 1) for n in names.split()}
_ABBREVIATIONS = {"Z": 0, "UTC": 0, "GMT": 0, "AEST": 10, "AEDT": 11, "CET": 1, "CEST": 2}
_ABBREVIATIONS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ABBREVIATIONS |= {"NZST": 12, "NZDT": 13}
# Two times, each perhaps with its date. The first one counts.
_RANGE = re.compile(r"(.*?\d:\d\d.*?)(?: to | bis | - | ?– ?|(?<=[\dZ])/(?=\d{4}-))\S.*\d:\d\d.*")
_DATE_THEN_TIME = re.compile(r"(.{6,}?)(?:\s+at\s+|[T\s,_:]+)(\d{1,2}(?:[:h]\d\d| ?[AaPp][Mm]).*)")
_DATE_THEN_DIGITS = re.compile(
    r"(\d{8}(?=[T ]?\d{4})|\S{6,10}(?=[T ]))[T ]?(\d\d?)\.?(\d\d)\.?(\d\d)?(\D.*)?"
)
_TIME = re.compile(
    r"(\d{1,2})(?:[:h.](\d\d)(?:[:.](\d\d)([.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.? ?m\b\.?)? ?(.*)",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d(?=\d\d)|\d\d?)(?::?(\d\d))?(?::00)?(?: ?\[.*\])?")


@dataclass(frozen=True)
class Stamps:
    """A column of times. `wall` is in seconds since 1970 on the clock as it is written."""

    wall: Array
    offset: Array
    signs: Counter[DateSign]  # in rows


def parse_stamps(texts: pa.Array, order: str, zone: str | None) -> Stamps:
    unique, index = distinct_texts(texts)
    parsed = [parse_stamp(text, order, zone) for text in unique.to_pylist()]
    table = np.array(parsed, dtype=np.int64).reshape(-1, 4)
    rows = np.bincount(index, minlength=len(table))
    signs = Counter({sign: int(rows[table[:, 2] == sign].sum()) for sign in ORDER_SIGNS})
    signs[DateSign.HOUR_24] = int(rows[table[:, 3] == DAY].sum())
    return Stamps(table[index, 0], table[index, 1], signs)


@lru_cache(maxsize=131_072)
def parse_stamp(text: str, order: str, zone: str | None) -> tuple[int, int, int, int]:
    """Wall seconds to the nearest minute, offset, the orders that fit, and the time of day."""
    unreadable = NO_TIME, NO_OFFSET, 0, 0
    if len(text) > 80:
        return unreadable
    text = " ".join(text.lstrip("'").split())
    text = range_start(text) or text
    if (number := _from_number(text)) is not None:
        return _to_minute(number[0]), number[1], 0, 0
    day_text, time_text = split_stamp(text)
    day, orders = _parse_date(day_text, order)
    time = parse_time(time_text, zone) if time_text else (0, NO_OFFSET)
    if time is None:
        return unreadable
    if day is None:
        return NO_TIME, NO_OFFSET, orders, 0
    return _to_minute(day * DAY + time[0]), time[1], orders, time[0]


def range_start(text: str) -> str | None:
    """The first stamp of `2024-03-09 14:30 to 2024-03-09 14:45`."""
    found = _RANGE.fullmatch(" ".join(text[:100].split()))
    return found[1] if found else None


def split_stamp(text: str) -> tuple[str, str]:
    if parts := _DATE_THEN_TIME.fullmatch(text):
        return parts[1], parts[2]
    if parts := _DATE_THEN_DIGITS.fullmatch(text):
        return parts[1], f"{parts[2]}:{parts[3]}:{parts[4] or '00'}{parts[5] or ''}"
    return text, ""


@lru_cache(maxsize=16_384)
def parse_time(text: str, zone: str | None = None) -> tuple[int, int] | None:
    """Seconds after midnight, and the offset from UTC if one is written."""
    # Of a range, such as 00:00-00:30, the start counts. An offset is never later than its time.
    span = re.fullmatch(r"(\d\d?:\d\d(?: ?[AP]M)?)(?: - | ?– ?| to )\d\d?:\d\d(?: ?[AP]M)?", text)
    parts = _TIME.fullmatch(span[1] if span else text)
    if not parts:
        return None
    hour, minute, second = (int(part or 0) for part in parts.groups()[:3])
    if parts[5]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (parts[5].lower() == "p")
    seconds = hour * 3600 + minute * 60 + second
    offset = parse_offset(parts[6], zone) if parts[6] and parts[6] != zone else NO_OFFSET
    if minute > 59 or second > 60 or seconds > DAY or offset is None:
        return None
    return seconds, offset


def parse_offset(text: str, zone: str | None = None) -> int | None:
    """Seconds east of UTC for `+05:30`, `UTC-6`, `Z` or an abbreviation such as `CDT`."""
    if parts := _OFFSET.fullmatch(text):
        seconds = int(parts[2]) * 3600 + int(parts[3] or 0) * 60
        return None if seconds > 14 * 3600 else seconds if parts[1] == "+" else -seconds
    name = text.upper().strip("()")
    if name in (own := abbreviations(zone)):
        return own[name]
    return _ABBREVIATIONS[name] * 3600 if name in _ABBREVIATIONS else None


@lru_cache(maxsize=64)
def abbreviations(zone: str | None) -> dict[str, int]:
    """A zone's names for its winter and summer time, with their offsets."""
    if zone is None or zone[0] in "+-":
        return {}
    times = [datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    return {
        time.tzname() or "": int(offset.total_seconds())
        for time in times
        if (offset := time.utcoffset()) is not None
    }


def _to_minute(seconds: float) -> int:
    return int(seconds + 30) // 60 * 60


def _from_number(text: str) -> tuple[float, int] | None:
    """A spreadsheet's day number, or seconds to nanoseconds since 1970."""
    if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", text):
        return (float(text.replace(",", ".")) - _SPREADSHEET_EPOCH_DAYS) * DAY, NO_OFFSET
    if parts := re.fullmatch(r"(\d{10})(?:\d{3}){0,3}(?:\.\d+)?", text):
        # Ten digits from 1990010100 on are more likely a date and an hour.
        return (int(parts[1]), 0) if parts[1] < "1990" else None
    return None


@lru_cache(maxsize=16_384)
def _parse_date(text: str, order: str) -> tuple[int | None, int]:
    """Days since 1970, and the orders that fit, as a `DateSign`."""
    text = re.sub(
        r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th)\b", "", text
    )
    if parts := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text) or re.fullmatch(
        r"(\d{4})[-/. 年]+(\d\d?)[-/. 月]+(\d\d?)[.日]?", text
    ):
        return _day(*parts.groups()), 0
    if parts := re.fullmatch(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\.?", text):
        first, second, third = parts.groups()
        if order == "ymd":
            return (_day(first, second, third) if len(third) == 2 else None), 0
        days = {"dmy": _day(third, second, first), "mdy": _day(third, first, second)}
        return days[order], (days["dmy"] is not None) + 2 * (days["mdy"] is not None)
    return _named_month(words(text)), 0


def _named_month(parts: tuple[str, ...]) -> int | None:
    numbers = [part for part in parts if part.isdecimal()]
    names = [part for part in parts if not part.isdecimal()]
    if len(numbers) != 2 or len(names) != 1:
        return None
    month = _MONTHS.get(names[0][:4]) or _MONTHS.get(names[0][:3])
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _day(year, str(month), day) if month and len(year) in (2, 4) and len(day) < 3 else None


def _day(year: str, month: str, day: str) -> int | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH_DAY
    except ValueError:
        return None
