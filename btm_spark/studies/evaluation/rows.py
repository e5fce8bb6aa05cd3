"""Estimates and truths as parcels of pandas frames, on any runner."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_datetime64_any_dtype, is_numeric_dtype

from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.errors import InputError
from btm_spark.studies.evaluation.scoring import ESTIMATE_COLUMNS, Grid, Truth, meter_truth

KEYS = ["level", "group_id"]
IDS = {"estimates": KEYS, "truth": ["meter_id"]}
NUMBERS = {"estimates": ESTIMATE_COLUMNS, "truth": ("kwh", "interval_minutes")}

ROWS = Tag[pd.DataFrame]("rows")


def in_pandas(batches: Parcels) -> Parcels:
    return batches.each(lambda batch: [ROWS.parcel(batch.value.to_pandas())])


def generation_in(readings: Parcels) -> Parcels:
    """A truth, from batches of readings. With no generation channel, they are all generation."""
    named = in_pandas(readings.each(lambda b: [b] if "channel" in b.value.schema.names else []))
    found = named.each(lambda rows: [ROWS.parcel(rows.value[["channel"]].drop_duplicates())])
    if any("generation" in set(some["channel"]) for some in ROWS.collect(found)):
        return checked("truth", named)
    rows = in_pandas(readings).each(lambda r: [ROWS.parcel(r.value.assign(channel="generation"))])
    return checked("truth", rows)


def checked(table: str, rows: Parcels) -> Parcels:
    """The rows that count, as `IDS`, `seconds` and `NUMBERS`. A missing column is NaN."""
    return rows.each(partial(_checked, table))


def survey(table: str, rows: Parcels, step_seconds: int) -> pd.DataFrame:
    """The `first` and `last` second and the `rows`, by id and by `phase` within the step."""
    keys = [*IDS[table], "phase"]

    def spans(rows: pd.DataFrame) -> pd.DataFrame:
        by_id = rows.assign(phase=rows["seconds"] % step_seconds).groupby(keys, observed=True)
        return by_id["seconds"].agg(first="min", last="max", rows="size").reset_index()

    def merged(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
        whole = pd.DataFrame(columns=[*keys, "first", "last", "rows"])
        for part in (part.astype(dict.fromkeys(IDS[table], object)) for part in parts if len(part)):
            by_id = pd.concat([whole, part] if len(whole) else [part]).groupby(keys)
            whole = by_id.agg({"first": "min", "last": "max", "rows": "sum"}).reset_index()
        return whole

    by_task = rows.by_task(lambda some: [ROWS.parcel(merged(spans(each.value) for each in some))])
    return merged(ROWS.collect(by_task))


def by_id(parcels: list[Parcel], column: str) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each id, and its rows as arrays."""
    rows = pd.concat(ROWS.values(parcels) or [pd.DataFrame(columns=[column])])
    columns = {name: rows[name].to_numpy() for name in rows if name != column}
    for own, places in rows.groupby(column, observed=True).indices.items():
        yield own, {name: values[places] for name, values in columns.items()}


def meter_truths(parcels: list[Parcel], column: str, grid: Grid) -> dict[Any, Truth]:
    return {
        meter: meter_truth(own["seconds"], own["kwh"], grid, own["interval_minutes"])
        for meter, own in by_id(parcels, column)
    }


def _checked(table: str, parcel: Parcel) -> Iterator[Parcel]:
    rows = ROWS.value(parcel)
    if not is_datetime64_any_dtype(rows["timestamp"]):
        raise _wrong_type(table, rows["timestamp"], "timestamps")
    seconds = pd.DatetimeIndex(rows["timestamp"]).values.astype("datetime64[s]").view(np.int64)
    columns = {"seconds": seconds} | {key: _as_text(rows[key]) for key in IDS[table]}
    for name in NUMBERS[table]:
        if name in rows and is_numeric_dtype(rows[name]):
            columns[name] = rows[name].to_numpy(float, na_value=np.nan)
        elif name in rows and rows[name].notna().any():
            raise _wrong_type(table, rows[name], "numbers")
        else:
            columns[name] = np.full(len(rows), np.nan)
    wanted = rows["timestamp"].notna() & (
        "channel" not in rows or rows["channel"].isin(["generation"])
    )
    yield ROWS.parcel(pd.DataFrame(columns)[wanted.to_numpy()].dropna(subset=IDS[table]))


def _as_text(ids: pd.Series) -> pd.Categorical:
    codes, distinct = pd.factorize(ids)
    return pd.Categorical(list(map(str, distinct))).take(codes, allow_fill=True)


def _wrong_type(table: str, column: pd.Series, wanted: str) -> InputError:
    found = infer_dtype(column)
    return InputError(f"{table}: column {column.name} holds {found}. Convert it to {wanted}.")
