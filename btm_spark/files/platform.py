"""Where the job finds itself, and so how it reaches a place. `spark` is None on the local engine."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse

from btm_spark.errors import InputError
from btm_spark.files.base import Files, ReadableFiles, is_remote, is_volume
from btm_spark.files.mounted import MountedFiles
from btm_spark.files.remote import HadoopFiles, SparkReader

TABLE_PREFIX = "table:"


def is_connect(spark: object) -> bool:
    """Whether a session is Spark Connect's, which has no JVM in this process."""
    return "connect" in type(spark).__module__


def is_guarded(spark: object) -> bool:
    """Whether tasks and the driver may be kept from files that Spark's own readers can reach."""
    return is_connect(spark) or "DATABRICKS_RUNTIME_VERSION" in os.environ


def is_in_catalog(location: str | Path) -> bool:
    return str(location).startswith(TABLE_PREFIX)


def needs_spark(name: str | Path) -> InputError:
    what = "a catalog" if is_in_catalog(name) else "a remote store"
    return InputError(
        f"{name}: only Spark can reach {what}. Use --engine spark or a Spark session, "
        "or files on this machine."
    )


def input_files(spark: Any, mounted: bool) -> ReadableFiles:
    """For reading by whole paths."""
    if mounted or spark is None:
        return MountedFiles()
    return SparkReader(spark) if is_guarded(spark) else HadoopFiles(spark)


def files_at(spark: Any, location: str | Path) -> Files:
    """The folder that the engine means by `location`."""
    text = str(location)
    if text.startswith("file:"):
        return MountedFiles(Path(unquote(urlparse(text).path)))
    if spark is None and (is_remote(text) or is_in_catalog(text)):
        raise needs_spark(text)
    has_jvm = spark is not None and not is_connect(spark)
    if is_remote(text) and not has_jvm:
        raise InputError(
            f"{text}: Spark Connect cannot manage files there. Use a folder that both this process "
            "and Spark can see, such as a volume (/Volumes/...), or table:catalog.schema."
        )
    if is_remote(text):
        return HadoopFiles(spark, text)
    if has_jvm and not is_volume(text) and not HadoopFiles(spark, "/").root.startswith("file:"):
        return HadoopFiles(spark, text)
    return MountedFiles(Path(text).expanduser().absolute())
