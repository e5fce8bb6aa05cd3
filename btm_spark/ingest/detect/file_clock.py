"""The clock of stamps that carry no offset."""

import re
from zoneinfo import available_timezones

from btm_spark.config import Config
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.detect.time_columns import TimeColumns
from btm_spark.ingest.messages import Answer, ask
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.time.stamps import NO_OFFSET, abbreviations, parse_offset, parse_stamp


def find_zone(sample: HeadSample, when: TimeColumns, config: Config) -> str | None:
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
            return _offset_text(parse_offset((utc[1] or "+0").strip()))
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
            note = f'if it does not, an offset such as "{_offset_text(parse_offset(word, zone))}"'
            raise ask(
                f"{label!r} may or may not follow daylight saving.",
                Answer("readings", "timezone", zone or _offset_text(parse_offset(word)), note),
            )


def _offset_text(seconds: int | None) -> str:
    hours, minutes = divmod(abs(seconds or 0) // 60, 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"
