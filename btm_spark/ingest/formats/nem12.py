"""AEMO's NEM12: a 200 row names a register, each 300 row is a day of it, 400 rows qualify that."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.header import Header, require_table
from btm_spark.ingest.detect.roles import label_meaning
from btm_spark.ingest.formats.base import (
    ExportFormat,
    FormatSample,
    HeadText,
    ParseContext,
    RecognisedFile,
)
from btm_spark.ingest.formats.records import Lines, ParsedValues, RegisterName, value_outcomes
from btm_spark.ingest.outcomes import RowOutcome, mark
from btm_spark.ingest.tally import ExampleCounter, Remark
from btm_spark.ingest.text.arrays import PADDING, places
from btm_spark.ingest.text.fields import is_filler, split_line, split_lines
from btm_spark.ingest.text.numbers import parse_numbers
from btm_spark.ingest.text.vocabulary import OTHER_QUANTITIES, UNITS, UNKNOWN, has
from btm_spark.ingest.time.stamps import INTERVAL_MINUTES, NO_OFFSET, NO_TIME, parse_stamp

MARKET_TIME = "+10:00"
_FIRST_ROW = re.compile(r'"?(?:100"?([,;\t|]) ?"?NEM1\d|200"?([,;\t|])(?:[^,;\t|]*\2){7})', re.I)
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)
_PIECE_LINES = 2000


def recognise(head: HeadText, settings: ReadingsSettings) -> RecognisedFile | None:
    lines = head.sampled
    for row, line in enumerate(lines[:20]):
        first = _FIRST_ROW.match(line)
        if first and (first[1] or any(re.match(r'"?300\W+\d{8}\W', day) for day in lines[:200])):
            require_table(head.lines)
            return RecognisedFile(_detect, lines[row:], Header(first[1] or first[2], (), row))
    return None


def _detect(sample: FormatSample, config: Config) -> "Nem12":
    return Nem12(
        example=sample.example,
        encoding=sample.encoding,
        header=sample.header,
        zone=config.readings.timezone or MARKET_TIME,
        decimal=config.readings.decimal or sample.header.usual_decimal,
        stamp="start",
    )


@dataclass(frozen=True, kw_only=True)
class Nem12(ExportFormat):
    layout = "NEM12"
    sums_repeated_hour = True
    specified = True
    revises_days = True

    def read(self, lines: Lines, context: ParseContext) -> ParsedValues | None:
        lines = lines.where(~is_filler(lines.text, self.header.separator))
        days = _days(lines, self.header.separator, context)
        return _values(lines, days, context.settings.decimal, self.decimal) if days else None

    def pieces(self, text: str) -> Iterator[list[str]]:
        """Cut only before a 200 row, on which later rows depend."""
        lines, start = split_lines(text), 0
        while start < len(lines):
            end = start + _PIECE_LINES
            while end < len(lines) and lines[end].lstrip('"')[:3] != "200":
                end += 1
            yield lines[start:end]
            start = end

    def count_values(self, rows: Sequence[str]) -> int:
        return sum(row.count(self.header.separator) for row in rows)


_NO_NAME = RegisterName("", "")


@dataclass(frozen=True)
class _NemRegister:
    meter: str = ""
    name: RegisterName = _NO_NAME
    unit: str = "kwh"
    minutes: int = 0
    fault: RowOutcome = RowOutcome.NO_METER_ID


@dataclass
class _Day:
    row: int
    register: _NemRegister
    fault: RowOutcome
    midnight: int = NO_TIME
    texts: list[str] = field(default_factory=lambda: [""])
    revision: float = 0.0
    qualities: list[tuple[slice, str]] = field(default_factory=list)


def _days(lines: Lines, separator: str, context: ParseContext) -> list[_Day]:
    """Only 300 rows and unknown lines count as rows."""
    days: list[_Day] = []
    register, open_day = _NemRegister(), None
    for row, line in enumerate(lines.text.to_pylist()):
        cells = split_line(line, separator)
        record = cells[0].strip(PADDING)
        if record in ("100", "900") or (row and lines.origin[row] != lines.origin[row - 1]):
            register, open_day = _NemRegister(), None
        if record == "200":
            register, open_day = _register(cells, context.settings), None
            if not register.fault:
                context.evidence.units.add(register.unit)
                context.evidence.add_labels(
                    register.name.subject, [cells[4].strip(PADDING).upper()]
                )
        elif record == "300":
            days.append(open_day := _day(row, cells, register, context.remarks))
        elif record == "400" and open_day:
            _qualify(open_day, cells)
        elif record == "250":
            raise InputError("this is NEM13, which has no intervals. Ask for NEM12 data.")
        elif record not in ("100", "500", "900"):
            fault = (
                RowOutcome.FIELD_COUNT if sum(map(bool, cells)) > 20 else RowOutcome.NOT_A_READING
            )
            days.append(_Day(row, _NemRegister(), fault))
    return days


def _register(cells: list[str], settings: ReadingsSettings) -> _NemRegister:
    cells = [cell.strip(PADDING) for cell in cells] + [""] * 9
    suffix, unit = cells[4].upper(), settings.unit or cells[7].lower()
    flow = label_meaning(suffix, settings).flow or {"E": "import", "B": "export"}.get(suffix[:1])
    fault = RowOutcome.USED
    # Voltage, power factor and the like have other suffixes, and no unit of energy.
    is_other = has(cells[7], OTHER_QUANTITIES) or (flow is None and cells[7].lower() not in UNITS)
    if flow == "ignore" or is_other:
        fault = RowOutcome.OTHER_QUANTITY
    elif unit not in UNITS:
        fault = RowOutcome.UNKNOWN_UNIT
    minutes = int(cells[8]) if re.fullmatch(r"\d\d?", cells[8]) else 0
    name = RegisterName.of(flow or UNKNOWN, suffix, suffix)
    return _NemRegister(cells[1], name, unit if unit in UNITS else "kwh", minutes, fault)


def _day(
    row: int, cells: list[str], register: _NemRegister, remarks: ExampleCounter[Remark]
) -> _Day:
    """The values are counted up to the quality flag: the 200 row may be wrong about them."""
    flags = (at for at in range(len(cells) - 1, 1, -1) if _QUALITY.fullmatch(cells[at].strip()))
    flag = next((at for at in flags if at > 2 and 1440 % (at - 2) == 0), 0)
    minutes = 1440 // (flag - 2) if flag else 0
    # Fewer values than announced may be a day that was cut short.
    if minutes not in INTERVAL_MINUTES or 0 < register.minutes < minutes:
        return _Day(row, register, RowOutcome.FIELD_COUNT)
    remarks.add(Remark.INTERVAL_DIFFERS, minutes != register.minutes, [register.meter])
    updated = "".join(cells[flag + 3 : flag + 4]).strip()
    revision = float(updated.ljust(14, "0")) if updated.isdecimal() else 0.0
    midnight = parse_stamp(cells[1].strip(), "ymd", None)[0]
    qualities = [(slice(None), cells[flag].strip().upper()[0])]
    return _Day(row, register, register.fault, midnight, cells[2:flag], revision, qualities)


def _qualify(day: _Day, cells: list[str]) -> None:
    first, last, quality = [cell.strip(PADDING) for cell in [*cells, "", "", ""][1:4]]
    if first.isdecimal() and last.isdecimal():
        day.qualities.append((slice(max(int(first) - 1, 0), int(last)), quality.upper()[:1]))
    elif quality.upper()[:1] != "A":
        day.qualities.append((slice(None), quality.upper()[:1]))


def _values(lines: Lines, days: list[_Day], decimal: str | None, usual: str | None) -> ParsedValues:
    counts = np.array([len(day.texts) for day in days])
    index = np.repeat(np.arange(len(days)), counts)
    numbers, blank, _ = parse_numbers(
        pa.array([text for day in days for text in day.texts], pa.string()),
        decimal=decimal,
        usual=usual,
        unit=None,
        section="readings",
    )
    outcome = value_outcomes(numbers, blank)
    quality = np.full(len(index), "A")
    for day, start, count in zip(days, np.cumsum(counts) - counts, counts, strict=True):
        for span, letter in day.qualities:
            quality[start : start + count][span] = letter
    outcome[quality == "N"] = RowOutcome.FLAGGED_MISSING
    outcome[quality == "E"] = RowOutcome.FORECAST
    fault = np.array([day.fault for day in days])[index]
    for found in np.unique(fault[fault > 0]):
        mark(outcome, fault == found, RowOutcome(found))
    minutes = (1440 // counts)[index]
    midnight = np.array([day.midnight for day in days])[index]
    scale, power = (np.array([UNITS[day.register.unit][i] for day in days])[index] for i in (0, 1))
    return ParsedValues(
        lines=lines,
        row=np.array([day.row for day in days])[index],
        meter=pa.array([day.register.meter for day in days]).take(index),
        register=pa.array([day.register.name.to_text() for day in days]).take(index),
        wall=np.where(midnight == NO_TIME, NO_TIME, midnight + places(counts) * minutes * 60),
        offset=np.full(len(index), NO_OFFSET),
        minutes=minutes,
        value=numbers * scale,
        power=power,
        revision=np.array([day.revision for day in days])[index],
        outcome=outcome,
        estimated=np.isin(quality, ["S", "F"]),  # substituted, for now or finally
    )
