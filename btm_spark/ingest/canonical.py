from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from btm_spark.config import Config
from btm_spark.errors import InputError


def canonical_readings(frame: DataFrame, config: Config, name: str = "readings") -> DataFrame:
    """Check and cast readings that are already in the canonical columns."""
    for column in ("meter_id", "timestamp", "kwh"):
        if column not in frame.columns:
            raise InputError(f"{name}: no column {column!r}. Add or rename it.")
    channel = F.col("channel") if "channel" in frame.columns else F.lit("net")
    return frame.select(
        F.col("meter_id").cast("string"),
        F.col("timestamp").cast("timestamp"),
        channel.alias("channel"),
        F.col("kwh").cast("double"),
    )
