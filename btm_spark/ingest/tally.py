"""What the executors count for the driver. Its size does not grow with the data."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import Generic, TypeVar

from btm_spark.ingest.outcomes import RowOutcome

Key = TypeVar("Key")

_EXAMPLES = 5


class DateSign(IntEnum):
    """What the spelling of one stamp shows."""

    NOTHING = 0
    DAY_FIRST = 1
    MONTH_FIRST = 2
    EITHER_FIRST = 3
    HOUR_24 = 4


class Remark(Enum):
    """Something that was noticed about a meter."""

    READINGS_IN_SKIPPED_HOUR = auto()
    REPEATED_HOUR_ONCE = auto()
    INTERVAL_DIFFERS = auto()
    ONLY_LONG_READINGS = auto()
    REGISTER_GAP = auto()
    REGISTERS_ADDED = auto()
    NEGATIVE_EXPORT = auto()
    CONSUMPTION_TAKEN_AS_GROSS = auto()
    CONSUMPTION_STOPS_IN_SUN = auto()


@dataclass
class ExampleCounter(Generic[Key]):
    """Counts, each with a few examples."""

    counts: Counter[Key] = field(default_factory=Counter)
    examples: dict[Key, list[str]] = field(default_factory=dict)

    def add(self, key: Key, count: int = 1, examples: Iterable[str] = ()) -> None:
        if count:
            self.counts[key] += int(count)
            self.examples[key] = sorted({*self.examples.get(key, ()), *examples})[:_EXAMPLES]

    def merge(self, other: "ExampleCounter[Key]") -> None:
        for key, count in other.counts.items():
            self.add(key, count, other.examples[key])


@dataclass
class FormatEvidence:
    """What the rows show of one format."""

    dates: ExampleCounter[DateSign] = field(default_factory=ExampleCounter)
    labels_by_flow: ExampleCounter[str] = field(default_factory=ExampleCounter)
    units: set[str] = field(default_factory=set)
    decimals: Counter[str] = field(default_factory=Counter)
    minutes: Counter[int] = field(default_factory=Counter)
    # Registers, by whether their values only rise, and by whether their stamps look like ends.
    rising: ExampleCounter[bool] = field(default_factory=ExampleCounter)
    like_ends: Counter[bool] = field(default_factory=Counter)
    on_wall_clock: bool = False

    def merge(self, other: "FormatEvidence") -> None:
        self.dates.merge(other.dates)
        self.labels_by_flow.merge(other.labels_by_flow)
        self.units |= other.units
        self.decimals += other.decimals
        self.minutes += other.minutes
        self.rising.merge(other.rising)
        self.like_ends += other.like_ends
        self.on_wall_clock |= other.on_wall_clock


@dataclass
class IngestTally:
    # By the format's number in the plan.
    formats: dict[int, FormatEvidence] = field(default_factory=lambda: defaultdict(FormatEvidence))
    rows: ExampleCounter[RowOutcome] = field(default_factory=ExampleCounter)
    # Values that were left out of rows that were used.
    lost_values: ExampleCounter[RowOutcome] = field(default_factory=ExampleCounter)
    remarks: ExampleCounter[Remark] = field(default_factory=ExampleCounter)
    flows: set[str] = field(default_factory=set)
    series: int = 0
    errors: list[str] = field(default_factory=list)

    def merge(self, other: "IngestTally") -> None:
        for number, evidence in other.formats.items():
            self.formats[number].merge(evidence)
        self.rows.merge(other.rows)
        self.lost_values.merge(other.lost_values)
        self.remarks.merge(other.remarks)
        self.flows |= other.flows
        self.series += other.series
        self.errors = sorted(self.errors + other.errors)[:_EXAMPLES]
