"""The rows that the scan passed over. Finding them takes a second scan, so only if it saw any."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from btm_spark.engine.scan_rows import ChannelCode
from btm_spark.engine.spark import channel_code
from btm_spark.pipeline.prepare.counts import NO_METER, NO_TIME, NO_VALUE, STRAY, UNKNOWN_CHANNEL
from btm_spark.pipeline.prepare.stage import Prepared


def passed_over(readings: DataFrame, prepared: Prepared, name: str) -> DataFrame | None:
    counts, accepted = prepared.counts, prepared.accepted
    if not counts.passed_over:
        return None
    seconds, code = F.unix_seconds("timestamp"), channel_code()
    reason = (
        F.when(code == ChannelCode.NO_VALUE.value, NO_VALUE)
        .when(F.col("meter_id").isNull(), NO_METER)
        .when(seconds.isNull(), NO_TIME)
        .when(code == ChannelCode.UNUSABLE.value, UNKNOWN_CHANNEL)
        .when(seconds < accepted.start, counts.too_early)
        .when(seconds >= accepted.stop, STRAY)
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
