import os
import re
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

os.environ["PYSPARK_PYTHON"] = sys.executable
os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")

# Left to `make test-slow`, so that `make test` stays under six minutes. A quicker test walks most of
# each one's path. They are patterns for a test's id, without `tests/`.
SLOW = [
    r"ingest/test_round_trip\.py",
    r"ingest/test_same_estimates\.py",
    r"pipeline/test_histories\.py::test_the_books_balance\[[^0]",
    r"pipeline/test_estimated\.py::.*_on_spark",
    r"pipeline/test_metered_pv\.py::test_updates_make_exemplars.*\[1",
    r"pipeline/test_moves\.py::.*\[(another lateral|settled-rgvp-plus)",
    r"pipeline/test_service\.py::test_(an_exchange_in_nightly.*\[False|daily_reads.*\[True-no_pv)",
    r"pipeline/test_revising\.py",
    r"pipeline/test_scada\.py::.*_on_spark",
    r"pipeline/test_spark\.py::test_the_long_day",
    r"pipeline/test_storing\.py::.*published",
    r"pipeline/test_update\.py::test_daily_updates_of_plus",
    r"released/test_program\.py",
    r"released/test_(names|stored_runs)\.py::.*\[rgvp-plus",
    r"released/test_stored_runs\.py::test_a_migrated_run_takes_an_exchange",
    r"studies/test_evaluation\.py::test_spark_equals_local\[None",
    r"studies/test_(simulation|studies)\.py::test_spark_",
    r"studies/test_studies\.py::test_every_study_answers.*\[(sensitivity|failure|compare|window)",
    r"studies/test_studies\.py::test_(more_metered_pv|only_the_data_driven)",
    r"test_cli\.py::test_(demo_then|ingest_then)",
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(re.match(f"tests/{pattern}", item.nodeid) for pattern in SLOW):
            item.add_marker(pytest.mark.slow)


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
def spark(tmp_path_factory):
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
