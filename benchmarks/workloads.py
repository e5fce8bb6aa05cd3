"""Simulated inputs for `speed.py` and `scale.py`. Each is made once, and kept in the given folder."""

import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from btm_spark.studies.simulation import Utility, simulate

ZONE = "America/Chicago"
COMMAND = [sys.executable, "-m", "btm_spark"]


def simulated(root: Path, **options: int) -> Path:
    """`options` are those of `Utility`."""
    folder = root / "-".join(f"{value}{name}" for name, value in options.items())
    if not (folder / "config.toml").exists():
        simulate(None, Utility(**options), str(folder))
    return folder


def by_date(folder: Path) -> Path:
    """The same readings in a folder for each date."""
    target = folder / "by-date"
    if not target.exists():
        rows = pq.read_table(folder / "readings.parquet", read_dictionary=["meter_id", "channel"])
        rows = rows.unify_dictionaries().combine_chunks()
        dates = rows["timestamp"].cast(pa.date32()).to_numpy()
        order = np.argsort(dates.astype(np.int16), kind="stable")
        plain = pq.read_schema(next((folder / "readings.parquet").glob("part-*")))
        for some in np.split(order, np.flatnonzero(np.diff(dates[order])) + 1):
            place = target / f"date={dates[some[0]]}"
            place.mkdir(parents=True)
            pq.write_table(rows.take(some).cast(plain), place / "part-0.parquet")
    return target


def next_day(folder: Path) -> Path:
    """The last day's readings, moved on by a day."""
    target = folder / "next-day.parquet"
    if not target.exists():
        readings, day = ds.dataset(folder / "readings.parquet"), timedelta(days=1)
        times = (batch["timestamp"] for batch in readings.to_batches(columns=["timestamp"]))
        last = max(pc.max(some).as_py() for some in times if len(some))
        rows = readings.to_table(filter=ds.field("timestamp") > last - day)
        place = rows.schema.get_field_index("timestamp")
        pq.write_table(rows.set_column(place, "timestamp", pc.add(rows["timestamp"], day)), target)
    return target


def wall_clock_csv(folder: Path, meters: int) -> Path:
    """Some meters' net readings as a portal exports them: local times, delivered and received."""
    target = folder / f"export-{meters}.csv"
    if not target.exists():
        ids = pd.read_csv(folder / "meters.csv", dtype=str)["meter_id"].sort_values()[:meters]
        wanted = ds.field("meter_id").isin(ids) & (ds.field("channel") == "net")
        rows = ds.dataset(folder / "readings.parquet").to_table(filter=wanted).to_pandas()
        places, instants = pd.factorize(rows["timestamp"])
        wall, kwh = instants.tz_convert(ZONE), rows["kwh"].round(3)
        columns = {
            "Meter Number": rows["meter_id"],
            "Date": wall.strftime("%m/%d/%Y")[places],
            "Start Time": wall.strftime("%I:%M %p")[places],
            "Delivered (kWh)": kwh.clip(lower=0) + 0.0,
            "Received (kWh)": (-kwh).clip(lower=0) + 0.0,
        }
        pd.DataFrame(columns).to_csv(target, index=False)
    return target


def run_command(folder: Path, readings: Path, output: Path, engine: str) -> list[str | Path]:
    inputs = ["--readings", readings, "--meters", folder / "meters.csv"]
    settings = ["--config", folder / "config.toml", "--engine", engine]
    return [*COMMAND, "run", *inputs, *settings, "--output", output]


def update_command(folder: Path, run: Path, engine: str) -> list[str | Path]:
    return [*COMMAND, "update", "--run", run, "--readings", next_day(folder), "--engine", engine]
