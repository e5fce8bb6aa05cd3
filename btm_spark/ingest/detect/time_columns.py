"""Which columns say when a reading was taken, and on which clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import available_timezones

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.messages import listing
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.time.stamps import (
    DAY,
    EARLIEST,
    NO_OFFSET,
    NO_TIME,
    abbreviations,
    parse_offset,
    parse_stamp,
    parse_time,
    split_stamp,
)

_COUNTERS = frozenset({"hour", "hr", "he", "hora", "period", "interval", "slot"})


@dataclass(frozen=True)
class TimeColumns:
    """`date` holds a date or a whole stamp. `time` or `counter` may give the time of day."""

    date: int
    time: int | None = None
    counter: int | None = None
    # The counter's first value, and its step.
    counter_base: int = 0
    counter_minutes: int = 60
    end: int | None = None
    duration: int | None = None
    offset: int | None = None
    # None where neither the names nor the settings say.
    stamp: str | None = None

    @property
    def columns(self) -> list[int]:
        parts = (self.date, self.time, self.counter, self.end, self.duration, self.offset)
        return [column for column in parts if column is not None]


def find_time_columns(
    sample: HeadSample, config: Config, free: Sequence[int], by_day: bool
) -> TimeColumns:
    """Choose among the `free` columns. `by_day`: the header holds the times of day."""
    names, given = sample.names, sample.given(config.readings.columns)
    shapes = {column: _shape(sample, column) for column in free}
    ranked = sorted(free, key=lambda column: _preference(sample, column, config.readings.stamp))
    dated = [column for column in ranked if shapes[column] in ("stamp", "date")]
    times = [column for column in ranked if shapes[column] == "time"]
    stamps = [column for column in dated if shapes[column] == "stamp"]
    best = dated if by_day or times else stamps or dated
    date = given.get("timestamp", given.get("date", best[0] if best else None))
    if date is None:
        raise InputError(
            f"no column holds dates that can be read, among {listing(names)}. Write them as "
            '2024-03-09 14:30, or name the column: timestamp = "..." under [readings.columns].'
        )
    if by_day:
        return TimeColumns(date)
    offset = next((c for c in free if vocab.has(names[c], vocab.ZONE) and c not in dated), None)
    whole = "timestamp" in given or _shape(sample, date) == "stamp"
    time = given.get("time", times[0] if times and not whole else None)
    counters = [c for c in ranked if _is_counter(sample, c) and c != date]
    if not whole and (time in counters or (time is None and counters)):
        return _counted(sample, date, counters[0] if time is None else time, config)
    main = date if time is None else time
    ends = [c for c in [*times, *stamps] if c != main and _side(names[c]) == "end"]
    side = _side(names[main]) or _side(names[date]) or _side_in_title(sample)
    end = ends[0] if ends and side != "end" else None
    ranges = any(re.fullmatch(r"[\d: APM]+(-|–|to)[\d: APM]+", t) for t in sample.texts(main)[:3])
    stamp = config.readings.stamp or side or ("start" if end is not None or ranges else None)
    duration = next((c for c in free if _is_duration(sample, c)), None)
    return TimeColumns(date, time, end=end, duration=duration, offset=offset, stamp=stamp)


def has_time_of_day(sample: HeadSample, skipped: Sequence[int]) -> bool:
    """Whether a column tells several times of day apart, and no column names the meter."""
    others = [column for column in range(len(sample.names)) if column not in skipped][:20]
    if any(vocab.id_rank(sample.names[column]) is not None for column in others):
        return False
    return any(_shape(sample, column) in ("stamp", "time") for column in others)


def find_zone(sample: HeadSample, when: TimeColumns, config: Config) -> str | None:
    """The clock of stamps that carry no offset."""
    if config.readings.timezone:
        return config.readings.timezone
    label = " ".join(sample.names[c] for c in (when.date, when.time) if c is not None)
    stated = [line for line in sample.title if re.search(r"(?i)time ?zone|\btimes? .*\bin\b", line)]
    cells = sample.texts(when.offset)[:1] if when.offset is not None else []
    for text in [label, *stated, *cells]:
        if (name := re.search(r"[A-Z]\w+/[\w/+-]+", text)) and name[0] in available_timezones():
            return name[0]
    for text in [label, *stated]:
        if utc := re.search(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])( ?[+-]\d[\d:]*)?", text):
            seconds = parse_offset((utc[1] or "+0").strip()) or 0
            hours, minutes = divmod(abs(seconds) // 60, 60)
            return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"
    if vocab.has(label, frozenset({"utc"})):
        return "UTC"
    _refuse_named_clock(label, sample.texts(when.date), config.timezone)
    return config.timezone


def _refuse_named_clock(label: str, stamps: list[str], zone: str | None) -> None:
    """`Time (EST)` is written over standard time and over the wall clock alike."""
    own = abbreviations(zone)
    if stamps and parse_stamp(stamps[0], "dmy", zone)[1] != NO_OFFSET:
        return
    for word in map(str.upper, vocab.words(label)):
        if len(word) > 2 and parse_offset(word, zone) is not None and list(own) != [word]:
            raise InputError(
                f"{label!r} may or may not follow daylight saving. Under [readings], set timezone "
                'to the zone if it does, or to an offset such as "-05:00" if it does not.'
            )


def _side(name: str) -> str | None:
    start, end = vocab.has(name, vocab.START), vocab.has(name, vocab.END)
    return None if start == end else "start" if start else "end"


def _side_in_title(sample: HeadSample) -> str | None:
    ending = r"(?i)(interval|hour|period)[ -]ending|end of (the |each )?(interval|period)"
    return "end" if re.search(ending, " ".join(sample.title)) else None


def _preference(sample: HeadSample, column: int, stamp: str | None) -> tuple[bool, bool, bool, int]:
    """Sorts the best column first: named as a time, of the wanted end, in UTC, most varied."""
    name, texts = sample.names[column], sample.texts(column)
    exact = "utc" in vocab.words(name) or any(
        parse_stamp(text, "dmy", None)[1] != NO_OFFSET for text in texts[:1]
    )
    unwanted = (_side(name) or "start") != (stamp or "start")
    return not vocab.has(name, vocab.TIME), unwanted, not exact, -len(texts)


def _shape(sample: HeadSample, column: int) -> str | None:
    """`stamp`, `date`, `time`, or None for any other column."""
    name, texts = sample.names[column], sample.texts(column)[:200]
    if not vocab.has(name, vocab.TIME) and sample.is_numeric(column):
        return None
    if vocab.has(name, vocab.ZONE | vocab.DURATION) and sample.is_numeric(column):
        return None
    walls = [max(parse_stamp(text, order, None)[0] for order in ("dmy", "mdy")) for text in texts]
    readable = [wall for wall in walls if wall != NO_TIME]
    if readable and len(readable) >= len(texts) / 2 and max(readable) >= EARLIEST:
        return "stamp" if any(wall % DAY for wall in readable) else "date"
    clocks = sum(bool(re.search("[:hAPap]", t) and parse_time(clock_text(t))) for t in texts)
    if "time" in vocab.words(name) and all(re.fullmatch(r"\d{1,4}", text) for text in texts):
        clocks = len(texts) * any(len(text) > 2 for text in texts)
    is_length = vocab.has(name, vocab.ZONE | vocab.DURATION)
    return "time" if clocks and clocks >= len(texts) / 2 and not is_length else None


def clock_text(text: str) -> str:
    """A time column's cell as `H:MM`: `1430` gains its colon, `14:30-15:00` loses its end."""
    text = " ".join(text.split())
    if re.fullmatch(r"\d{1,4}", text):
        return f"{text.zfill(4)[:2]}:{text.zfill(4)[2:]}"
    span = re.fullmatch(r"(\d\d?):(\d\d)-(\d\d?):(\d\d)", text)
    if span:
        hour, minute, end_hour, end_minute = map(int, span.groups())
        if 0 < ((end_hour - hour) * 60 + end_minute - minute) % 1440 <= 120:
            return text.partition("-")[0]
    return text


