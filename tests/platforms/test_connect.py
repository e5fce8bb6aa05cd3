import os
import sys
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

from btm_spark.cli import app
from tests.platforms import processes
from tests.platforms.processes import HOST, QUICK_JVM, ROOT, SPARK_HOME

# The interpreters of environments that hold other clients. `make test-platforms` builds them.
CLIENTS = os.environ.get("BTM_CONNECT_CLIENTS", "").split()


def run_client(python, script, folder, **more):
    """Against a server of its own, whose Python workers have the client's libraries."""
    port = processes.free_port()
    command = [
        SPARK_HOME / "bin/spark-submit",
        *["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"],
        *["--master", "local[2]", "--driver-java-options", QUICK_JVM],
        *["--conf", f"spark.connect.grpc.binding.address={HOST}"],
        *["--conf", f"spark.connect.grpc.binding.port={port}"],
        *["--conf", "spark.ui.enabled=false", "--conf", "spark.sql.shuffle.partitions=2"],
        *["--conf", "spark.sql.session.timeZone=Europe/Berlin"],
    ]
    env, log = (
        processes.environment(PYTHONPATH=ROOT, PYSPARK_PYTHON=python, **more),
        folder / "client.log",
    )
    with processes.running(command, folder / "server.log", env) as server:
        processes.wait_until(lambda: processes.listening(port), server, folder / "server.log")
        remote = env | {"SPARK_REMOTE": f"sc://{HOST}:{port}"}
        with processes.running(
            [python, ROOT / "tests/platforms" / script, folder], log, remote
        ) as client:
            assert client.wait(900) == 0, log.read_text()[-4000:]


@pytest.mark.platform
def test_the_notebook_and_the_whole_api_through_a_connect_server(java, tmp_path):
    pytest.importorskip("pyspark", "4", reason="PySpark 3.5 ships no Connect server")
    run_client(sys.executable, "serverless_client.py", tmp_path)


@pytest.mark.platform
@pytest.mark.parametrize("python", CLIENTS)
def test_the_commands_through_a_client_of_spark_35(java, python, tmp_path):
    run_client(
        Path(python).absolute(), "older_client.py", tmp_path, NUMBA_CACHE_DIR=tmp_path / "numba"
    )


@pytest.mark.platform
@pytest.mark.parametrize("python", [each for each in CLIENTS if "databricks" in each][:1])
def test_databricks_client_without_a_server_says_what_to_do(python, tmp_path):
    command = [Path(python).absolute(), "-m", "btm_spark", "demo", "--engine", "spark"]
    env, log = processes.environment(PYTHONPATH=ROOT), tmp_path / "log"
    with processes.running(command, log, env) as client:
        assert client.wait(300) == 2
    assert "Set SPARK_REMOTE" in log.read_text()


def test_the_bundles_tasks_are_commands_that_exist():
    jobs = yaml.safe_load((ROOT / "conf/databricks.yml").read_text())["resources"]["jobs"]
    assert len(jobs) == 2
    for job in jobs.values():
        name, *arguments = job["tasks"][0]["python_wheel_task"]["parameters"]
        parsed = get_command(app).commands[name].make_context(name, arguments).params
        assert parsed["publish"] == "${var.schema}"
