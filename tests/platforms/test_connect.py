import sys

import pyspark
import pytest
import yaml
from typer.main import get_command

from btm_spark.cli import app
from tests.platforms import processes
from tests.platforms.processes import HOST, QUICK_JVM, ROOT, SPARK_HOME


@pytest.mark.skipif(pyspark.__version__ < "4", reason="PySpark 3.5 ships no Connect server")
def test_the_notebook_and_the_whole_api_through_a_connect_server(tmp_path):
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
    env, log = processes.environment(PYTHONPATH=ROOT), tmp_path / "client.log"
    with processes.running(command, tmp_path / "server.log", env) as server:
        processes.wait_until(lambda: processes.listening(port), server, tmp_path / "server.log")
        script = [sys.executable, ROOT / "tests/platforms/serverless_client.py"]
        with processes.running([*script, f"sc://{HOST}:{port}", tmp_path], log, env) as client:
            assert client.wait(600) == 0, log.read_text()[-4000:]


def test_the_bundles_tasks_are_commands_that_exist():
    jobs = yaml.safe_load((ROOT / "conf/databricks.yml").read_text())["resources"]["jobs"]
    assert len(jobs) == 2
    for job in jobs.values():
        name, *arguments = job["tasks"][0]["python_wheel_task"]["parameters"]
        parsed = get_command(app).commands[name].make_context(name, arguments).params
        assert parsed["publish"] == "${var.schema}"
