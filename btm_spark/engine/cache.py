"""Computing a DataFrame once: in Spark's cache, or in a scratch table where caching is refused."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Self
from uuid import uuid4

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from btm_spark.engine.catalog_names import quoted
from btm_spark.engine.platform import local_scratch
from btm_spark.engine.wire import Wire


class FrameCache:
    """Holds a job's intermediate results until they are released.

    A scratch table outlives the session, so only a cache with an owner to release it makes any.
    Without one, a frame that cannot be cached is computed again at each use.
    """

    def __init__(self, scratch_schema: str | None = None) -> None:
        self._scratch_schema = scratch_schema
        self._has_owner = False
        self._releases: dict[int, tuple[DataFrame, Callable[[], object]]] = {}
        self._files: Path | None = None

    def owned(self) -> Self:
        """The caller will see to `release_all`, as a `with` block does."""
        self._has_owner = True
        return self

    def __enter__(self) -> Self:
        return self.owned()

    def __exit__(self, *_: object) -> None:
        self.release_all()

    def wire(self, spark: SparkSession) -> Wire:
        """For one stage's parcels."""
        if self._has_owner and not (self._files or self._scratch_schema):
            root = local_scratch(spark)
            self._files = root and Path(mkdtemp(prefix="btm-spark-", dir=root))
        return Wire(self._files).part()

    def keep(self, frame: DataFrame) -> DataFrame:
        if self._scratch_schema is None and _persisted(frame):
            self._releases[id(frame)] = (frame, frame.unpersist)
            return frame
        if not self._has_owner:
            self._releases[id(frame)] = (frame, lambda: None)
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
        self._releases.pop(id(frame))[1]()

    def release_all(self) -> None:
        while self._releases:
            self._releases.popitem()[1][1]()
        Wire(self._files).clear()
        self._files = None


def _persisted(frame: DataFrame) -> bool:
    try:
        # On disk: parcels are read only a few times, and would crowd a laptop's heap.
        frame.persist(StorageLevel.DISK_ONLY)
    except Exception:  # each platform refuses with an error class of its own
        return False
    return True
