"""Green Button XML. Each IntervalReading becomes a row that says all about itself.

Starts are seconds since 1970 in UTC, so a change of the clocks needs no rule.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.roles import is_mapped, label_meaning
from btm_spark.ingest.formats.base import (
    ExportFormat,
    FormatSample,
    HeadText,
    ParseContext,
    RecognisedFile,
    in_pieces,
)
from btm_spark.ingest.formats.espi_feed import IntervalBlock, read_blocks
from btm_spark.ingest.formats.records import (
    Lines,
    ParsedValues,
    RegisterName,
    stated_minutes,
    value_outcomes,
)
from btm_spark.ingest.outcomes import RowOutcome, mark
from btm_spark.ingest.text.arrays import Array, distinct_texts, map_distinct, matches
from btm_spark.ingest.text.fields import is_filler, join_line, split_fields
from btm_spark.ingest.text.numbers import parse_numbers
from btm_spark.ingest.text.vocabulary import UNITS, UNKNOWN
from btm_spark.ingest.time.stamps import NO_TIME, parse_stamp

# ESPI's enumerations: FlowDirectionKind, UnitSymbolKind, CommodityKind, AccumulationKind and
# QualityOfReading.
_DIRECTIONS = {"": "net", "0": "net", "1": "forward", "4": "net", "19": "reverse"}
_FLOWS = {"net": "net", "forward": "import", "reverse": "export"}
_UNITS = {"72": "wh", "38": "w"}
_ELECTRICITY = ("", "0", "1", "2")
_REGISTERS = ("1", "2", "3", "9")
# Edited, estimated from a reference day or by interpolation, questionable, weather-normalised.
_ESTIMATED, _FORECAST = r"\b(7|8|9|10|15)\b", r"\b12\b"
_OTHER = "other"
# What the head shows is not tried, as its types may come last. This stands for a reading's XML.
_PLACEHOLDER = " " * 100


def recognise(head: HeadText, settings: ReadingsSettings) -> RecognisedFile | None:
    is_xml = head.text.lstrip("\ufeff \t\r\n").startswith("<")
    if is_xml and re.search(r"naesb\.org/espi|[<:]IntervalBlock\b", head.text):
        return RecognisedFile(_detect, [_PLACEHOLDER])
    return None


def _detect(sample: FormatSample, config: Config) -> "GreenButton":
    return GreenButton(
        example=sample.example,
        encoding=sample.encoding,
        stamp="start",
        meter_id=config.readings.meter_id or "",
        cumulative=bool(config.readings.cumulative),
    )


@dataclass(frozen=True, kw_only=True)
class GreenButton(ExportFormat):
    layout = "Green Button XML"
    specified = True

    meter_id: str

    def pieces(self, text: str) -> Iterator[list[str]]:
        """Rows of meter, direction, unit, power of ten, update, start, seconds, value, quality."""
        blocks = read_blocks(text)
        if not blocks:
            raise InputError("holds no IntervalReading. Download the usage data, not the bills.")
        meters = {block.meter for block in blocks}
        if meters == {""} and not self.meter_id:
            raise InputError('has no UsagePoint. Set meter_id = "ID" under [readings].')
        best: dict[tuple[str, str], tuple[bool, ...]] = {}
        for block in blocks:
            flow, rank = (block.meter, _direction(block)), _indirectness(block)
            best[flow] = min(best.get(flow, rank), rank)
        for block in blocks:
            kind, direction = block.reading_type, _direction(block)
            rank = _indirectness(block)
            is_read = not rank[0] and rank == best[block.meter, direction]
            shared = [
                self.meter_id if self.meter_id and len(meters) == 1 else block.meter,
                direction,
                _UNITS[kind["uom"]] if is_read else _OTHER,
                kind.get("powerOfTenMultiplier", "0"),
                block.entry.fields.get("updated", ""),
            ]
            length, usual = kind.get("intervalLength", ""), kind.get("defaultQuality", "")
            yield from in_pieces(
                [
                    join_line([*shared, start, seconds or length, value, quality or usual], ",")
                    for start, seconds, value, quality in block.entry.readings
                ]
            )

    def read(self, lines: Lines, context: ParseContext) -> ParsedValues | None:
        lines = lines.where(~is_filler(lines.text, ","))
        if not len(lines.text):
            return None
        fields = split_fields(lines.text, ",")
        meter, label, unit, power, updated, start, seconds, value, quality = map(
            fields.column, range(9)
        )
        numbers, blank, _ = parse_numbers(
            value, decimal=".", usual=".", unit=None, section="readings"
        )
        numbers = numbers * map_distinct(power, _power_of_ten, float)
        outcome = value_outcomes(numbers, blank)
        mark(outcome, matches(quality, _FORECAST), RowOutcome.FORECAST)
        mark(outcome, matches(unit, _OTHER), RowOutcome.OTHER_QUANTITY)
        register = _registers(label, outcome, context)
        units = set(distinct_texts(unit)[0].to_pylist()) - {_OTHER}
        context.evidence.units |= {context.settings.unit or each for each in units}
        scale, is_power = map_distinct(
            unit, lambda text: UNITS.get(context.settings.unit or text, UNITS["wh"]), float
        ).T
        begin, length = (
            map_distinct(start, _whole, np.int64),
            map_distinct(seconds, _whole, np.int64),
        )
        length = np.maximum(length, 0)
        # A register is read as its period ends.
        instant = (begin + length * self.cumulative + 30) // 60 * 60
        return ParsedValues(
            lines=lines,
            row=np.arange(len(numbers)),
            meter=meter,
            register=register,
            wall=np.where(begin < 0, NO_TIME, instant),
            offset=np.zeros(len(numbers), np.int64),
            minutes=stated_minutes((length + 30) // 60),
            value=numbers * scale,
            power=is_power > 0,
            revision=map_distinct(updated, lambda t: max(parse_stamp(t, "ymd", None)[0], 0), float),
            outcome=outcome,
            estimated=matches(quality, _ESTIMATED),
        )


def _direction(block: IntervalBlock) -> str:
    code = block.reading_type.get("flowDirection", "")
    return _DIRECTIONS.get(code, f"flowDirection {code}")


def _indirectness(block: IntervalBlock) -> tuple[bool, ...]:
    """A feed may give one flow in several ways. Energy by the interval sorts first."""
    kind = block.reading_type
    is_other = kind.get("uom") not in _UNITS or kind.get("commodity", "") not in _ELECTRICITY
    lengths = [
        _whole(seconds or kind.get("intervalLength", "")) for _, seconds, *_ in block.entry.readings
    ]
    is_coarse = min(lengths) > 3600 and _whole(kind.get("intervalLength", "")) not in range(1, 3601)
    return (
        is_other,
        is_coarse,
        kind.get("uom") != "72",
        kind.get("accumulationBehaviour") in _REGISTERS,
    )


def _registers(labels: pa.Array, outcome: Array, context: ParseContext) -> pa.Array:
    unique, index = distinct_texts(labels)
    names = []
    for place, label in enumerate(unique.to_pylist()):
        flow = _FLOWS.get(label, UNKNOWN)
        if is_mapped(label, context.settings):
            flow = label_meaning(label, context.settings).flow or flow
        names.append(name := RegisterName.of(flow, label))
        if flow == "ignore":
            mark(outcome, index == place, RowOutcome.OTHER_QUANTITY)
        elif (outcome[index == place] != RowOutcome.OTHER_QUANTITY).any():
            context.evidence.add_labels(name.subject, [label])
    return pa.array([name.to_text() for name in names]).take(index)


def _whole(text: str) -> int:
    return int(text) if re.fullmatch(r"[0-9]{1,12}", text) else -1


def _power_of_ten(text: str) -> float:
    return 10.0 ** int(text) if re.fullmatch(r"[-+]?[0-9]{1,2}", text) else np.nan
