"""What can become of a value or a row."""

from collections.abc import Iterable
from enum import IntEnum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray


class RowOutcome(IntEnum):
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
    FORECAST = auto()
    SKIPPED_HOUR = auto()
    REPEATED_HOUR = auto()
    OFF_GRID = auto()
    UNKNOWN_INTERVAL = auto()
    LONG_INTERVAL = auto()
    CONFLICTING_DUPLICATE = auto()
    REGISTER_RESET = auto()
    INCOMPLETE = auto()
    PARTLY_BLANK = auto()
    SUPERSEDED = auto()
    DUPLICATE = auto()
    NO_VALUE = auto()

    @property
    def reason(self) -> str:
        return self.name.lower()


# Why a row is rejected, and what to do about it.
REASONS = {
    RowOutcome.NOT_A_READING: "a total or a note",
    RowOutcome.LINE_TOO_LONG: "the line is over the length limit",
    RowOutcome.FIELD_COUNT: "the fields do not match the header; check separator and quoting",
    RowOutcome.NO_METER_ID: "the meter id is blank",
    RowOutcome.ROUNDED_METER_ID: "a spreadsheet has rounded the id; export it again as text",
    RowOutcome.BAD_TIME: "the date or time cannot be read; check [readings] date_order",
    RowOutcome.STRAY_DATE: "the date is outside 1990-2099, or a year from the meter's other readings",
    RowOutcome.OTHER_QUANTITY: "not active electrical energy, or ignored by [readings.channels]",
    RowOutcome.UNKNOWN_CHANNEL: "give the channel's label a meaning under [readings.channels]",
    RowOutcome.UNKNOWN_UNIT: "the unit is not known; set [readings] unit",
    RowOutcome.BAD_NUMBER: "the value is not a number; check [readings] decimal",
    RowOutcome.FLAGGED_MISSING: "the quality flag says that the value is missing",
    RowOutcome.FORECAST: "the value is a forward estimate, not a measurement",
    RowOutcome.SKIPPED_HOUR: "the clocks skipped this time; check [readings] timezone",
    RowOutcome.REPEATED_HOUR: "the rows' order does not tell the two autumn hours apart; sort by time",
    RowOutcome.OFF_GRID: "the time lies between the meter's intervals",
    RowOutcome.UNKNOWN_INTERVAL: "too few readings show the interval; set [readings] interval_minutes",
    RowOutcome.LONG_INTERVAL: "the row is a total of others, or covers over three weeks",
    RowOutcome.CONFLICTING_DUPLICATE: (
        "different values for one meter, channel and time; name the meter_id, channel or revision "
        "column under [readings.columns]"
    ),
    RowOutcome.REGISTER_RESET: "a cumulative register was reset or swapped",
    RowOutcome.INCOMPLETE: "another part of net demand, such as the export, is missing at this time",
    RowOutcome.PARTLY_BLANK: "another part of net demand is blank; see [readings] blank",
    RowOutcome.NO_VALUE: "the value is blank",
}
# These rows were never readings, so they do not count towards the share that stops a job.
HARMLESS = (RowOutcome.NOT_A_READING, RowOutcome.OTHER_QUANTITY, RowOutcome.FORECAST)
# Nor do these, which are gaps. Where there are many, the job asks whether they are zeros.
BLANKS = (RowOutcome.PARTLY_BLANK, RowOutcome.NO_VALUE)


def is_one_of(outcome: NDArray[Any], wanted: Iterable[RowOutcome]) -> NDArray[Any]:
    table = np.zeros(len(RowOutcome), bool)
    table[list(wanted)] = True
    return table.take(outcome)


def mark(outcome: NDArray[Any], where: NDArray[Any], fault: RowOutcome) -> None:
    """Record a fault, unless a more basic one is there already."""
    if where.any():
        outcome[where & ((outcome == RowOutcome.USED) | (outcome > fault))] = fault
