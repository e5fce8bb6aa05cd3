import shutil
from functools import cache

import pytest

import btm_spark
from tests.released.stored import FORMAT_1, ZONE


@pytest.fixture(scope="session")
def fresh_run(spark, tmp_path_factory):
    """For a method, the folder of a run by today's code with the stored run's library."""

    @cache
    def run(method):
        folder = tmp_path_factory.mktemp("fresh")
        library = shutil.copytree(FORMAT_1 / method, folder / "stored")
        config = {"timezone": ZONE, "method": method, "trace": True}
        readings = btm_spark.read_readings(spark, FORMAT_1 / "last-days.parquet", config)
        meters = btm_spark.read_meters(spark, FORMAT_1 / "meters.csv", config)
        with btm_spark.disaggregate(readings, meters, config, library=library) as result:
            result.save(folder / "run")
        return folder / "run"

    return run
