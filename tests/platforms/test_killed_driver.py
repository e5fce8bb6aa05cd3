"""SIGKILL on the real command. test_committing.py covers a death at each step of the commit."""

import sys

import pandas as pd
import pytest

from btm_spark.cli import main
from tests.pipeline.utility import KEYS, between, contents, run, simulated
from tests.platforms import processes


@pytest.mark.platform
def test_an_update_killed_on_spark_leaves_the_run_whole_for_the_local_engine(
    java, tmp_path, capsys
):
    utility, output, log = simulated(), tmp_path / "run", tmp_path / "update.log"
    run(between(utility.readings, 0, 70)).save(output)
    before = contents(output)
    options = processes.write_case(tmp_path, between(utility.readings, 70, 75), utility.meters)
    update = ["update", "--run", str(output), *map(str, options), "--engine"]

    env = processes.environment(JAVA_TOOL_OPTIONS="-XX:TieredStopAtLevel=1")
    with processes.running(
        [sys.executable, "-m", "btm_spark", *update, "spark"], log, env
    ) as driver:
        processes.wait_until(lambda: "Scan the readings" in log.read_text(), driver, log)
        with pytest.raises(SystemExit, match="2"):
            main([*update, "local"])
        assert "another job is writing" in capsys.readouterr().err
        processes.wait_until(lambda: list(output.glob("_btm-spark/job-*/new/*")), driver, log)
    assert "WARN" not in log.read_text(), "Spark's log must stay off the terminal"
    assert contents(output) == before

    main([*update, "local"])
    estimates = pd.read_parquet(output / "estimates")
    assert estimates["timestamp"].nunique() == 75 * 24
    assert not estimates.duplicated(KEYS).any()
    assert not list(output.glob("_btm-spark/job-*"))
