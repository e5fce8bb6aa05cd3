"""Tables that are named in Spark's catalog."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING

from btm_spark.errors import InputError, first_line
from btm_spark.files.platform import TABLE_PREFIX, is_in_catalog, needs_spark

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from btm_spark.ingest.sources.spark_tables import SparkTable


def catalog_table(spark: SparkSession | None, name: str) -> SparkTable | None:
    """The table that `table:NAME` names, or a bare name that is no local path."""
    explicit = is_in_catalog(name)
    bare = re.fullmatch(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}", name) and not os.path.lexists(name)
    bare = bare and not re.search(r"(?i)\.(csv|tsv|txt|xlsx|gz|zip|parquet)$", name)
    if spark is None and explicit:
        raise needs_spark(name)
    if spark is None or not (explicit or bare):
        return None
    from pyspark.errors import AnalysisException  # Without a session, PySpark may be absent.

    from btm_spark.ingest.sources.spark_tables import from_frame

    try:
        frame = spark.table(name.removeprefix(TABLE_PREFIX))
        _ = frame.schema  # Spark Connect looks the name up only now.
    except AnalysisException as error:
        if explicit:
            raise InputError(f"{name}: {first_line(error)} Check the table's name.") from None
        return None
    return from_frame(name, frame)
