"""The runners: Spark, and this process. They route work, and nothing here knows what the work is."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from btm_spark.engine.parcels import Runner


def runner_on(
    spark: SparkSession | None, scratch_schema: str | None = None, for_job: bool = True
) -> Runner:
    """Without a session, the work runs in this process.

    A job must release its runner. One that is not `for_job` only reads, and must `keep` nothing.
    """
    if spark is None:
        from btm_spark.engine.local import LocalRunner

        return LocalRunner()
    from btm_spark.engine.cache import FrameCache, local_scratch
    from btm_spark.engine.spark import SparkRunner

    folder = local_scratch(spark) if for_job and not scratch_schema else None
    return SparkRunner(spark, FrameCache(scratch_schema, folder))
