"""Tables that are named in Spark's catalog."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING

from btm_spark.errors import InputError
from btm_spark.ingest.messages import first_line

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def catalog_table(spark: SparkSession | None, name: str) -> DataFrame | None:
    """The table that `table:NAME` names, or a bare name that is no local path."""
    explicit = name.startswith("table:")
    bare = re.fullmatch(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}", name) and not os.path.lexists(name)
    bare = bare and not re.search(r"(?i)\.(csv|tsv|txt|xlsx|gz|zip|parquet)$", name)
    if spark is None and explicit:
        raise InputError(f"{name}: a catalog table needs a Spark session. Pass one.")
    if spark is None or not (explicit or bare):
        return None
    from pyspark.errors import AnalysisException  # Without a session, PySpark may be absent.

    try:
        frame = spark.table(name.removeprefix("table:"))
        _ = frame.schema  # Spark Connect looks the name up only now.
    except AnalysisException as error:
        if explicit:
            raise InputError(f"{name}: {first_line(error)} Check the table's name.") from None
        return None
    return frame
