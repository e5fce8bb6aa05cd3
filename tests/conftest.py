import os
import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import settings

from btm_spark.cli.session import require_spark
from btm_spark.errors import InputError

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

os.environ["PYSPARK_PYTHON"] = sys.executable
os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")


@contextmanager
def local_session(warehouse, more):
    """Real Spark, in a zone with daylight saving that none of the test data is in."""
    from pyspark.sql import SparkSession

    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.memory": "2g",
        # Short jobs finish before the optimising compiler pays off.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "America/Santiago",
        "spark.sql.warehouse.dir": str(warehouse),
    }
    session = SparkSession.builder.master("local[2]").config(map=settings | more).getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    yield session
    session.stop()


@pytest.fixture(scope="session")
def java():
    """For a test that starts Spark. CI sets BTM_REQUIRE_SPARK, so that none is skipped there."""
    try:
        require_spark()
    except InputError as lack:
        if os.environ.get("BTM_REQUIRE_SPARK"):
            raise
        pytest.skip(f"it needs Spark. {lack}")


@pytest.fixture(scope="session")
def spark(java, tmp_path_factory):
    with local_session(tmp_path_factory.mktemp("warehouse"), {}) as session:
        yield session


@pytest.fixture(scope="session")
def reference_data():
    """The folder of measured cases and sample exports, which is not part of the repository."""
    default = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("BTM_REFERENCE_DATA", default))
    if not (folder / "cases").is_dir():
        pytest.skip("the reference data is not here; set BTM_REFERENCE_DATA to its folder")
    return folder


def pytest_terminal_summary(terminalreporter):
    """Skipped tests, counted by their reason. A line for each would bury the result."""
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", []))
    for reason, count in reasons.items():
        terminalreporter.line(f"{count} skipped: {reason.removeprefix('Skipped: ')}", yellow=True)
