"""Spark's DataFrames: brought to the driver, narrowed, and failing in plain words."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from btm_spark.engine.parcels import Where
from btm_spark.engine.wire import Wire, decode
from btm_spark.errors import InputError, storage_failed
from btm_spark.files.base import Files, literal

# Each literal costs a call into the JVM.
_MOST_LITERALS = 1000
_UNREADABLE = r"FAILED_READ_FILE|PATH_NOT_FOUND|Encountered error while reading|end of input stream"
_FULL = r"No space left on device|Disk quota exceeded|not enough space on the disk"


def to_arrow(frame: DataFrame) -> pa.Table:
    with plain_faults():
        if hasattr(DataFrame, "toArrow"):  # from Spark 4.0, and in Databricks' 15.4 client
            return frame.toArrow()

        def encoded(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return (pa.record_batch([[Wire().encode(each)]], ["value"]) for each in batches)

        rows = frame.mapInArrow(encoded, "value binary").collect()  # type: ignore[arg-type]
    batches = [decode(row.value) for row in rows]
    return pa.Table.from_batches(batches, None if batches else to_arrow_schema(frame.schema))


def to_pandas(frame: DataFrame) -> pd.DataFrame:
    """A small table on the driver, with instants in UTC whatever the session's zone and settings."""
    rows = to_arrow(frame).to_pandas()
    for name, kind in frame.dtypes:
        if kind == "timestamp":
            rows[name] = pd.to_datetime(rows[name], utc=True)
    return rows


def parquet_frame(
    spark: SparkSession, files: Files, folder: str, names: Sequence[str], schema: pa.Schema
) -> DataFrame:
    """Some files of a folder. The columns of `schema` that they lack are null."""
    present = {name for name in files.children(folder) if name[0] not in "._"}
    # Spark lists a folder far faster than its files one by one.
    paths = [folder] if present == set(names) else [f"{folder}/{name}" for name in names]
    reader = spark.read.schema(from_arrow_schema(schema))
    return reader.parquet(*(literal(files.uri(path)) for path in paths))


def narrowed(frame: DataFrame, where: Where) -> DataFrame:
    for name, values in where.items():
        if len(values) <= _MOST_LITERALS:  # such a filter reaches the Parquet reader
            frame = frame.where(F.col(name).isin(list(values)))
            continue
        listed = F.from_json(F.lit(json.dumps(list(values))), "array<string>")
        wanted = frame.sparkSession.range(1).select(F.explode(listed).alias(name))
        frame = frame.join(F.broadcast(wanted), name, "left_semi")
    return frame


@contextmanager
def plain_faults() -> Iterator[None]:
    """Turn Spark's failure on a damaged file or a full disk into one message."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Its class differs between versions, and under Spark Connect.
        if full := re.search(rf"(?:/\S+ \()?(?:{_FULL})\)?", str(error)):
            raise storage_failed("Spark's output or scratch folder", full[0]) from None
        if line := re.search(rf"(?:{_UNREADABLE}).*", str(error)):
            raise InputError(
                f"Spark cannot read a file: {line[0].split('] ')[-1][:400]} "
                "Check that it is complete, and that the cluster can reach it."
            ) from None
        raise
