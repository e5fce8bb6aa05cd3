"""The settled rows of a stored run's `estimates`, for the groups that an update counts again."""

from collections.abc import Collection

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from btm_spark.engine.cache import FrameCache
from btm_spark.engine.parcels import Parcels
from btm_spark.engine.spark import batches_of
from btm_spark.pipeline.update.recount import VALUES, SettledRows
from btm_spark.store.states import Owner

_GROUP = ["level", "group_id"]


def settled_rows(estimates: DataFrame, open_seconds: int, cache: FrameCache) -> SettledRows:
    def of(groups: Collection[Owner] | None) -> Parcels:
        rows = estimates.select(*_GROUP, F.unix_seconds("timestamp").alias("seconds"), *VALUES)
        rows = rows.where(F.col("seconds") < open_seconds)
        if groups is not None:
            keys = [tuple(group) for group in groups]
            wanted = rows.sparkSession.createDataFrame(keys, "level string, group_id string")
            rows = rows.join(F.broadcast(wanted), _GROUP, "left_semi")
        return batches_of(rows, cache)

    return of
