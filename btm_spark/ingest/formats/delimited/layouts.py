"""Recognising a table with a header, and telling its layout."""

import re

import pyarrow as pa

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.columns import find_columns, is_known_name
from btm_spark.ingest.detect.file_clock import find_zone
from btm_spark.ingest.detect.header import find_header, require_table
from btm_spark.ingest.detect.meter_ids import id_in_title, require_meter_column
from btm_spark.ingest.detect.roles import ColumnRoles, is_ignored
from btm_spark.ingest.detect.sample import MOST_LABELS, HeadSample
from btm_spark.ingest.detect.time_columns import require_year_last
from btm_spark.ingest.detect.units import default_unit
from btm_spark.ingest.formats.base import FormatSample, HeadText, RecognisedFile
from btm_spark.ingest.formats.delimited.blocks import in_blocks
from btm_spark.ingest.formats.delimited.column_per_meter import ColumnPerMeter
from btm_spark.ingest.formats.delimited.day_rows import DayRows
from btm_spark.ingest.formats.delimited.interval_rows import DelimitedRows
from btm_spark.ingest.text.arrays import PADDING
from btm_spark.ingest.text.fields import is_filler

_MOST_WATCHED = 50


def recognise_table(head: HeadText, settings: ReadingsSettings) -> RecognisedFile:
    require_table(head.lines)
    lines, empty = head.sampled, RecognisedFile(detect_table, [])
    if not any(line.strip(PADDING) for line in lines[:200]):
        return empty
    header = find_header(
        lines, lambda name: is_known_name(name, settings), settings, "readings", dated=True
    )
    rows = lines[header.skip :]
    if is_filler(pa.array(rows, pa.string()), header.separator).all():
        if head.all_sampled:
            return empty
        raise InputError(
            "has no rows near its header. Remove the empty lines, or read fewer files."
        )
    commas = header.separator != "," and bool(re.search(r"\d,\d", "".join(rows[:200])))
    return RecognisedFile(detect_table, rows, header, variant=commas, meter=id_in_title(header))


def detect_table(found: FormatSample, config: Config) -> DelimitedRows:
    settings, sample = config.readings, HeadSample(found.header, found.rows)
    columns = find_columns(sample, config)
    require_meter_column(sample, columns, settings)
    require_year_last(sample.texts(columns.when.date), settings)
    unit, assumed = default_unit(sample, columns, settings)
    zone = find_zone(sample, columns.when, config)
    by_day = columns.quantities[0].day is not None
    layout = ColumnPerMeter if columns.per_meter else DayRows if by_day else DelimitedRows
    form = layout(
        example=found.example,
        encoding=found.encoding,
        header=found.header,
        columns=columns,
        zone=zone,
        unit=unit,
        unit_assumed=assumed,
        names_meters=columns.meter is not None or columns.per_meter,
        named_cumulative=columns.named_cumulative,
        # A first guess only, which saves a second reading when the rows bear it out.
        date_order=settings.date_order or ("mdy" if (zone or "").startswith("America") else "dmy"),
        decimal=settings.decimal or found.header.usual_decimal,
        stamp="start" if by_day else columns.when.stamp,
        cumulative=columns.named_cumulative if settings.cumulative is None else settings.cumulative,
        watched=_watched(sample, columns, settings),
    )
    return in_blocks(form, sample, found.rows) if layout is DelimitedRows else form


def _watched(
    sample: HeadSample, columns: ColumnRoles, settings: ReadingsSettings
) -> dict[int, list[str]]:
    """The unused columns that a text further down could give a part, with their texts so far."""
    unused = set(range(len(sample.names))) - columns.used
    return {
        column: sample.texts(column)
        for column in sorted(unused)[:_MOST_WATCHED]
        if len(sample.texts(column)) <= MOST_LABELS
        and not is_ignored(sample.names[column], settings)
    }
