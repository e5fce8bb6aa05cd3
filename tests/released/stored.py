"""The simulated runs that each release stored. The make.py beside them says what they hold."""

from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
INPUTS = HERE / "format-1"
RUNS = [f"format-{version}/{method}" for version in (1, 2) for method in ("rgvp-plus", "rgvp")]
ZONE = "America/Chicago"


def table(folder, name):
    """A stored table as any Parquet reader sees it."""
    return comparable(pd.read_parquet(folder / name))


def comparable(rows):
    """The rows in one order and their times in one type, whoever wrote or read them."""
    for name in rows.select_dtypes(["datetime", "datetimetz"]):
        rows[name] = pd.to_datetime(rows[name], utc=True).astype("datetime64[ns, UTC]")
    keys = ["level", "group_id", "timestamp", "date", "region", "role", "exemplar", "start"]
    keys = [key for key in (*keys, "home_id", "meter_id", "row") if key in rows]
    return rows.sort_values(keys, ignore_index=True)
