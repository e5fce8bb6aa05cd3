"""Small tables of values in time, such as weather or SCADA."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.config.inputs import FileSettings
from btm_spark.errors import InputError
from btm_spark.ingest.messages import about, listing
from btm_spark.ingest.side_tables.text_tables import TextTable, read_small
from btm_spark.ingest.sources.files import SourcePaths, source_names
from btm_spark.ingest.tally import DateSign
from btm_spark.ingest.text.arrays import Array, to_numpy
from btm_spark.ingest.text.ids import clean_ids
from btm_spark.ingest.text.numbers import parse_numbers
from btm_spark.ingest.text.vocabulary import key
from btm_spark.ingest.time.stamps import EARLIEST, LATEST, NO_OFFSET, NO_TIME, parse_stamps
from btm_spark.ingest.time.zones import direction, instants, require_zone

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


_TIME_NAMES = ("timestamp", "datetime", "time")


def read_table(
    spark: SparkSession | None, source: SourcePaths, config: Config, columns: Sequence[str]
) -> pd.DataFrame:
    """The named columns: `timestamp` in UTC, `*_id` as text, others as floats (NaN if blank).

    Times without an offset are on the wall clock of `config.timezone`.
    """
    known = {*map(key, columns), *_TIME_NAMES}
    tables = read_small(spark, source, lambda name: key(name) in known, FileSettings(), "readings")
    frame = pd.concat([_read(table, config, columns) for table in tables], ignore_index=True)
    if frame.empty:
        raise InputError(f"{', '.join(source_names(source))}: has no rows. Export it again.")
    return frame


def _read(table: TextTable, config: Config, columns: Sequence[str]) -> pd.DataFrame:
    with about(table.name):
        texts = {name: table.column(_find(table.names, name)) for name in columns}
        found = {name: to_numpy(clean_ids(texts[name])) for name in columns if name.endswith("_id")}
        ids = list(found.values())
        for name in columns:
            if name == "timestamp":
                seconds = _instants(texts[name], ids, config)
                found[name] = pd.to_datetime(seconds * 10**9, utc=True)
            elif name not in found:
                found[name] = _numbers(texts[name], name, table, config)
    return pd.DataFrame({name: found[name] for name in columns})


def _find(names: tuple[str, ...], wanted: str) -> int:
    keys = [key(name) for name in names]
    for option in _TIME_NAMES if wanted == "timestamp" else (key(wanted),):
        if option in keys:
            return keys.index(option)
    raise InputError(f"has no column {wanted!r}, only {listing(names)}. Add or rename it.")


def _numbers(texts: pa.Array, name: str, table: TextTable, config: Config) -> Array:
    usual = table.usual_decimal or config.readings.decimal
    numbers, blank, _ = parse_numbers(
        texts, decimal=None, usual=usual, unit=None, section="readings"
    )
    for row in np.flatnonzero(np.isnan(numbers) & ~blank)[:1]:
        raise InputError(
            f"{name} is {texts[row].as_py()[:60]!r} in data row {row + 1}. "
            "Write a number, or leave it blank."
        )
    return numbers


def _instants(texts: pa.Array, ids: list[Array], config: Config) -> Array:
    stamps = parse_stamps(texts, "dmy", config.timezone)
    signs = stamps.signs
    order = (
        "mdy"
        if signs[DateSign.MONTH_FIRST]
        else "dmy"
        if signs[DateSign.DAY_FIRST]
        else config.readings.date_order
    )
    if order is None and signs[DateSign.EITHER_FIRST]:
        raise InputError(
            f"{texts[0].as_py()!r} may have the day or the month first. Write dates as "
            '2024-03-09, or set date_order = "dmy" or "mdy" under [readings].'
        )
    stamps = parse_stamps(texts, order or "dmy", config.timezone)
    _require_all(texts, (stamps.wall >= EARLIEST) & (stamps.wall < LATEST), "is no usable time")
    naive = stamps.offset == NO_OFFSET
    if not naive.any():
        return stamps.wall - stamps.offset
    early, late = instants(stamps.wall, require_zone(config.timezone))
    _require_all(texts, ~naive | (early != NO_TIME), f"does not exist in {config.timezone}")
    # Of two rows with one time in the repeated hour, the one nearer the file's new end is later.
    rows = pd.DataFrame(dict(enumerate([stamps.wall, *ids])))
    second = rows.duplicated(keep="last" if direction(stamps.wall) < 0 else "first").to_numpy()
    return np.where(naive, np.where(second, late, early), stamps.wall - stamps.offset)


def _require_all(texts: pa.Array, sound: Array, fault: str) -> None:
    for row in np.flatnonzero(~sound)[:1]:
        raise InputError(
            f"{texts[row].as_py()[:60]!r} in data row {row + 1} {fault}. "
            "Write times as 2024-03-09T14:30:00-06:00."
        )
