"""What plain Spark needs for work like ours, in the session that our own commands use.

python benchmarks/baselines.py empty-plan SIMULATION OUTPUT
python benchmarks/baselines.py csv-to-parquet EXPORT OUTPUT
"""

import sys

from pyspark.sql import functions as F

from btm_spark.cli.session import spark_session

ZONE = "America/Chicago"


def empty_plan(spark, folder, output):
    """Join, sum by transformer and hour, pass through `applyInPandas` unchanged, and write."""
    meters = spark.read.csv(f"{folder}/meters.csv", header=True)
    hour = F.floor(F.unix_seconds("timestamp") / 3600).alias("hour")
    sums = (
        spark.read.parquet(f"{folder}/readings.parquet")
        .join(F.broadcast(meters.select("meter_id", "transformer_id")), "meter_id", "inner")
        .groupBy("transformer_id", hour)
        .agg(F.sum("kwh").alias("kwh"))
    )
    same = sums.groupBy("transformer_id").applyInPandas(lambda rows: rows, sums.schema)
    same.write.parquet(output)


def csv_to_parquet(spark, export, output):
    """Parse the times and take export from import, with no checks."""
    schema = "meter_id string, day string, time string, delivered double, received double"
    wall = F.to_timestamp(F.concat_ws(" ", "day", "time"), "MM/dd/yyyy hh:mm a")
    spark.read.csv(export, schema, header=True).select(
        "meter_id",
        F.to_utc_timestamp(wall, ZONE).alias("timestamp"),
        (F.col("delivered") - F.col("received")).alias("kwh"),
    ).write.parquet(output)


if __name__ == "__main__":
    work, source, output = sys.argv[1:]
    with spark_session(is_mounted=False) as (spark, _):
        {"empty-plan": empty_plan, "csv-to-parquet": csv_to_parquet}[work](spark, source, output)
