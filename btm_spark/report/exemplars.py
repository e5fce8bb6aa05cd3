"""The library in brief: each exemplar's average day in place of its whole series."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

SCHEMA = pa.schema(
    [
        ("region", pa.string()),  # empty where the meters have none
        ("role", pa.string()),
        ("exemplar", pa.int64()),
        ("label", pa.string()),
        ("gamma", pa.list_(pa.float64())),
        ("average_day", pa.list_(pa.float64())),  # 24 hours by the local clock
    ]
)
ROLES = ("demand", "solar")


def average_days(library: pd.DataFrame, zone: str) -> pa.RecordBatch:
    rows = [
        {
            "region": "" if pd.isna(row.region) else row.region,
            "role": row.role,
            "exemplar": row.exemplar,
            "label": _label(row),
            "gamma": row.gamma,
            "average_day": _average_day(row, zone),
        }
        for row in library.itertuples()
    ]
    return pa.RecordBatch.from_pylist(rows, SCHEMA)


def _label(row: Any) -> str:
    count = len(row.members)
    noun = "meters" if row.role == "demand" else "systems"
    members = row.members[0] if count == 1 else f"{count:,} {noun}"
    name = f"{row.role.capitalize()} {row.exemplar}"
    return f"{name}: {members}" if count else name


def _average_day(row: Any, zone: str) -> np.ndarray:
    series = pd.Series(row.series, dtype=float)
    times = pd.date_range(row.start, periods=len(series), freq=f"{row.interval_minutes}min")
    hours = times.tz_convert(zone).hour.to_numpy()
    return series.groupby(hours).mean().reindex(range(24)).to_numpy()
