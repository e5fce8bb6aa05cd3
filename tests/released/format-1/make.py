"""How btm-spark 0.1.0 made the files beside this one. All of the data is simulated.

Do not make them again with later code: they stand for the runs that users have stored. A new
format gets a folder of its own.

    rgvp-plus/, rgvp/    runs over 75 days, so 68 are settled; the first has a trace
    meters.csv           14 meters; the seed gives both kinds of event, and T00003 no hidden PV
    last-days.parquet    the readings of the runs' last 14 days
    next-days.parquet    those of the 3 days after
    truth.parquet        the hidden generation in all 17
"""

import shutil
from pathlib import Path

import pandas as pd
from pyspark.sql import SparkSession

import btm_spark
from btm_spark.studies.simulation import Utility, simulate_locally

UTILITY = Utility(meters=14, days=78, seed=3, meters_per_transformer=4)
RUNS = {"rgvp-plus": {"trace": True}, "rgvp": {"levels": ["transformer", "lateral"]}}


def days(rows, first, end):
    day = (rows["timestamp"] - rows["timestamp"].min()).dt.days
    return rows[(day >= first) & (day < end)]


def main():
    spark = SparkSession.builder.master("local[1]").getOrCreate()
    spark.conf.set("spark.sql.shuffle.partitions", 1)
    simulated = simulate_locally(UTILITY)
    simulated.meters.to_csv("meters.csv", index=False)
    for name, rows in {
        "last-days": days(simulated.readings, 61, 75),
        "next-days": days(simulated.readings, 75, 78),
        "truth": days(simulated.truth, 61, 78),
    }.items():
        rows.to_parquet(f"{name}.parquet", coerce_timestamps="us", index=False)

    history = days(simulated.readings, 0, 75)
    # A contradicting reading, so that `rejected` has rows.
    history = pd.concat([history, history.iloc[[100]].assign(kwh=9.0)])
    for method, settings in RUNS.items():
        config = {"timezone": UTILITY.timezone, "method": method, **settings}
        with btm_spark.disaggregate(
            spark.createDataFrame(history), simulated.meters, config
        ) as run:
            run.save(method)
        shutil.rmtree(Path(method, "_btm-spark"), ignore_errors=True)
    for checksum in Path().rglob("*.crc"):
        checksum.unlink()


if __name__ == "__main__":
    main()
