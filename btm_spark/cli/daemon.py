"""Spark's Python daemon, for the session that a command starts on this machine.

It loads the job's modules once, before it forks the workers.
"""

import ctypes
import gc
import re
import sys
from contextlib import suppress
from importlib import import_module
from importlib.machinery import PathFinder

_PRELOADED = (
    "pyspark.worker",
    "pyarrow.parquet",
    "pvlib",
    "btm_spark.pipeline.run",
    "btm_spark.engine.spark",
)
_SPARKS_ARCHIVES = re.compile(r"(pyspark\.zip|py4j[^/]*\.zip|\.jar)$")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # glibc's numbers for them


def _keep_freed_memory() -> None:
    """Otherwise each meter's arrays go back to the system, and are faulted in again for the next."""
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


def _spare_old_objects() -> None:
    """Spark collects garbage after every task, and would search all our modules each time."""

    def freeze(phase: str, details: dict[str, int]) -> None:
        if phase == "stop" and details["generation"] == 2:
            gc.freeze()

    gc.freeze()
    gc.callbacks.append(freeze)
    gc.set_threshold(20_000, 10, 10**9)  # only then, so that nothing of a running task is frozen


def _prefer_installed_pyspark() -> None:
    """Spark puts its archives first. Each process would compile them, and each task list them."""
    plain = [path for path in sys.path if not _SPARKS_ARCHIVES.search(path)]
    if all(PathFinder.find_spec(name, plain) for name in ("pyspark", "py4j")):
        sys.path[:] = plain
        sys.path_importer_cache.clear()


if __name__ == "__main__":
    _prefer_installed_pyspark()
    _keep_freed_memory()
    gc.disable()
    for name in _PRELOADED:
        import_module(name)
    gc.enable()
    _spare_old_objects()
    import_module("pyspark.daemon").manager()
