"""Where the job finds itself."""

from pathlib import PurePath


def is_connect(spark: object) -> bool:
    """Whether a session is Spark Connect's, which has no JVM in this process."""
    return "connect" in type(spark).__module__


def is_volume(path: str | PurePath) -> bool:
    """A Databricks volume looks like a mounted folder, but is an object store."""
    return PurePath(path).as_posix().startswith("/Volumes/")
