import shutil
from functools import cache

import pytest

from btm_spark.cli import main
from tests.released.stored import INPUTS, ZONE


@pytest.fixture(scope="session")
def fresh_run(tmp_path_factory):
    """For a stored run, the folder of a run by today's code with its library."""

    @cache
    def run(stored):
        folder = tmp_path_factory.mktemp("fresh")
        options = {
            "readings": INPUTS / "last-days.parquet",
            "meters": INPUTS / "meters.csv",
            "library": shutil.copytree(stored, folder / "stored"),
            "method": stored.name,
            "timezone": ZONE,
            "output": folder / "run",
            "engine": "local",
        }
        main(["run", "--trace", *(f"--{name}={value}" for name, value in options.items())])
        return folder / "run"

    return run
