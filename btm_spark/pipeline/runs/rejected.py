"""The rows that the scan passed over. Finding them takes a second scan, so only if it saw any."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from btm_spark.pipeline.engine.spark import channel_code
from btm_spark.pipeline.prepare import scan as pack
from btm_spark.pipeline.prepare.stage import Prepared


def passed_over(readings: DataFrame, prepared: Prepared, name: str) -> DataFrame | None:
    counts, span = prepared.counts, prepared.span
    if not any(counts[why] for why in ("no_value", "unusable", "stray", "late")):
        return None
    seconds, code = F.unix_seconds("timestamp"), channel_code()
    early = "before the look-back period" if counts["late"] else "a stray date"
    reason = (
        F.when(code == pack.NO_VALUE, "no value")
        .when(F.col("meter_id").isNull(), "no meter id")
        .when(seconds.isNull(), "no usable timestamp")
        .when(code == pack.UNUSABLE, "the channel is neither net nor generation")
        .when(seconds < span.start_seconds, early)
        .when(seconds >= span.end_seconds, "a stray date")
    )
    instant = F.to_json(F.array("timestamp"), {"timeZone": "UTC"})
    fields = [
        F.col("meter_id"),
        F.regexp_extract(instant, '"(.*)"', 1),
        F.col("channel"),
        F.col("kwh"),
    ]
    as_text = [F.coalesce(field.cast("string"), F.lit("")) for field in fields]
    return readings.select(
        (F.col("file") if "file" in readings.columns else F.lit(name)).alias("file"),
        F.concat_ws(",", *as_text).alias("row"),
        reason.alias("reason"),
    ).where(F.col("reason").isNotNull())