def _is_counter(sample: HeadSample, column: int) -> bool:
    name, texts = sample.names[column], sample.texts(column)
    named = vocab.has(name, _COUNTERS) and not vocab.has(name, vocab.DURATION)
    numbers = sum(text.isdecimal() and int(text[:9]) <= 300 for text in texts)
    return named and not vocab.is_value(name) and numbers > len(texts) / 2


def _counted(sample: HeadSample, date: int, counter: int, config: Config) -> TimeColumns:
    """Hours or periods that are numbered through the day."""
    name, settings = sample.names[counter], config.readings
    numbers = [int(text) for text in sample.texts(counter) if text.isdecimal()]
    hourly = not vocab.has(name, frozenset({"period", "interval", "slot"}))
    whole_days = [m for m in (60, 30, 15, 10, 5) if 1380 <= len(set(numbers)) * m <= 1500]
    shown = 60 if hourly else max(whole_days, default=0)
    minutes = settings.interval_minutes or shown
    side = settings.stamp or _side(name)
    side = side or ("start" if 0 in numbers else "end" if whole_days else None)
    if not minutes or side is None:
        raise InputError(
            f"{name!r} numbers the intervals of a day. Under [readings], set interval_minutes, and "
            'stamp = "end" if they count from 1 or "start" if from 0.'
        )
    base = int(side == "end")
    return TimeColumns(
        date, counter=counter, counter_base=base, counter_minutes=minutes, stamp="start"
    )


def _is_duration(sample: HeadSample, column: int) -> bool:
    name = sample.names[column]
    return vocab.has(name, vocab.DURATION) and not vocab.is_value(name)


def require_year_last(stamps: list[str], settings: ReadingsSettings) -> None:
    """Two-digit years are taken to stand last, unless the dates look otherwise."""
    dates = [re.fullmatch(r"(\d\d)(\D)\d\d\D(\d\d)", split_stamp(text)[0]) for text in stamps]
    short = [date for date in dates if date]
    if not short or settings.date_order:
        return
    if short[0][2] == "-" or len({d[3] for d in short}) > len({d[1] for d in short}):
        raise InputError(
            f"the year in {short[0][0]!r} may stand first or last. "
            'Set date_order = "ymd", "dmy" or "mdy" under [readings].'
        )
