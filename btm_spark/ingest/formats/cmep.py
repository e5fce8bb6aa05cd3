"""The California Metering Exchange Protocol: a MEPMD01 line is a run of one register's values.

Fourteen fields are followed by triples of time, flag and value. A time is the interval's end, in
UTC, and may be left blank after the first.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.detect.header import Header, require_table
from btm_spark.ingest.detect.roles import is_mapped, label_meaning
from btm_spark.ingest.formats.base import (
    ExportFormat,
    FormatSample,
    HeadText,
    ParseContext,
    RecognisedFile,
)
from btm_spark.ingest.formats.records import (
    Lines,
    ParsedValues,
    RegisterName,
    stated_minutes,
    value_outcomes,
)
from btm_spark.ingest.outcomes import RowOutcome, mark
from btm_spark.ingest.text.arrays import PADDING, Array, matches, places
from btm_spark.ingest.text.fields import is_filler, split_line
from btm_spark.ingest.text.numbers import parse_numbers
from btm_spark.ingest.text.vocabulary import UNITS, UNKNOWN
from btm_spark.ingest.time.stamps import NO_OFFSET, NO_TIME, parse_stamp, parse_stamps

_RECORD = re.compile(r'(?i)"?MEP[A-Z]{2}\d\d"? ?([,;\t|])')
_FIXED_FIELDS = 14
# A prefix G is energy that the customer generated into the grid; REG is a register's dial.
_UNIT = re.compile(r"([A-Z]*?)(KWH|KW|WH)(REG)?")
_FLOWS = {"": "consumption", "G": "export"}
# A sender may give one flow in several ways. The first of these that a file has is read.
_MEASURES = ("energy", "register", "power")


def recognise(head: HeadText, settings: ReadingsSettings) -> RecognisedFile | None:
    for line in head.sampled[:20]:
        if record := _RECORD.match(line):
            require_table(head.lines)
            header, rows = Header(record[1], ()), head.sampled
            return RecognisedFile(_detect, rows, header, variant=_best_measure(rows, record[1]))
    return None


def _detect(sample: FormatSample, config: Config) -> "Cmep":
    measure = _best_measure(sample.rows, sample.header.separator)
    return Cmep(
        example=sample.example,
        encoding=sample.encoding,
        header=sample.header,
        zone=config.readings.timezone or "UTC",
        decimal=config.readings.decimal or ".",
        stamp=config.readings.stamp or "end",
        measure=measure,
        cumulative=measure == "register",
        named_cumulative=measure == "register",
    )


def _best_measure(rows: Sequence[str], separator: str) -> str:
    found = {_measure(_cells(row, separator)) for row in rows}
    return next((measure for measure in _MEASURES if measure in found), _MEASURES[0])


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip(PADDING) for cell in split_line(line, separator)]


def _measure(cells: list[str]) -> str | None:
    """None for anything but active electrical energy or power."""
    is_electric = len(cells) >= _FIXED_FIELDS and cells[9].upper() == "E"
    unit = _UNIT.fullmatch(cells[10].upper()) if is_electric else None
    if unit is None or cells[0].upper() != "MEPMD01":
        return None
    return "power" if unit[2] == "KW" else "register" if unit[3] else "energy"


@dataclass(frozen=True)
class _CmepLine:
    fault: RowOutcome
    meter: str = ""
    register: str = ":"
    scale: float = 1.0
    minutes: int = 0
    revision: int = 0
    triples: Sequence[str] = ("", "", "")


@dataclass(frozen=True, kw_only=True)
class Cmep(ExportFormat):
    layout = "CMEP"
    splittable = True
    specified = True

    measure: str

    def read(self, lines: Lines, context: ParseContext) -> ParsedValues | None:
        lines = lines.where(~is_filler(lines.text, self.header.separator))
        records = [self._record(line, context) for line in lines.text.to_pylist()]
        return _values(lines, records, self) if records else None

    def reads_like(self, other: ExportFormat) -> bool:
        return isinstance(other, Cmep) and self.measure == other.measure

    def count_values(self, rows: Sequence[str]) -> int:
        return sum(row.count(self.header.separator) for row in rows) // 3

    def _record(self, line: str, context: ParseContext) -> _CmepLine:
        cells, settings = _cells(line, self.header.separator), context.settings
        if cells[0].upper() != "MEPMD01":
            other = _RECORD.match(line) or sum(map(bool, cells)) < 3
            return _CmepLine(RowOutcome.NOT_A_READING if other else RowOutcome.FIELD_COUNT)
        if not _is_whole(cells):
            return _CmepLine(RowOutcome.FIELD_COUNT)
        if not (count := int(cells[13])):
            return _CmepLine(RowOutcome.NOT_A_READING)
        label, measure = cells[10].upper(), _measure(cells)
        if measure and _MEASURES.index(measure) < _MEASURES.index(self.measure):
            context.evidence.add_novel((0, measure), [line])
        unit = _UNIT.fullmatch(label)
        flow = _FLOWS.get(unit[1], UNKNOWN) if unit else None
        if is_mapped(label, settings):
            flow = label_meaning(label, settings).flow
        if unit is None or measure != self.measure or flow is None or flow == "ignore":
            return _CmepLine(RowOutcome.OTHER_QUANTITY)
        name, stated = (
            RegisterName.of(flow, label, unit[1].strip("G")),
            settings.unit or unit[2].lower(),
        )
        context.evidence.units.add(stated)
        context.evidence.add_labels(name.subject, [label])
        return _CmepLine(
            RowOutcome.USED,
            meter=cells[7] or cells[5] or cells[3],
            register=name.to_text(),
            scale=_constant(cells[11]) * UNITS[stated][0],
            minutes=_interval_minutes(cells[12]),
            revision=max(parse_stamp(cells[6], "ymd", None)[0], 0),
            triples=cells[_FIXED_FIELDS : _FIXED_FIELDS + 3 * count],
        )


def _is_whole(cells: list[str]) -> bool:
    """It has the triples that it announces, and at most a checksum after them."""
    if len(cells) < _FIXED_FIELDS or not re.fullmatch(r"[0-9]{1,6}", cells[13]):
        return False
    end = _FIXED_FIELDS + 3 * int(cells[13])
    return len(cells) >= end and not any(cells[end + 1 :])


def _constant(text: str) -> float:
    """What the values are multiplied by; NaN if that is no positive number."""
    is_number = re.fullmatch(r"([0-9]{1,9}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9][0-9]?)?", text or "1")
    return (float(text or 1) or np.nan) if is_number else np.nan


def _interval_minutes(text: str) -> int:
    """From `MMDDHHMM`, whose leading zeros a spreadsheet drops."""
    if not re.fullmatch(r"[0-9]{1,8}", text):
        return 0
    months, days, hours, minutes = (int(text.zfill(8)[at : at + 2]) for at in (0, 2, 4, 6))
    return ((months * 30 + days) * 24 + hours) * 60 + minutes


def _values(lines: Lines, records: list[_CmepLine], form: Cmep) -> ParsedValues:
    counts = np.array([len(record.triples) // 3 for record in records])
    row = np.repeat(np.arange(len(records)), counts)
    times, flags, texts = (
        pa.array([text for record in records for text in record.triples[part::3]], pa.string())
        for part in range(3)
    )
    numbers, blank, _ = parse_numbers(
        texts, decimal=form.decimal, usual=None, unit=None, section="readings"
    )
    numbers = numbers * np.array([record.scale for record in records])[row]
    outcome = value_outcomes(numbers, blank)
    outcome[matches(flags, "^[Nn]")] = RowOutcome.FLAGGED_MISSING
    fault = np.array([record.fault for record in records])[row]
    for found in np.unique(fault[fault > 0]):
        mark(outcome, fault == found, RowOutcome(found))
    minutes = np.array([record.minutes for record in records])[row]
    wall = _ends(times, minutes, places(counts) == 0)
    return ParsedValues(
        lines=lines,
        row=row,
        meter=pa.array([record.meter for record in records]).take(row),
        register=pa.array([record.register for record in records]).take(row),
        wall=wall,
        offset=np.full(len(row), NO_OFFSET),
        minutes=stated_minutes(minutes),
        value=numbers,
        power=np.full(len(row), form.measure == "power"),
        revision=np.array([record.revision for record in records])[row],
        outcome=outcome,
        estimated=matches(flags, "^[EeAa]"),  # estimated, or adjusted
    )


def _ends(times: pa.Array, minutes: Array, is_first: Array) -> Array:
    """A blank time is one interval after the time before it."""
    wall, at = parse_stamps(times, "ymd", None).wall, np.arange(len(times))
    written = np.maximum.accumulate(np.where(is_first | ~matches(times, "^$"), at, 0))
    unknown = (wall[written] == NO_TIME) | ((at > written) & (minutes == 0))
    return np.where(unknown, NO_TIME, wall[written] + (at - written) * minutes * 60)
