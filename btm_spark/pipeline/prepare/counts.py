"""What became of the rows of readings."""

from dataclasses import dataclass

# Why the scan passes over a row, as the `rejected` table says it.
NO_METER, NO_TIME, NO_VALUE = "no meter id", "no usable timestamp", "no value"
UNKNOWN_CHANNEL = "the channel is neither net nor generation"
STRAY, LATE = "a stray date", "before the look-back period"
# Why cleaning rejects one.
CONTRADICTING = "another row gives a different value for this meter and time"
OUTSIDE_SERVICE = "outside the meter's declared service"


@dataclass
class RowCounts:
    rows: int = 0
    no_value: int = 0
    unusable: int = 0  # they lack a meter or a time, or have an unknown channel
    unlisted: int = 0
    late: int = 0  # dated in the settled days
    stray: int = 0
    contradicting: int = 0
    outside_service: int = 0  # dated outside their meter's declared service
    ahead: int = 0  # dated after the period, and kept until the fleet gets there
    duplicate: int = 0
    changed: int = 0  # used, and not stored already

    @property
    def passed_over(self) -> int:
        """Rejected by the scan, and so never seen by a later stage."""
        return self.no_value + self.unusable + self.stray + self.late

    @property
    def too_early(self) -> str:
        """The reason for rows dated before the job's first day."""
        return LATE if self.late else STRAY

    @property
    def rejected(self) -> int:
        return self.passed_over + self.contradicting + self.outside_service

    @property
    def used(self) -> int:
        return self.rows - self.duplicate - self.unlisted - self.rejected
