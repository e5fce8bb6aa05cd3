"""New Zealand's EIEP13A: after a HDR line, a DET line for each register and interval."""

import re
from dataclasses import dataclass, replace

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.detect.header import Header, require_table
from btm_spark.ingest.detect.roles import ColumnRoles, Quantity
from btm_spark.ingest.detect.time_columns import TimeColumns
from btm_spark.ingest.formats.base import FormatSample, HeadText, ParseContext, RecognisedFile
from btm_spark.ingest.formats.delimited.interval_rows import DelimitedRows
from btm_spark.ingest.formats.records import Lines, ParsedValues
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.text.arrays import matches
from btm_spark.ingest.text.fields import split_fields

_FIRST_LINE = re.compile(r'(?i)"?HDR"?([,;\t|]) ?"?ICPCONS\b')
_NAMES = (
    "record type",
    "authorisation code",
    "ICP identifier",
    "response code",
    "NZDT adjustment",
    "meter serial number",
    "energy flow direction",
    "register content code",
    "period of availability",
    "read period start",
    "read period end",
    "read status",
    "active energy",
    "reactive energy",
)
# Times are on the wall clock, unless the adjustment field says NZST.
_COLUMNS = ColumnRoles(
    when=TimeColumns(date=9, end=10, offset=4, stamp="start"),
    quantities=(Quantity(_NAMES[12], 12, unit="kwh"),),
    meter=2,
    channel=6,
    parts=(5, 7, 8),
    quality=(11,),
)
_RESPONSE = 3
# Extraction from the network, and injection into it.
_DIRECTIONS = {"X": "import", "I": "export"}


def recognise(head: HeadText, settings: ReadingsSettings) -> RecognisedFile | None:
    for row, line in enumerate(head.sampled[:20]):
        if first := _FIRST_LINE.match(line):
            require_table(head.lines)
            return RecognisedFile(_detect, head.sampled[row:], Header(first[1], _NAMES, row))
    return None


def _detect(sample: FormatSample, config: Config) -> "Eiep13a":
    return Eiep13a(
        example=sample.example,
        encoding=sample.encoding,
        header=sample.header,
        columns=_COLUMNS,
        zone=config.readings.timezone or "Pacific/Auckland",
        date_order=config.readings.date_order or "dmy",
        decimal=config.readings.decimal or ".",
        stamp="start",
    )


@dataclass(frozen=True, kw_only=True)
class Eiep13a(DelimitedRows):
    layout = "EIEP13A"
    specified = True

    def read(self, lines: Lines, context: ParseContext) -> ParsedValues | None:
        given = context.settings.channels
        channels = given | {
            label: flow for label, flow in _DIRECTIONS.items() if label not in given
        }
        settings = context.settings.model_copy(update={"channels": channels})
        lines = lines.where(~matches(lines.text, r"(?i)^\W*HDR\W"))
        values = super().read(lines, replace(context, settings=settings))
        if values is not None:
            # Any response but 000 says that the request for this ICP was turned down.
            codes = split_fields(values.lines.text, self.header.separator).column(_RESPONSE)
            values.outcome[matches(codes, r"^0*[1-9]$")[values.row]] = RowOutcome.NOT_A_READING
        return values
