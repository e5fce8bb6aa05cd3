"""A fault in a meter's readings, and what is done about it."""

from dataclasses import dataclass
from typing import Literal

from btm_spark.config.checks import FaultKind

Action = Literal["repaired", "set_aside", "none"]


@dataclass(frozen=True)
class Fault:
    kind: FaultKind | Literal["distrusted"]
    start: int  # in hours: 24 times the number of the day, plus the hour in it
    end: int
    action: Action
    detail: str  # the evidence, and what was done
    kwh: float = 0.0  # about how much energy the readings misstate
    factor: float = 1.0  # the readings times this are right
    late_hours: int = 0  # how much later than the truth they are stamped
    is_absent: bool = False  # they count as never delivered, so they do not show a meter in service
    has_no_pv: bool = False
    doubt: str = ""  # what stays uncertain; it completes "2 of its meters: ..."
    doubtful_peak_kw: float = 0.0
    by_user: bool = False  # a setting made it, or overruled it
    # Given when it is first reported:
    id: str = ""
    reported_hour: int = 0

    @property
    def voids(self) -> bool:
        return self.action == "set_aside" or self.is_absent

    def overlaps(self, other: "Fault") -> bool:
        return self.start <= other.end and other.start <= self.end


def number(value: float) -> str:
    """Three digits, or all those of a larger whole number."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def lasting(hours: int) -> str:
    return f"{hours // 24} days" if hours >= 48 else f"{hours} hour{'s' * (hours > 1)}"
