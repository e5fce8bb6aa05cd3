"""The whole default job against Spark's own floor, on a simulated utility, in one session.

python benchmarks/scale.py FOLDER [--meters 10000] [--days 365] [--interval-minutes 60]

(a) a bare scan; (b) the empty plan: join, sum by transformer and hour, identity applyInPandas, write;
(c) the job, with all levels and tables; (d) the same from a DataFrame, which Spark itself must scan;
(e) an update with one more day. FOLDER keeps the simulated input for the next time.
"""

import argparse
import tempfile
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from pyspark.sql import functions as F

from btm_spark import disaggregate, load_config, read_meters, update
from btm_spark.cli.run import reader
from btm_spark.cli.session import spark_session
from btm_spark.pipeline.runs.on_spark import run_to
from btm_spark.studies.simulation import Utility, simulate


@contextmanager
def measured(seconds, name, peak_mb=None):
    """Time a step, and sample the resident memory of the driver, the JVM and the largest worker."""
    done, driver = threading.Event(), psutil.Process()

    def sample():
        while peak_mb is not None and not done.wait(0.1):
            for process in [driver, *driver.children(recursive=True)]:
                with suppress(psutil.Error):
                    role = "JVM" if process.name() == "java" else "largest Python task"
                    role = "Python driver" if process == driver else role
                    peak_mb[role] = max(peak_mb[role], process.memory_info().rss // 2**20)

    threading.Thread(target=sample, daemon=True).start()
    started = time.perf_counter()
    yield
    seconds[name] = time.perf_counter() - started
    done.set()


def empty_plan(spark, folder, output):
    meters = spark.read.csv(str(folder / "meters.csv"), header=True)
    hour = F.floor(F.unix_seconds("timestamp") / 3600).alias("hour")
    sums = (
        spark.read.parquet(str(folder / "readings.parquet"))
        .join(F.broadcast(meters.select("meter_id", "transformer_id")), "meter_id", "inner")
        .groupBy("transformer_id", hour)
        .agg(F.sum("kwh").alias("kwh"))
    )
    sums.groupBy("transformer_id").applyInPandas(lambda rows: rows, sums.schema).write.parquet(
        output
    )


def job(spark, terminal, folder, output):
    read = reader(spark, [str(folder / "readings.parquet")], str(folder / "meters.csv"), terminal)
    run_to(spark, output, load_config(folder / "config.toml"), read, None, terminal)


def job_from_frame(spark, folder, output):
    readings = spark.read.parquet(str(folder / "readings.parquet"))
    meters = read_meters(spark, folder / "meters.csv")
    with disaggregate(readings, meters, folder / "config.toml") as result:
        result.save(output)


def one_more_day(spark, folder, path):
    """The last day's readings, moved on by a day."""
    rows = spark.read.parquet(str(folder / "readings.parquet"))
    seconds = F.unix_seconds("timestamp")
    last_day = rows.where(seconds > rows.select(F.max(seconds)).first()[0] - 86_400)
    last_day.withColumn("timestamp", F.timestamp_seconds(seconds + 86_400)).write.parquet(path)
    return spark.read.parquet(path)


def simulated(spark, root, **options):
    folder = root / "-".join(str(value) for value in options.values())
    if not (folder / "config.toml").exists():
        simulate(spark, Utility(**options), str(folder))
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--meters", type=int, nargs="+", default=[10_000])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--interval-minutes", type=int, default=60)
    parser.add_argument("--meters-per-feeder", type=int, default=2000)
    parser.add_argument("--only-job", action="store_true", help="time only (c) and (e)")
    arguments = parser.parse_args()
    options = {k: getattr(arguments, k) for k in ("days", "interval_minutes", "meters_per_feeder")}

    with (
        spark_session("table:large") as (spark, terminal),
        tempfile.TemporaryDirectory() as scratch,
    ):
        folders = {
            n: simulated(spark, arguments.folder, meters=n, **options) for n in arguments.meters
        }
        print("Warming up: starting workers and compiling are paid once, and left out.")
        small = simulated(spark, arguments.folder, meters=300, days=90)
        empty_plan(spark, small, f"{scratch}/warm-empty")
        job(spark, terminal, small, f"{scratch}/warm")
        for meters, folder in folders.items():
            print(f"\n{meters:,} meters, {options}")
            seconds, peak_mb = {}, Counter()
            with measured(seconds, "(c) job", peak_mb):
                job(spark, terminal, folder, f"{scratch}/job-{meters}")
            news = one_more_day(spark, folder, f"{scratch}/news-{meters}")
            with measured(seconds, "(e) update, a day"):
                update(f"{scratch}/job-{meters}", news)
            if not arguments.only_job:
                with measured(seconds, "(a) scan"):
                    rows = spark.read.parquet(str(folder / "readings.parquet"))
                    rows.write.format("noop").mode("overwrite").save()
                with measured(seconds, "(b) empty plan"):
                    empty_plan(spark, folder, f"{scratch}/empty-{meters}")
                with measured(seconds, "(d) from a frame"):
                    job_from_frame(spark, folder, f"{scratch}/frame-{meters}")
            floor = seconds.get("(b) empty plan")
            for name, spent in sorted(seconds.items()):
                print(
                    f"{name:<18}{spent:7.1f} s" + (f"{spent / floor:7.2f} × (b)" if floor else "")
                )
            print("Peak memory in (c), MB:", dict(peak_mb))


if __name__ == "__main__":
    main()
