"""The command's Spark session: the platform's if there is one, else a quiet local one."""

from __future__ import annotations

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING

from btm_spark.cli.java import java_options, require_java
from btm_spark.cli.terminal import Terminal, show_error
from btm_spark.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

PLATFORM_VARIABLES = {
    "DATABRICKS_RUNTIME_VERSION": "on Databricks",
    "PYSPARK_GATEWAY_PORT": "under spark-submit",
    "SPARK_REMOTE": "through Spark Connect",
}

# They suit this job anywhere, so they are set unless the user has chosen otherwise.
_JOB_SETTINGS = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",  # pandas then knows that it is UTC
    "spark.sql.execution.arrow.maxRecordsPerBatch": "50000",
    # Under any lower limit, Spark 4 measures the batch after every row, which triples the scan's time.
    "spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1),
}


def require_spark() -> str:
    """What `require_java` gives, if a Spark of our own can start."""
    _require_pyspark()
    if find_spec("databricks") and find_spec("databricks.connect"):
        raise InputError(
            "This PySpark is Databricks' client, which starts no Spark of its own. Set SPARK_REMOTE "
            "to your workspace, or install 'btm-spark[spark]' in an environment without it."
        )
    return require_java()


@contextmanager
def spark_session(is_mounted: bool = True) -> Iterator[tuple[SparkSession, Terminal]]:
    """A session, and the terminal that shows its stages.

    Where all files are mounted, the tasks read and write them. That leaves the JVM too little work
    for its optimising compiler to pay off.
    """
    _require_pyspark()
    from pyspark.sql import SparkSession

    terminal = Terminal()
    for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger"):
        logging.getLogger(name).disabled = True  # they print errors that we catch and explain
    active = SparkSession.getActiveSession()
    if active or any(name in os.environ for name in PLATFORM_VARIABLES):
        spark = active or _platform_session()
        yield spark, terminal.watching(spark)
        return

    options = java_options(require_spark(), optimising=not is_mounted)
    handle, log = tempfile.mkstemp(prefix="btm-spark-", suffix=".log")
    with terminal("Start Spark"), _stderr_to(handle):
        spark = _local_session(options)
    starting = Thread(target=_start_workers, args=[spark])
    starting.start()
    try:
        yield spark, terminal.watching(spark)
    except (InputError, KeyboardInterrupt):
        raise
    except Exception:
        show_error(f"The job failed unexpectedly. Spark's log is in {log}")
        log = ""
        raise
    finally:
        starting.join()
        spark.stop()
        if log and os.name == "posix":  # Windows cannot delete a file that the JVM still holds
            Path(log).unlink(missing_ok=True)


def _platform_session() -> SparkSession:
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()
    if "PYSPARK_GATEWAY_PORT" in os.environ and "DATABRICKS_RUNTIME_VERSION" not in os.environ:
        spark.sparkContext.setLogLevel("ERROR")
        for key, value in _JOB_SETTINGS.items():
            if not spark.sparkContext.getConf().contains(key):
                spark.conf.set(key, value)
    return spark


def _require_pyspark() -> None:
    if find_spec("pyspark") is None:
        raise InputError(
            "PySpark is not installed. Install btm-spark with its extra: 'btm-spark[spark]'."
        )


def _local_session(options: list[str]) -> SparkSession:
    from pyspark.sql import SparkSession

    # Workers must have this interpreter's packages, whichever `python3` is first on the path.
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    cores = os.cpu_count() or 1
    settings = _JOB_SETTINGS | {
        "spark.driver.memory": f"{1024 + 512 * cores}m",
        "spark.driver.extraJavaOptions": " ".join(options),
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        "spark.sql.shuffle.partitions": str(4 * cores),
        "spark.sql.sources.parallelPartitionDiscovery.threshold": "10000",  # no job to list folders
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    if sys.platform == "linux":  # elsewhere, these libraries may not survive a fork
        settings["spark.python.daemon.module"] = "btm_spark.cli.daemon"
    builder = SparkSession.builder.master("local[*]").appName("btm-spark")
    for key, value in settings.items():
        builder = builder.config(key, value)
    return builder.getOrCreate()


def _start_workers(spark: SparkSession) -> None:
    """They load their modules while the driver loads its own, and opens the input."""
    with suppress(Exception):  # the job will meet the same fault, and report it
        spark.sparkContext.parallelize([0], 1).foreach(lambda _: None)


@contextmanager
def _stderr_to(handle: int) -> Iterator[None]:
    """A JVM started in here keeps the file as its standard error, and so do its Python workers."""
    sys.stderr.flush()
    terminal = os.dup(2)
    os.dup2(handle, 2)
    try:
        yield
    finally:
        os.dup2(terminal, 2)
        os.close(terminal)
        os.close(handle)
