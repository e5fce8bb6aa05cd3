"""Which columns say when a reading was taken."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.messages import Answer, ask, listing
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.arrays import Array
from btm_spark.ingest.time.stamps import (
    DAY,
    EARLIEST,
    INTERVAL_MINUTES,
    NO_OFFSET,
    NO_TIME,
    parse_stamp,
    parse_time,
    range_start,
    split_stamp,
)

_CLOCK_NAMES = frozenset({"utc", "gmt", "local", "standard"})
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
            '2024-03-09 14:30, or name the column: timestamp = "..." under [readings.columns]. '
            "If those are not its names, set header_row under [readings]."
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
    alike = [c for c in (stamps if time is None else times) if c != main]
    ends = [c for c in [*times, *stamps] if c != main and _side(names[c]) == "end"]
    if not (
        ends or _side(names[main]) or config.readings.stamp or {"timestamp", "time"} & set(given)
    ):
        main, ends = _earlier_and_later(sample, date, main, alike)
        date, time = (main, None) if time is None else (date, main)
    if time is not None and "date" not in given:
        # A column of other dates, such as a bill's, is no candidate.
        near = [
            c
            for c in dated
            if np.median(np.abs(sample.walls(c, time) - sample.walls(date, time))) == 0
        ]
        date = min(near or [date], key=lambda column: _leaps(sample, column, time))
    side = _side(names[main]) or _side(names[date]) or _side_in_title(sample)
    end = ends[0] if ends and side != "end" else None
    ranges = any(
        range_start(text) or re.fullmatch(r"[\d: APM]+(-|–|to)[\d: APM]+", text)
        for text in sample.texts(main)[:3]
    )
    stamp = config.readings.stamp or side or ("start" if end is not None or ranges else None)
    duration = next((c for c in free if _is_duration(sample, c)), None)
    return TimeColumns(date, time, end=end, duration=duration, offset=offset, stamp=stamp)


def _earlier_and_later(
    sample: HeadSample, date: int, main: int, alike: Sequence[int]
) -> tuple[int, list[int]]:
    """Of two columns that lie an interval apart, the earlier is the start and the other the end."""

    def clock(column: int) -> Array:
        return sample.walls(column, None) if main == date else sample.walls(date, column)

    for other in alike:
        if any(vocab.has(sample.names[column], _CLOCK_NAMES) for column in (main, other)):
            continue
        for start, end in ((main, other), (other, main)):
            minutes = np.median((clock(end) - clock(start)) % DAY) / 60
            if minutes in INTERVAL_MINUTES:
                return start, [end]
    return main, []


def _leaps(sample: HeadSample, date: int, time: int) -> int:
    """How often the rows leap by half a day, as they do each midnight under the other end's date."""
    return int((np.abs(np.diff(sample.walls(date, time))) > DAY // 2).sum())


def has_time_of_day(sample: HeadSample, skipped: Sequence[int]) -> bool:
    """Whether a column tells several times of day apart, and no column names the meter."""
    others = [column for column in range(len(sample.names)) if column not in skipped][:20]
    if any(vocab.id_rank(sample.names[column]) is not None for column in others):
        return False
    return any(_shape(sample, column) in ("stamp", "time") for column in others)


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
        fitting = max(m for m in (60, 30, 15, 5, 1) if m == 1 or max(numbers) * m <= 1500)
        raise ask(
            f"{name!r} numbers the intervals of a day.",
            Answer("readings", "interval_minutes", minutes or fitting),
            Answer("readings", "stamp", side or "end", '"end" if they count from 1, else "start"'),
        )
    base = int(side == "end")
    return TimeColumns(
        date, counter=counter, counter_base=base, counter_minutes=minutes, stamp="start"
    )


def _is_duration(sample: HeadSample, column: int) -> bool:
    name = sample.names[column]
    iso = [re.fullmatch(r"PT\d+[HMS]", text) for text in sample.texts(column)[:5]]
    return (vocab.has(name, vocab.DURATION) and not vocab.is_value(name)) or (any(iso) and all(iso))


def require_year_last(stamps: list[str], settings: ReadingsSettings) -> None:
    """Two-digit years are taken to stand last, unless the dates look otherwise."""
    dates = [re.fullmatch(r"(\d\d)(\D)\d\d\D(\d\d)", split_stamp(text)[0]) for text in stamps]
    short = [date for date in dates if date]
    if not short or settings.date_order:
        return
    firsts, lasts = (len({date[part] for date in short}) for part in (1, 3))
    if short[0][2] == "-" or lasts > firsts:
        guess = "dmy" if firsts > lasts else "ymd"
        raise ask(
            f"the year in {short[0][0]!r} may stand first or last.",
            Answer("readings", "date_order", guess, 'one of "ymd", "dmy" and "mdy"'),
        )
