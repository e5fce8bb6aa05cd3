"""Where the job finds itself."""

import os
import re
from pathlib import Path, PurePath
from typing import Any


def is_connect(spark: object) -> bool:
    """Whether a session is Spark Connect's, which has no JVM in this process."""
    return "connect" in type(spark).__module__


def is_volume(path: str | PurePath) -> bool:
    """A Databricks volume looks like a mounted folder, but is an object store."""
    return PurePath(path).as_posix().startswith("/Volumes/")


def local_scratch(spark: Any) -> Path | None:
    """A folder that Spark deletes when it stops, if all tasks run on this machine and may use it."""
    if is_connect(spark) or "DATABRICKS_RUNTIME_VERSION" in os.environ:
        return None
    from pyspark import SparkFiles

    context = spark.sparkContext
    is_encrypted = context.getConf().get("spark.io.encryption.enabled", "").lower() == "true"
    is_local = re.fullmatch(r"local(\[.*\])?", context.master)
    return Path(SparkFiles.getRootDirectory()) if is_local and not is_encrypted else None
