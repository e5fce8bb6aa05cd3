"""The formats among a source's files: everything that executors need in order to read them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from urllib.parse import unquote

import pyarrow as pa

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest import vocabulary as vocab
from btm_spark.ingest.columns import Columns, find_columns, is_known_name
from btm_spark.ingest.files import File, about
from btm_spark.ingest.header import Header, check_line_lengths, find_header, listing, names_in
from btm_spark.ingest.sample import Sample
from btm_spark.ingest.stamps import split_stamp
from btm_spark.ingest.text import decode, detect_encoding, is_filler, split_lines
from btm_spark.ingest.time_columns import find_zone
from btm_spark.ingest.values import PADDING, clean_ids

MARKET_TIME = "+10:00"

_SAMPLE_LINES = 3000
_SAMPLED_FILES = 8
_NEM12 = re.compile(r'"?(?:100"?([,;\t|]) ?"?NEM1\d|200"?([,;\t|])(?:[^,;\t|]*\2){7})', re.I)


@dataclass(frozen=True)
class Format:
    """How a group of files is read. `columns` is None for NEM12, which has no header."""

    example: str
    header: Header
    encoding: str
    columns: Columns | None
    zone: str | None
    # For values that neither their column nor their row gives a unit.
    unit: str | None = None
    unit_assumed: bool = False
    # The rest start from the header, and are revised by what the rows show.
    date_order: str = "dmy"
    decimal: str | None = None
    stamp: str | None = None
    cumulative: bool = False
    usual_minutes: int = 0

    @property
    def by_day(self) -> bool:
        return self.columns is None or self.columns.quantities[0].day is not None


@dataclass(frozen=True)
class Origin:
    """A file or table, its format, the lines before its data, and the meter it is about, if one."""

    name: str
    format: int
    skip: int = 0
    meter: str = ""
    file: File | None = None


@dataclass
class Plan:
    settings: ReadingsSettings
    formats: list[Format] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)
    named_by_file: list[str] = field(default_factory=list)


# For each format, its sampled lines by the number of their origin.
Samples = list[dict[int, list[str]]]


def plan_files(
    heads: Iterable[tuple[File, bytes]], size: int, config: Config
) -> tuple[Plan, Samples]:
    """Group files by how they begin, and detect each group's format from a few of them."""
    plan = Plan(config.readings)
    groups: dict[tuple[object, ...], int] = {}
    firsts: list[tuple[str, Header, str]] = []
    samples: Samples = []
    titles: list[tuple[File, int, int, str]] = []
    for file, head in heads:
        with about(file.path):
            encoding, header, body = _read_head(head, len(head) >= size, config.readings)
        if header is None:
            plan.empty.append(file.path)
            continue
        commas = header.separator != "," and bool(re.search(r"\d,\d", "".join(body[:200])))
        number = groups.setdefault((encoding, header.separator, header.names, commas), len(groups))
        if number == len(samples):
            firsts.append((file.path, header, encoding))
            samples.append({})
        if len(samples[number]) < _SAMPLED_FILES:
            samples[number][len(titles)] = body
        titles.append((file, number, header.skip, _id_in_title(header)))
    for (name, header, encoding), sample in zip(firsts, samples, strict=True):
        lines = [line for body in sample.values() for line in body]
        plan.formats.append(detect_format(name, header, encoding, lines, config))
    for file, number, skip, title_id in titles:
        meter = sole_meter(plan, file.path, number, title_id)
        plan.origins.append(Origin(file.path, number, skip, meter, file))
    return plan, samples


def _read_head(
    head: bytes, cut: bool, settings: ReadingsSettings
) -> tuple[str, Header | None, list[str]]:
    """The encoding, the header and the first rows. A file without rows has no header either."""
    encoding = detect_encoding(head, settings.encoding)
    lines = split_lines(decode(head, encoding))
    check_line_lengths(lines)
    lines = lines[: min(_SAMPLE_LINES, max(1, len(lines) - cut))]
    filled = [line for line in lines[:200] if line.strip(PADDING)]
    if not filled:
        return encoding, None, []
    for row, line in enumerate(lines[:20]):
        nem12 = _NEM12.match(line)
        if nem12 and (nem12[1] or any(re.match(r'"?300\W+\d{8}\W', other) for other in filled)):
            return encoding, Header(nem12[1] or nem12[2], (), row), lines[row:]
    header = find_header(lines, lambda name: is_known_name(name, settings), settings, "readings")
    body = lines[header.skip :]
    if is_filler(pa.array(body, pa.string()), header.separator).all():
        if not cut and len(lines) < _SAMPLE_LINES:
            return encoding, None, []
        raise InputError(
            "has no rows near its header. Remove the empty lines, or read fewer files."
        )
    return encoding, header, body


