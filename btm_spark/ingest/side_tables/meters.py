"""The meters table: which meter hangs on which transformer, lateral and feeder."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.config import Config
from btm_spark.config.inputs import FileSettings, MetersSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.header import column_named
from btm_spark.ingest.messages import about, listing
from btm_spark.ingest.side_tables import ratings, service_dates
from btm_spark.ingest.side_tables.ratings import RATING
from btm_spark.ingest.side_tables.service_dates import SERVICE, with_service_times
from btm_spark.ingest.side_tables.text_tables import TextTable, from_pandas, read_small, sole_column
from btm_spark.ingest.side_tables.topology import as_tree
from btm_spark.ingest.sources.files import SourcePaths, source_names
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.arrays import Array, distinct_texts, is_blank, matches, to_numpy
from btm_spark.ingest.text.encodings import require_known_encoding
from btm_spark.ingest.text.ids import ROUNDED_ID, clean_ids
from btm_spark.ingest.text.numbers import parse_numbers

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


_KINDS = ("no_pv", "metered_pv", "net_pv")
_IDS = ("meter_id", "transformer_id", "lateral_id", "feeder_id", "region")
_REQUIRED = _IDS[:2]
_UNDATED = (*_IDS[:4], "kind", "region", "pv_capacity_kw")
_COLUMNS = (*_UNDATED, *SERVICE)
_NAMES = {
    "transformer_id": ratings.TRANSFORMER_WORDS,
    "lateral_id": {"lateral", "branch", "spur"},
    "feeder_id": {"feeder", "circuit", "fdr"},
    "region": {"region"},
    "kind": {"kind"},
}
_FILLER = {"id", "identifier", "number", "no", "nr", "num", "code", "name", "ref", "distribution"}
_CAPACITY = {"capacity", "size", "kw", "kwp", "w", "wp", "mw"}
_PV = {"pv", "solar", "generator", "installed", "system", "der", "registered", "dc"}
TOTALS = ("total", "totals", "grand total", "sum")
# What databases and failed look-ups leave in place of a group. "NA" can be a name.
_NO_GROUP = pa.array(["NULL", "\\N", "#N/A"])


def read_meters(spark: SparkSession | None, source: SourcePaths, config: Config) -> pd.DataFrame:
    """The meters table from CSV, xlsx, Parquet or a catalog. Local files need no `spark`."""
    settings = config.meters
    given = set(map(vocab.key, settings.columns.model_dump(exclude_none=True).values()))

    def known(name: str) -> bool:
        ranks = [*(column_rank(role, name) for role in _COLUMNS), ratings.rating_rank(name)]
        return vocab.key(name) in given or any(rank is not None for rank in ranks)

    tables = read_small(spark, source, known, settings, "meters")
    parts = [_read(table, config) for table in tables]
    with about(", ".join(source_names(source))):
        return _checked(pd.concat(parts, ignore_index=True), config)


def canonical_meters(
    frame: pd.DataFrame, config: Config | None = None, name: str = "meters"
) -> pd.DataFrame:
    """Checked meters: ids, `kind` and `region` as text ("" if blank), `pv_capacity_kw` or NaN.

    `service_start` and `service_end` are in UTC, or NaT. Wall-clock times stay naive until the
    settings have a time zone. `transformer_kva` is there if any transformer has a rating. Canonical
    meters come back unchanged.
    """
    config = config or Config()
    meters = _read(from_pandas(name, frame), config)
    with about(name):
        return _checked(meters, config)


def column_rank(role: str, name: str) -> int | None:
    """How well a column name fits a role: 0 is best, None is not at all."""
    if vocab.key(name) == vocab.key(role):
        return 0
    if role in SERVICE:
        return service_dates.date_rank(role, name)
    present = set(vocab.words(name))
    if role == "meter_id":
        rank = vocab.id_rank(name)
        return None if rank is None else rank + 1
    if role == "pv_capacity_kw":
        fits = present <= _CAPACITY | _PV and present & _CAPACITY and len(present) > 1
        return (1 if present & _PV else 2) if fits or present == {"kwp"} else None
    filler = _FILLER | ({"meter", "pv"} if role == "kind" else set())
    if present & _NAMES[role] and present <= _NAMES[role] | filler:
        return 2 if "name" in present else 1
    return None


def _find_columns(table: TextTable, settings: MetersSettings) -> dict[str, int]:
    names, found = table.names, {}
    for role in _COLUMNS:
        ranks = {
            c: rank for c, name in enumerate(names) if (rank := column_rank(role, name)) is not None
        }
        wanted = getattr(settings.columns, role)
        if role in SERVICE:
            if wanted == "":
                continue
            ranks = {
                column: rank
                for column, rank in ranks.items()
                if rank == 0 or service_dates.holds_dates(table.column(column))
            }
        best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        # A table that is canonical already keeps its meaning under the export's settings.
        if wanted and (not _is_canonical(table) or wanted in names):
            found[role] = column_named(names, wanted, f"{role} under [meters.columns]")
        elif best or role in _REQUIRED:
            found[role] = sole_column(names, best, role, role, "meters.columns")
    return found


def _is_canonical(table: TextTable) -> bool:
    return tuple(name for name in table.names if name != RATING) in (_UNDATED, _COLUMNS)


def _read(table: TextTable, config: Config) -> pd.DataFrame:
    settings = config.meters
    with about(table.name):
        columns = _find_columns(table, settings)
        texts = {role: table.column(column) for role, column in columns.items()}
        blank = pa.repeat("", len(texts["meter_id"]))
        ids = {
            role: group_ids(role, texts.get(role, blank), table, settings, "meters")
            for role in _IDS
        }
        rows = _meter_rows(ids)
        meters = {role: to_numpy(array.take(rows)) for role, array in ids.items()}
        names = meters["meter_id"]
        meters["kind"] = _kinds(texts.get("kind", blank).take(rows), names, settings)
        meters["pv_capacity_kw"] = np.full(len(rows), np.nan)
        if "pv_capacity_kw" in columns:
            header = table.names[columns["pv_capacity_kw"]]
            capacities = texts["pv_capacity_kw"].take(rows)
            meters["pv_capacity_kw"] = _capacities(capacities, header, names, table, settings)
        dates = {role: texts.get(role, blank).take(rows) for role in SERVICE}
        if "service_start" in columns and not settings.columns.service_start:
            header = table.names[columns["service_start"]]
            if _is_about_pv(header, dates, meters):
                dates["service_start"] = blank.take(rows)
        times = service_dates.read_dates(dates, names, config)
        wanted = None if _is_canonical(table) else settings.columns.transformer_kva
        kva = ratings.beside_meters(table, rows, meters["transformer_id"], wanted, settings.decimal)
    return pd.DataFrame({role: meters[role] for role in _UNDATED} | times | {RATING: kva})


def _is_about_pv(header: str, dates: dict[str, pa.Array], meters: dict[str, Array]) -> bool:
    """Whether a start such as `Install date`, which does not name the meter, is that of the PV."""
    if column_rank("service_start", header) in (0, 1):
        return False
    has_pv = (meters["pv_capacity_kw"] > 0) | np.isin(meters["kind"], ["net_pv", "metered_pv"])
    started, ended = (~service_dates.is_undated(dates[role]) for role in SERVICE)
    if has_pv.all():  # Only removals show that the dates follow meters.
        return not ended.any()
    return bool(not (started & ~has_pv).any() and 2 * started.sum() > has_pv.sum())


def group_ids(
    role: str, texts: pa.Array, table: TextTable, settings: FileSettings, section: str
) -> pa.Array:
    unique, index = distinct_texts(texts)
    ids = clean_ids(unique)
    if not settings.encoding:
        require_known_encoding(ids, table.encoding, section)
    for place in np.flatnonzero(matches(ids, ROUNDED_ID))[:1]:
        raise InputError(
            f"the {role} {ids[place].as_py()!r} has been rounded, as spreadsheets do to long "
            "numbers. Export the column again as text."
        )
    if role != "meter_id":
        ids = pc.if_else(pc.is_in(ids, _NO_GROUP), "", ids)
    return ids.take(index)


def _meter_rows(ids: dict[str, pa.Array]) -> Array:
    """The rows that are meters, and not empty or a total below them."""
    nameless = to_numpy(pc.equal(ids["meter_id"], ""))
    groups = pc.binary_join_element_wise(*(ids[role] for role in _IDS[1:]), "")
    total = np.zeros(len(nameless), bool)
    if len(total):
        last = (ids["meter_id"][-1].as_py() + " " + groups[-1].as_py()).strip().lower()
        total[-1] = last.rstrip(":") in TOTALS
    for row in np.flatnonzero(nameless & ~total & to_numpy(pc.not_equal(groups, "")))[:1]:
        raise InputError(f"data row {row + 1} has no meter_id. Fill it in, or remove the row.")
    return np.flatnonzero(~nameless & ~total)


def _kinds(texts: pa.Array, meters: Array, settings: MetersSettings) -> Array:
    known: dict[str, str] = {vocab.key(kind): kind for kind in _KINDS}
    known |= {vocab.key(label): kind for label, kind in settings.kinds.items()}
    unique, index = distinct_texts(texts)
    kinds = []
    for place, (label, blank) in enumerate(zip(unique.to_pylist(), is_blank(unique), strict=True)):
        if vocab.key(label) not in known and not blank:
            raise InputError(
                f"meter {meters[(index == place).argmax()]!r} has the unknown kind {label[:60]!r}. "
                f"Use {', '.join(_KINDS)} or a blank, or translate it under [meters.kinds]."
            )
        kinds.append(known.get(vocab.key(label), ""))
    return np.array(kinds, dtype=object)[index]


def _capacities(
    texts: pa.Array, header: str, meters: Array, table: TextTable, settings: MetersSettings
) -> Array:
    unit = "w" if "wp" in vocab.words(header) else vocab.unit_in(header) or "kw"
    # The setting is about text files.
    decimal = None if table.typed else settings.decimal
    numbers, blank, _ = parse_numbers(
        texts, decimal=decimal, usual=table.usual_decimal, unit=unit, section="meters"
    )
    for row in np.flatnonzero(~blank & ~(numbers >= 0))[:1]:
        raise InputError(
            f"meter {meters[row]!r} has the PV capacity {texts[row].as_py()[:60]!r}. "
            "Write a number of kW, zero or more, or leave it blank."
        )
    return numbers * vocab.UNITS[unit][0]


def _checked(meters: pd.DataFrame, config: Config) -> pd.DataFrame:
    if meters.empty:
        raise InputError("lists no meters. Export it again.")
    twice = meters["meter_id"][meters["meter_id"].duplicated()].unique()
    if len(twice):
        raise InputError(
            f"{'a meter is' if len(twice) == 1 else 'meters are'} listed twice: "
            f"{listing(list(twice), 5)}. Keep one row for each meter."
        )
    meters = as_tree(with_service_times(meters, config.timezone))
    kva = ratings.one_rating_each(meters["transformer_id"], meters.pop(RATING))
    return meters.assign(**{RATING: kva}) if kva.notna().any() else meters
