"""How reading exports scales, on simulated wall-clock CSV with delivered and received columns.

    python benchmarks/ingest.py [--meters 60]

Reads a year of hourly readings for that many meters, then for ten times as many. Then compares
canonical Parquet through `read_readings` with Spark's own reader. CPU seconds cover the JVM and
the Python workers, and need Linux.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from btm_spark.config import Config
from btm_spark.ingest import read_readings

CONFIG = Config(timezone="America/Chicago")
HOURS = pd.date_range("2023-01-01", periods=8760, freq="60min", tz=CONFIG.timezone)


def write_export(path: Path, meters: int) -> None:
    rng = np.random.default_rng(0)
    stamps = HOURS.strftime("%m/%d/%Y,%I:%M %p").tolist()
    spelled = [f"{max(wh, 0) / 1000},{max(-wh, 0) / 1000}\n" for wh in range(-2000, 3000)]
    with path.open("w") as file:
        file.write("Meter Number,Date,Start Time,Delivered (kWh),Received (kWh)\n")
        for meter in range(meters):
            picks = rng.integers(0, len(spelled), len(stamps)).tolist()
            rows = zip(stamps, picks, strict=True)
            file.writelines(f"{meter:08},{stamp},{spelled[pick]}" for stamp, pick in rows)


def cpu_ticks() -> dict[int, int]:
    """For this process and each that descends from it."""
    stats = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            stats[int(path.parent.name)] = path.read_text().rpartition(")")[2].split()
        except OSError:
            continue
    family = [os.getpid()]
    for pid in family:
        family += [child for child, fields in stats.items() if int(fields[1]) == pid]
    return {pid: int(stats[pid][11]) + int(stats[pid][12]) for pid in family}


def measure(name: str, read: Callable[[], DataFrame]) -> np.ndarray:
    """Wall and CPU seconds to read, and to produce every row."""
    start, before = time.perf_counter(), cpu_ticks()
    readings = read().select("meter_id", "timestamp", "channel", "kwh")
    readings.write.format("noop").mode("append").save()
    ticks = sum(after - before.get(pid, 0) for pid, after in cpu_ticks().items())
    spent = np.array([time.perf_counter() - start, ticks / os.sysconf("SC_CLK_TCK")])
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name:38} {spent[0]:6.1f} s {spent[1]:6.1f} CPU s   Python driver peak {peak_mb:.0f} MB"
    )
    return spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=60)
    meters = parser.parse_args().meters
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    builder = SparkSession.builder.master("local[2]").config("spark.driver.memory", "1g")
    spark = builder.config("spark.ui.showConsoleProgress", "false").getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")

    latest: list[DataFrame] = []

    def ingest(path: Path) -> DataFrame:
        latest[:] = [read_readings(spark, path, CONFIG, lambda frame: frame.persist()).readings]
        return latest[0]

    with tempfile.TemporaryDirectory() as name:
        export, parquet, costs = Path(name, "export.csv"), Path(name, "parquet"), []
        for count in (meters // 4, meters, meters * 10):
            spark.catalog.clearCache()
            write_export(export, count)
            label = f"{count * len(HOURS):,} rows, {export.stat().st_size / 1e6:.0f} MB"
            costs.append(measure(label + " (warm-up)" * (not costs), lambda: ingest(export)))
        print("Ten times the file: {:.1f} x wall, {:.1f} x CPU".format(*costs[2] / costs[1]))

        latest[0].write.parquet(str(parquet))
        readers = {
            "Parquet, spark.read": lambda: spark.read.parquet(str(parquet)),
            "Parquet, read_readings": lambda: ingest(parquet),
        }
        rounds = [[measure(*reader) for reader in readers.items()] for _ in range(4)]
        plain, ours = np.min(rounds, axis=0)
        print("Canonical Parquet, best of 4: {:.2f} x wall, {:.2f} x CPU".format(*ours / plain))


if __name__ == "__main__":
    main()
