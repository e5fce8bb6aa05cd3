from pathlib import Path
from typing import Any

from pyspark.sql import functions as F

from btm_spark.config import Config
from btm_spark.ingest.canonical import canonical_readings
from btm_spark.ingest.results import Detected, Ingested


def read_readings(
    spark: Any, source: Any, config: Config, keep: Any = lambda frame: frame, strict: bool = False
) -> Ingested:
    """Read canonical CSV, Parquet or a table."""
    name = str(source)
    if name.startswith("table:"):
        frame = spark.table(name.removeprefix("table:"))
    elif name.endswith(".csv"):
        frame = spark.read.csv(name, header=True)
    else:
        inner = Path(name) / "readings"
        frame = spark.read.parquet(str(inner) if inner.is_dir() else name)
    readings = canonical_readings(frame, config, name).withColumn("file", F.lit(name))
    rejected = spark.sql("SELECT '' AS file, '' AS row, '' AS reason WHERE false")
    return Ingested(readings, rejected, [Detected(1, name, {"layout": "canonical"})], None, [])
