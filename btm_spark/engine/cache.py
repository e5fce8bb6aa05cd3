"""Computing a DataFrame once: in Spark's cache, or in a scratch table where caching is refused."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from uuid import uuid4

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from btm_spark.engine.catalog_names import quoted
from btm_spark.engine.wire import Wire
from btm_spark.files.platform import is_guarded


class FrameCache:
    """Holds a job's intermediate results until they are released."""

    def __init__(self, scratch_schema: str | None = None, folder: Path | None = None) -> None:
        self.wire = Wire(folder)
        self._scratch_schema = scratch_schema
        self._releases: dict[int, tuple[DataFrame, Callable[[], object]]] = {}

    def keep(self, frame: DataFrame) -> DataFrame:
        if self._scratch_schema is None and persisted(frame):
            self._releases[id(frame)] = (frame, frame.unpersist)
            return frame
        spark, name = frame.sparkSession, f"btm_spark_scratch_{uuid4().hex}"
        table = quoted(self._scratch_schema, name) if self._scratch_schema else name
        drop = partial(spark.sql, f"DROP TABLE IF EXISTS {table}")
        try:
            frame.write.saveAsTable(table)
        except BaseException:
            with suppress(Exception):
                drop()
            raise
        staged = spark.table(table)
        self._releases[id(staged)] = (staged, drop)
        return staged

    def release(self, frame: DataFrame) -> None:
        if held := self._releases.pop(id(frame), None):
            held[1]()

    def release_all(self) -> None:
        while self._releases:
            self._releases.popitem()[1][1]()
        self.wire.clear()


def persisted(frame: DataFrame) -> bool:
    try:
        # On disk: parcels are read only a few times, and would crowd a laptop's heap.
        frame.persist(StorageLevel.DISK_ONLY)
    except Exception:  # each platform refuses with an error class of its own
        return False
    return True


def local_scratch(spark: SparkSession) -> Path | None:
    """A new folder that Spark deletes when it stops, if all tasks run on this machine and may use it."""
    if is_guarded(spark):
        return None
    from pyspark import SparkFiles  # Connect's clients lack it

    context = spark.sparkContext
    is_encrypted = context.getConf().get("spark.io.encryption.enabled", "").lower() == "true"
    is_local = re.fullmatch(r"local(\[.*\])?", context.master or "")
    if is_encrypted or not is_local:
        return None
    return Path(mkdtemp(prefix="btm-spark-", dir=SparkFiles.getRootDirectory()))
