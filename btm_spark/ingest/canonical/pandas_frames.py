"""Canonical readings from a pandas DataFrame, by the rules of `spark_frames.py`."""

import re
from collections.abc import Callable
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.config import Config
from btm_spark.ingest.canonical.columns import MOST_MINUTES, canonical_places, wrong_type
from btm_spark.ingest.messages import about
from btm_spark.ingest.text.arrays import Array
from btm_spark.ingest.text.flags import YES
from btm_spark.ingest.text.ids import clean_ids
from btm_spark.ingest.text.typed import series_text
from btm_spark.ingest.text.vocabulary import key
from btm_spark.ingest.time.stamps import parse_offset
from btm_spark.ingest.time.zones import require_zone

# The spellings that Spark casts.
_ISO_TIME = re.compile(
    r"(\d{4})-(\d\d?)-(\d\d?)(?:[T ](\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.\d*)?)?)?"
    r" ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
)
# Every version of pandas can hold times in these years.
_FIRST_YEAR, _LAST_YEAR = 1678, 2261
_TIME_OBJECTS = ("datetime", "datetime64", "mixed", "empty")


def canonical_pandas_readings(
    frame: pd.DataFrame, config: Config, name: str = "readings"
) -> pd.DataFrame:
    """What `canonical_readings` gives, without Spark. `timestamp` is in UTC.

    Levels of the index count as columns. An index of times stands in for a missing `timestamp`.
    """
    with about(name):
        names, sources = columns_and_levels(frame)
        given = {wanted: sources[at] for wanted, at in canonical_places(names).items()}
        if (kwh := _numbers(given["kwh"])) is None:
            raise wrong_type("kwh", given["kwh"].dtype)
        columns = {
            "meter_id": _tidied(given["meter_id"], clean_ids, None),
            "timestamp": _instants(given["timestamp"], config.readings.timezone or config.timezone),
            "channel": _tidied(given["channel"], _channels, "net") if "channel" in given else "net",
            "kwh": kwh,
        }
        if "interval_minutes" in given:
            columns["interval_minutes"] = whole_minutes(given["interval_minutes"])
        if "estimated" in given:
            columns["estimated"] = _tidied(given["estimated"], says_yes, None).astype(bool)
    return pd.DataFrame(columns)


def columns_and_levels(frame: pd.DataFrame) -> tuple[list[str], list[pd.Series]]:
    names = [str(name) for name in frame.columns]
    sources = [frame.iloc[:, at] for at in range(len(names))]
    taken = {key(name) for name in names}
    has_time = key("timestamp") in taken | {key(str(name)) for name in frame.index.names}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if isinstance(values, pd.DatetimeIndex) and not has_time:
            name = "timestamp"
        if name is not None and key(str(name)) not in taken:
            names.append(str(name))
            sources.append(pd.Series(values))
    return names, sources


def _tidied(column: pd.Series, tidy: Callable[[pa.Array], pa.Array], missing: str | None) -> Array:
    codes, unique = pd.factorize(column)
    texts = tidy(series_text(pd.Series(unique))).to_pylist()
    return np.array([*texts, missing], dtype=object)[codes]  # A missing value's code is -1.


def _channels(labels: pa.Array) -> pa.Array:
    tidy = pc.utf8_lower(pc.utf8_trim(labels, " "))
    return pc.if_else(pc.equal(tidy, ""), "net", tidy)


def says_yes(flags: pa.Array) -> pa.Array:
    return pc.is_in(pc.utf8_lower(pc.utf8_trim(flags, " ")), pa.array(YES))


def _plain(column: pd.Series) -> pd.Series:
    """Categories and Arrow's types as NumPy's."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(column.cat.categories).reindex(column.cat.codes.to_numpy())
    return pa.array(column).to_pandas() if isinstance(column.dtype, pd.ArrowDtype) else column


def _numbers(column: pd.Series) -> Array | None:
    """NaN where the cast fails; None for a column that holds neither numbers nor text."""
    column = _plain(column)
    if column.dtype.kind == "O" and not isinstance(column.dtype, pd.PeriodDtype):
        column = pd.to_numeric(column.astype(object), errors="coerce")
    return column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "iuf" else None


def whole_minutes(column: pd.Series) -> pd.arrays.IntegerArray:
    numbers = _numbers(column)
    if numbers is None:
        numbers = np.zeros(len(column))
    sound = (numbers >= 1) & (numbers <= MOST_MINUTES) & (numbers == np.floor(numbers))
    return pd.arrays.IntegerArray(np.where(sound, numbers, 0).astype(np.int32), ~sound)


def _instants(column: pd.Series, zone: str | None) -> pd.DatetimeIndex:
    column = _plain(column)
    if column.dtype.kind == "M":
        times = pd.DatetimeIndex(column)
        return times.tz_convert("UTC") if times.tz else _from_wall_clock(times, require_zone(zone))
    kind = pd.api.types.infer_dtype(column)
    if kind in _TIME_OBJECTS:
        column = column.astype(str)  # As objects, the two autumn hours would compare as equal.
    elif kind != "string":
        raise wrong_type("timestamp", kind)
    codes, unique = pd.factorize(column)
    walls, offsets = zip(*map(_parse, [*unique, ""]), strict=True)
    wall, offset = np.array(walls, "datetime64[ns]"), np.array(offsets, "timedelta64[s]")
    times = wall - offset
    if zone:
        local = _from_wall_clock(pd.DatetimeIndex(wall), zone).tz_convert(None).to_numpy()
        times = np.where(np.isnat(offset), local, times)
    return pd.DatetimeIndex(times[codes]).tz_localize("UTC")


def _parse(text: str) -> tuple[datetime | None, int | None]:
    """The time as written, and its offset in seconds if it has one."""
    parts = _ISO_TIME.fullmatch(text.strip())
    if not parts or not _FIRST_YEAR <= int(parts[1]) <= _LAST_YEAR:
        return None, None
    year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
    offset = parse_offset(parts[7]) if parts[7] else None
    try:
        wall = datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None, None
    return (None if parts[7] and offset is None else wall), offset


def _from_wall_clock(wall: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    codes, unique = pd.factorize(wall)
    unique = unique.where((unique.year >= _FIRST_YEAR) & (unique.year <= _LAST_YEAR))
    times = unique.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert("UTC")
    return times.insert(len(times), pd.NaT)[codes]