def detect_format(
    name: str, header: Header, encoding: str, lines: Sequence[str], config: Config
) -> Format:
    settings = config.readings
    decimal = settings.decimal or (None if header.separator == ";" else ".")
    if not header.names:
        market = settings.timezone or MARKET_TIME
        return Format(name, header, encoding, None, market, decimal=decimal, stamp="start")
    with about(name):
        sample = Sample(header, lines)
        columns = find_columns(sample, config)
        _require_meter_column(sample, columns, settings)
        _require_year_last(sample.texts(columns.when.date), settings)
        unit, assumed = _default_unit(sample, columns, settings)
        zone = find_zone(sample, columns.when, config)
    # A first guess only, which saves a second reading when the rows bear it out.
    order = settings.date_order or ("mdy" if (zone or "").startswith("America") else "dmy")
    cumulative = columns.named_cumulative if settings.cumulative is None else settings.cumulative
    stamp = "start" if columns.quantities[0].day else columns.when.stamp
    return Format(
        name, header, encoding, columns, zone, unit, assumed, order, decimal, stamp, cumulative
    )


def _default_unit(
    sample: Sample, columns: Columns, settings: ReadingsSettings
) -> tuple[str | None, bool]:
    """The unit of values that state none, and whether it is only assumed."""
    unstated = [quantity for quantity in columns.quantities if quantity.unit is None]
    labels = sample.texts(columns.channel) if columns.channel is not None else []
    if settings.unit or not unstated or columns.unit is not None or any(map(vocab.unit_in, labels)):
        return settings.unit, False
    beside = {quantity.unit for quantity in columns.quantities} - {None}
    if len(beside) == 1:
        return beside.pop(), True
    in_title = {word for line in sample.title for word in vocab.words(line)} & {"kwh", "wh", "kw"}
    # "6.6 kW system" is no unit of the readings.
    if len(in_title) == 1 and not re.search(r"(?i)\d ?kw\b", " ".join(sample.title)):
        return in_title.pop(), False
    first = unstated[0]
    energy = first.day or first.flow or vocab.has(first.name, vocab.ENERGY | vocab.CUMULATIVE)
    # Billing words go with kWh, but monitoring systems write these over kW as often.
    monitored = vocab.has(first.name, vocab.POWER | {"load", "grid", "solar", "pv"})
    if energy and not monitored and not columns.per_meter:
        return "kwh", True
    raise InputError(
        f'{first.name!r} states no unit. Set unit = "kwh", "wh", "kw" or "w" under [readings].'
    )


def _require_meter_column(sample: Sample, columns: Columns, settings: ReadingsSettings) -> None:
    """A file without a meter column is about one meter, unless another column may hold ids."""
    if columns.meter is not None or columns.per_meter or settings.meter_id:
        return
    if _id_in_title(sample.header):
        return
    unused = [c for c in range(len(sample.names)) if c not in columns.used and sample.texts(c)]
    ids = [c for c in unused if not any(re.search(r"[.,]\d", text) for text in sample.texts(c))]
    if ids:
        raise InputError(
            f"no column is named like a meter id; is it {listing([sample.names[c] for c in ids])}? "
            'Set meter_id = "COLUMN" under [readings.columns], or, if the file is about one '
            'meter, meter_id = "ID" under [readings].'
        )


def _require_year_last(stamps: list[str], settings: ReadingsSettings) -> None:
    """Two-digit years are taken to stand last, unless the dates look otherwise."""
    dates = [re.fullmatch(r"(\d\d)(\D)\d\d\D(\d\d)", split_stamp(text)[0]) for text in stamps]
    short = [date for date in dates if date]
    if not short or settings.date_order:
        return
    if short[0][2] == "-" or len({d[3] for d in short}) > len({d[1] for d in short}):
        raise InputError(
            f"the year in {short[0][0]!r} may stand first or last. "
            'Set date_order = "ymd", "dmy" or "mdy" under [readings].'
        )


def _id_in_title(header: Header) -> str:
    """The id on a title line such as `Meter Number,007` or `NMI: 4102`."""
    found = []
    for line in header.title:
        cells = names_in(line, header.separator)
        cells = tuple(cells[0].split(":", 1)) if len(cells) == 1 else cells
        if len(cells) > 1 and (rank := vocab.id_rank(cells[0])) is not None:
            found.append((not re.search(r"\d", cells[1]), rank, cells[1]))
    return clean_ids(pa.array([min(found)[2]]))[0].as_py() if found else ""


def sole_meter(plan: Plan, path: str, number: int, title_id: str) -> str:
    """The meter of a file that has no meter column: set, in its title, or in its path."""
    columns = plan.formats[number].columns
    if columns is None or columns.meter is not None or columns.per_meter:
        return ""
    folders = re.findall(r"/([^/=]+)=([^/]+)(?=/)", path)
    in_path = [unquote(value) for name, value in folders if vocab.id_rank(name) is not None]
    if meter := plan.settings.meter_id or title_id or next(iter(in_path), ""):
        return meter
    plan.named_by_file.append(path)
    return re.sub(r"(?i)(\.(csv|tsv|txt|xlsx|gz|bz2|zip|parquet))+$", "", PurePosixPath(path).name)
