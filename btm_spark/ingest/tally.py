"""What the executors count for the driver. Its size does not grow with the data."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import Generic, TypeVar

from btm_spark.ingest.messages import Question
from btm_spark.ingest.outcomes import RowOutcome

Key = TypeVar("Key")

_EXAMPLES = 5
_MOST_LABELS = 50
# For each column: its new texts, and the rows that are kept of each.
MOST_NOVELTIES, NOVEL_ROWS = 20, 24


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
    NEGATIVE_GENERATION = auto()
    ABSENT_TAKEN_AS_ZERO = auto()
    # One register is blank while another has a value, and the first does or does not write zeros.
    BLANKS_AND_ZEROS = auto()
    BLANKS_FOR_ZEROS = auto()


class Sign(Enum):
    """What the numbers of one meter show of one of its flows."""

    # Its day.
    ZERO = auto()
    SUNLIKE = auto()
    SUNLIKE_NEGATIVE = auto()
    DAY_AND_NIGHT = auto()
    NEGATIVE_AT_NIGHT = auto()
    OTHER_SHAPE = auto()
    # What is drawn while it is high.
    DRAWN_STOPS = auto()
    DRAWN_GOES_ON = auto()
    DRAWN_UNCLEAR = auto()
    DRAWN_TURNS_NEGATIVE = auto()
    # A net column, against the other flows.
    AGREES = auto()
    OPPOSITE = auto()
    DIFFERS = auto()
    # Several registers at one time.
    ADDED = auto()
    ADDED_ALIKE = auto()
    # The values as written.
    ONLY_RISES = auto()
    FALLS_TOO = auto()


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
    # These three are by `RegisterName.subject`: the column names or labels, values, and meters.
    labels: dict[str, set[str]] = field(default_factory=dict)
    unknown_values: Counter[str] = field(default_factory=Counter)
    signs: ExampleCounter[tuple[str, Sign]] = field(default_factory=ExampleCounter)
    # Meters, by the register that words count as drawn and numbers show as export.
    exports_among_drawn: ExampleCounter[str] = field(default_factory=ExampleCounter)
    # Rows unlike any in the head, by column and new text. The format is detected again with these.
    novel: dict[tuple[int, str], list[str]] = field(default_factory=dict)
    # The distinct first and second numbers of dates that read both ways.
    date_parts: set[tuple[int, int]] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    decimals: Counter[str] = field(default_factory=Counter)
    minutes: Counter[int] = field(default_factory=Counter)
    # Registers, by whether their values only rise, and by whether their stamps look like ends.
    rising: ExampleCounter[bool] = field(default_factory=ExampleCounter)
    like_ends: Counter[bool] = field(default_factory=Counter)
    on_wall_clock: bool = False

    def add_labels(self, subject: str, labels: Iterable[str]) -> None:
        if subject in self.labels or len(self.labels) < _MOST_LABELS or ":" not in subject:
            both = self.labels.get(subject, set()).union(labels)
            self.labels[subject] = set(sorted(both)[:_MOST_LABELS])

    def add_novel(self, what: tuple[int, str], rows: list[str]) -> None:
        has_room = what in self.novel or sum(k[0] == what[0] for k in self.novel) < MOST_NOVELTIES
        if has_room and len(rows) > len(self.novel.get(what, ())):
            self.novel[what] = rows[:NOVEL_ROWS]

    def merge(self, other: "FormatEvidence") -> None:
        self.dates.merge(other.dates)
        for subject, labels in other.labels.items():
            self.add_labels(subject, labels)
        for what, rows in other.novel.items():
            self.add_novel(what, rows)
        self.unknown_values += other.unknown_values
        self.signs.merge(other.signs)
        self.exports_among_drawn.merge(other.exports_among_drawn)
        self.date_parts |= other.date_parts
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
    series: int = 0
    has_zeros: bool = False
    questions: list[Question] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def merge(self, other: "IngestTally") -> None:
        for number, evidence in other.formats.items():
            self.formats[number].merge(evidence)
        self.rows.merge(other.rows)
        self.lost_values.merge(other.lost_values)
        self.remarks.merge(other.remarks)
        self.has_zeros |= other.has_zeros
        self.questions = (self.questions + other.questions)[:_EXAMPLES]
        self.series += other.series
        self.errors = sorted(self.errors + other.errors)[:_EXAMPLES]
