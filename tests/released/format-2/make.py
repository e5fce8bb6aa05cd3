"""How the second release made the runs beside this file. All of the data is simulated.

Do not make them again with later code: they stand for the runs that users have stored. They are of
the same utility and days as format-1's, whose meters, readings and truth serve for both.
"""

import shutil
from pathlib import Path

import pandas as pd
from pyspark.sql import SparkSession

import btm_spark
from btm_spark.studies.simulation import Utility, simulate_locally

UTILITY = Utility(meters=14, days=78, seed=3, meters_per_transformer=4)
RUNS = {"rgvp-plus": {"trace": True}, "rgvp": {"levels": ["transformer", "lateral"]}}


def main():
    spark = SparkSession.builder.master("local[1]").getOrCreate()
    spark.conf.set("spark.sql.shuffle.partitions", 1)
    simulated = simulate_locally(UTILITY)
    readings = simulated.readings
    history = readings[(readings["timestamp"] - readings["timestamp"].min()).dt.days < 75]
    # A contradicting reading, so that `rejected` has rows.
    history = pd.concat([history, history.iloc[[100]].assign(kwh=9.0)])
    ratings = pd.DataFrame({"transformer_id": ["T00001", "T00002"], "kva": 10})
    for method, settings in RUNS.items():
        config = {"timezone": UTILITY.timezone, "method": method, **settings}
        with btm_spark.disaggregate(
            spark.createDataFrame(history), simulated.meters, config, ratings=ratings
        ) as run:
            run.save(method)
        shutil.rmtree(Path(method, "_btm-spark"), ignore_errors=True)
    for checksum in Path().rglob("*.crc"):
        checksum.unlink()


if __name__ == "__main__":
    main()
