"""The interface of an export format.

A format is a subclass of `ExportFormat`, and a `Recogniser` that is listed in `registry.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.detect.header import Header
from btm_spark.ingest.formats.records import Lines, ParsedValues, RegisterName
from btm_spark.ingest.sources.files import DataFile
from btm_spark.ingest.tally import ExampleCounter, FormatEvidence, Remark
from btm_spark.ingest.text.fields import TABLE_SEPARATOR, split_lines

_SAMPLE_LINES = 3000
_PIECE_LINES = 10_000
_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}

NO_HEADER = Header(separator="", names=())


@dataclass(frozen=True)
class Origin:
    """A file or table, its format, the lines before its data, and the meter it is about, if one."""

    name: str
    format: int
    skip: int = 0
    meter: str = ""
    file: DataFile | None = None


@dataclass(frozen=True)
class ParseContext:
    """What `ExportFormat.read` may consult, and where it counts what it sees."""

    settings: ReadingsSettings
    origins: Sequence[Origin]
    evidence: FormatEvidence
    remarks: ExampleCounter[Remark]


@dataclass(frozen=True, kw_only=True)
class ExportFormat(ABC):
    """How a group of files is read. It is detected on the driver, and travels to the executors."""

    layout: ClassVar[str]  # as the user is told
    # Whether each line can be read alone, so that Spark may split a large file anywhere.
    splittable: ClassVar[bool] = False
    # Whether an autumn hour that stands only once holds the energy of both.
    sums_repeated_hour: ClassVar[bool] = False
    # Whether a specification fixes the order of dates and the meaning of the channels.
    specified: ClassVar[bool] = False
    # Whether a revision replaces a register's whole day, at whatever interval.
    revises_days: ClassVar[bool] = False

    example: str  # one of the files
    encoding: str
    header: Header = NO_HEADER
    zone: str | None = None
    # For values that neither their column nor their row gives a unit.
    unit: str | None = None
    unit_assumed: bool = False
    # Without it, each file is about one meter, which `Origin.meter` gives.
    names_meters: bool = True
    named_cumulative: bool = False
    # The rest start from the header, and are revised by what the rows show.
    date_order: str = "dmy"
    decimal: str | None = None
    stamp: str | None = None
    cumulative: bool = False
    usual_minutes: int = 0
    # Flows that the numbers show, in place of those that words gave: by `RegisterName.subject`.
    shown_flows: tuple[tuple[str, str], ...] = ()

    @abstractmethod
    def read(self, lines: Lines, context: ParseContext) -> ParsedValues | None:
        """The values of some pieces, perhaps of several files; None if they hold no row."""

    def pieces(self, text: str) -> Iterator[list[str]]:
        """A whole file as rows, in pieces that can each be read alone.

        A row is what the account of a job counts, and what `rejected` shows. It need not be a line.
        """
        return in_pieces(split_lines(text))

    def standing_alone(self, rows: list[str]) -> list[str]:
        """The rows of a head as `pieces` gives them, where that adds what lines above them say."""
        return rows

    def reads_like(self, other: "ExportFormat") -> bool:
        """Whether two detections gave each field the same part."""
        return type(self) is type(other)

    def flow_of(self, name: RegisterName) -> str:
        return dict(self.shown_flows).get(name.subject, name.flow)

    def count_values(self, rows: Sequence[str]) -> int:
        """Roughly how many values these rows hold."""
        return len(rows)

    def details(self, meters: Sequence[str]) -> dict[str, str]:
        """What the head showed, for the user. `meters` has each file's `Origin.meter`."""
        details, separator = {"layout": self.layout}, self.header.separator
        if not self.is_typed:
            details["encoding"] = self.encoding
        if separator and not self.is_typed:
            details["separator"] = _SEPARATORS.get(separator, repr(separator))
            details["decimal"] = "comma" if self.decimal == "," else "point"
        if self.header.title:
            details["title rows"] = str(len(self.header.title))
        return details

    def describe_stamp(self) -> str:
        return self.stamp or "start (assumed)"

    def unused_values(self, settings: ReadingsSettings) -> list[str]:
        """The names of what looks like energy, and is not read."""
        return []

    def unused_multipliers(self) -> list[str]:
        """The names of columns that give a meter's multiplier, where it is not 1."""
        return []

    @property
    def is_typed(self) -> bool:
        """Parquet, a catalog table or a DataFrame."""
        return self.header.separator == TABLE_SEPARATOR

    @property
    def is_canonical(self) -> bool:
        """Typed, and in the columns whose meaning is defined."""
        return self.is_typed and {"meter_id", "timestamp", "kwh"} <= set(self.header.names)


def in_pieces(rows: list[str]) -> Iterator[list[str]]:
    for start in range(0, len(rows), _PIECE_LINES):
        yield rows[start : start + _PIECE_LINES]


def shown_rows(header: Header, rows: Sequence[str]) -> list[str]:
    """What a question shows of a file."""
    return [header.separator.join(header.names), *rows[:20]]


@dataclass(frozen=True)
class HeadText:
    """The first characters of a file. `cut`: the file goes on."""

    text: str
    cut: bool

    @cached_property
    def lines(self) -> list[str]:
        return split_lines(self.text)

    @cached_property
    def sampled(self) -> list[str]:
        """Enough whole lines to detect a format from."""
        return self.lines[: min(_SAMPLE_LINES, max(1, len(self.lines) - self.cut))]

    @property
    def all_sampled(self) -> bool:
        return not self.cut and len(self.lines) < _SAMPLE_LINES


@dataclass(frozen=True)
class FormatSample:
    """The first rows of a few files that begin alike."""

    example: str
    encoding: str
    header: Header
    rows: Sequence[str]


@dataclass(frozen=True)
class RecognisedFile:
    """Files share a format if their encoding, `detect`, columns and `variant` are the same."""

    detect: Callable[[FormatSample, Config], ExportFormat]
    rows: list[str]  # its first, as `ExportFormat.pieces` gives them; none if the file is empty
    header: Header = NO_HEADER
    variant: Hashable = None
    meter: str = ""  # the id in its title


# Gives None for a file of another format.
Recogniser = Callable[[HeadText, ReadingsSettings], RecognisedFile | None]
