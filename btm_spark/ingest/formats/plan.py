"""The formats among a source's files: everything that executors need in order to read them."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePosixPath
from typing import TYPE_CHECKING
from urllib.parse import unquote

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.detect.header import Header
from btm_spark.ingest.formats.base import (
    ExportFormat,
    FormatSample,
    HeadText,
    Origin,
    RecognisedFile,
    shown_rows,
)
from btm_spark.ingest.formats.delimited.layouts import detect_table
from btm_spark.ingest.formats.registry import recognise
from btm_spark.ingest.messages import about
from btm_spark.ingest.sources.contents import read_heads
from btm_spark.ingest.sources.files import DataFile
from btm_spark.ingest.sources.typed_tables import TypedTable, as_lines
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.encodings import decode, detect_encoding
from btm_spark.ingest.text.fields import TABLE_SEPARATOR

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


_ALL_HEADS_BYTES = 64 * 2**20
_HEAD_BYTES = (32 * 2**10, 2**21)
_SAMPLED_FILES = 8
_SAMPLED_CELLS = 50_000

Detect = Callable[[FormatSample, Config], ExportFormat]


@dataclass
class ExportPlan:
    settings: ReadingsSettings
    formats: list[ExportFormat] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)
    named_by_file: list[str] = field(default_factory=list)
    zone: str | None = None  # where the meters are
    # Without it, a bare "kWh" in daylight is only warned of: it may be a table of true generation.
    strict: bool = True
    # For each format: detects it from some rows.
    detectors: list[Callable[[Sequence[str]], ExportFormat]] = field(default_factory=list)

    def format_of(self, origin: int) -> ExportFormat:
        return self.formats[self.origins[origin].format]

    def add_format(self, detect: Detect, sample: FormatSample, config: Config) -> ExportFormat:
        detector = partial(_detected, detect, replace(sample, rows=()), config)
        self.formats.append(detector(sample.rows))
        self.detectors.append(detector)
        return self.formats[-1]


def _detected(
    detect: Detect, head: FormatSample, config: Config, rows: Sequence[str]
) -> ExportFormat:
    with about(head.example, shown_rows(head.header, rows)):
        return detect(replace(head, rows=rows), config)


# For each format, its sampled lines by the number of their origin.
SampledRows = list[dict[int, list[str]]]


def plan_files(
    spark: SparkSession | None, files: Sequence[DataFile], config: Config
) -> tuple[ExportPlan, SampledRows]:
    """Group files by how they begin, and detect each group's format from a few of them."""
    size = min(max(_ALL_HEADS_BYTES // max(len(files), 1), _HEAD_BYTES[0]), _HEAD_BYTES[1])
    plan = ExportPlan(config.readings, zone=config.timezone)
    groups: dict[Hashable, int] = {}
    firsts: list[tuple[str, str, RecognisedFile]] = []
    samples: SampledRows = []
    origins: list[Origin] = []
    for file, head in read_heads(spark, files, size, config.readings.sheet):
        with about(file.path):
            encoding = detect_encoding(head, config.readings.encoding)
            text = HeadText(decode(head, encoding), len(head) >= size)
        with about(file.path, text.lines):
            found = recognise(text, config.readings)
        if not found.rows:
            plan.empty.append(file.path)
            continue
        alike = encoding, found.detect, found.header.separator, found.header.names, found.variant
        number = groups.setdefault(alike, len(groups))
        if number == len(samples):
            firsts.append((file.path, encoding, found))
            samples.append({})
        if len(samples[number]) < _SAMPLED_FILES:
            samples[number][len(origins)] = found.rows
        origins.append(Origin(file.path, number, found.header.skip, found.meter, file))
    for (name, encoding, found), sample in zip(firsts, samples, strict=True):
        rows = [row for some in sample.values() for row in some]
        plan.add_format(found.detect, FormatSample(name, encoding, found.header, rows), config)
    plan.origins += [replace(origin, meter=_sole_meter(plan, origin)) for origin in origins]
    return plan, samples


def plan_table(plan: ExportPlan, samples: SampledRows, table: TypedTable, config: Config) -> float:
    """Add a typed source to the plan. Returns roughly how many values it holds."""
    names = tuple(table.schema.names)
    wanted = max(10, min(3000, _SAMPLED_CELLS // max(len(names), 1)))
    rows = as_lines(table.head(wanted)).to_pylist() if names else []
    if not rows:
        plan.empty.append(table.name)
        return 0
    sample = FormatSample(table.name, "utf-8", Header(TABLE_SEPARATOR, names), rows)
    form = plan.add_format(detect_table, sample, config)
    samples.append({len(plan.origins): rows})
    for name in [file.path for file in table.files] or [table.name]:
        origin = Origin(name, len(plan.formats) - 1)
        plan.origins.append(replace(origin, meter=_sole_meter(plan, origin)))
    return form.count_values(rows) * (1 if len(rows) < wanted else table.count() / len(rows))


def values_in_files(plan: ExportPlan, samples: SampledRows) -> float:
    """Roughly how many values the text files hold, from their sizes and their first lines."""
    per_byte = []
    for form, sample in zip(plan.formats, samples, strict=True):
        lines = next(iter(sample.values()))
        per_byte.append(form.count_values(lines) / (sum(map(len, lines)) + len(lines)))
    return sum(o.file.text_bytes * per_byte[o.format] for o in plan.origins if o.file)


def _sole_meter(plan: ExportPlan, origin: Origin) -> str:
    """The meter of a file that has no meter column: set, in its title, or in its path."""
    path = origin.name
    if plan.formats[origin.format].names_meters:
        return ""
    folders = re.findall(r"/([^/=]+)=([^/]+)(?=/)", path)
    in_path = [unquote(value) for name, value in folders if vocab.id_rank(name) is not None]
    if meter := plan.settings.meter_id or origin.meter or next(iter(in_path), ""):
        return meter
    plan.named_by_file.append(path)
    return re.sub(r"(?i)(\.(csv|tsv|txt|xlsx|gz|bz2|zip|parquet))+$", "", PurePosixPath(path).name)
