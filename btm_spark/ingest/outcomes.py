"""What can become of a value or a row, and the tally of it that reaches the driver."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum, auto


class Outcome(IntEnum):
    """A row takes the first outcome, in this order, that one of its values has."""

    USED = 0
    NOT_A_READING = auto()
    LINE_TOO_LONG = auto()
    FIELD_COUNT = auto()
    NO_METER_ID = auto()
    ROUNDED_METER_ID = auto()
    BAD_TIME = auto()
    STRAY_DATE = auto()
    OTHER_QUANTITY = auto()
    UNKNOWN_CHANNEL = auto()
    UNKNOWN_UNIT = auto()
    BAD_NUMBER = auto()
    FLAGGED_MISSING = auto()
    SKIPPED_HOUR = auto()
    REPEATED_HOUR = auto()
    OFF_GRID = auto()
    UNKNOWN_INTERVAL = auto()
    LONG_INTERVAL = auto()
    CONFLICTING_DUPLICATE = auto()
    REGISTER_RESET = auto()
    INCOMPLETE = auto()
    SUPERSEDED = auto()
    DUPLICATE = auto()
    NO_VALUE = auto()

    @property
    def reason(self) -> str:
        return self.name.lower()


# Why a row is rejected, and what to do about it.
REASONS = {
    Outcome.NOT_A_READING: "a total or a note",
    Outcome.LINE_TOO_LONG: "the line is over the length limit",
    Outcome.FIELD_COUNT: "the fields do not match the header; check separator and quoting",
    Outcome.NO_METER_ID: "the meter id is blank",
    Outcome.ROUNDED_METER_ID: "a spreadsheet has rounded the id; export it again as text",
    Outcome.BAD_TIME: "the date or time cannot be read; check [readings] date_order",
    Outcome.STRAY_DATE: "the date is outside 1990-2099, or a year from the meter's other readings",
    Outcome.OTHER_QUANTITY: "not active electrical energy, or ignored by [readings.channels]",
    Outcome.UNKNOWN_CHANNEL: "give the channel's label a meaning under [readings.channels]",
    Outcome.UNKNOWN_UNIT: "the unit is not known; set [readings] unit",
    Outcome.BAD_NUMBER: "the value is not a number; check [readings] decimal",
    Outcome.FLAGGED_MISSING: "the quality flag says that the value is missing",
    Outcome.SKIPPED_HOUR: "the clocks skipped this time; check [readings] timezone",
    Outcome.REPEATED_HOUR: "the rows' order does not tell the two autumn hours apart; sort by time",
    Outcome.OFF_GRID: "the time lies between the meter's intervals",
    Outcome.UNKNOWN_INTERVAL: "too few readings show the interval; set [readings] interval_minutes",
    Outcome.LONG_INTERVAL: "readings must be hourly or finer; check [readings] interval_minutes",
    Outcome.CONFLICTING_DUPLICATE: (
        "different values for one meter, channel and time; name the meter_id, channel or revision "
        "column under [readings.columns]"
    ),
    Outcome.REGISTER_RESET: "a cumulative register was reset or swapped",
    Outcome.INCOMPLETE: "another part of net demand, such as the export, is missing at this time",
    Outcome.NO_VALUE: "the value is blank",
}
# These rows were never readings, so they do not count towards the share that stops a job.
HARMLESS = (Outcome.NOT_A_READING, Outcome.OTHER_QUANTITY)

_EXAMPLES = 5


@dataclass
class Tally:
    """Counts by name, each with a few examples. Its size does not grow with the data."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=dict)

    def add(self, name: str, count: int = 1, examples: Iterable[str] = ()) -> None:
        if count:
            self.counts[name] += int(count)
            self.examples[name] = sorted({*self.examples.get(name, ()), *examples})[:_EXAMPLES]

    def under(self, prefix: str) -> Counter[str]:
        """The counts whose names start with a prefix, without it."""
        found = {name: count for name, count in self.counts.items() if name.startswith(prefix)}
        return Counter({name.removeprefix(prefix): count for name, count in found.items()})

    def to_json(self) -> str:
        return json.dumps({name: [n, self.examples[name]] for name, n in self.counts.items()})

    def add_json(self, text: str) -> None:
        for name, (count, examples) in json.loads(text).items():
            self.add(name, count, examples)
