"""spark-submit against a standalone master with two workers, as docs/operations.md describes it."""

import shutil
import site
import subprocess
import sys
import tarfile
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest

from tests.pipeline.utility import ZONE, assert_same, run, simulated
from tests.platforms import processes
from tests.platforms.processes import HOST, QUICK_JVM, ROOT, SPARK_HOME


def pack_environment(folder):
    """An environment archive that holds the package.

    Its dependencies are only linked, since packing them takes minutes. The checkout is not, so the
    executors can get btm_spark from nowhere but the archive.
    """
    home = folder / "packed"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home], check=True)
    (packages,) = home.glob("lib/python*/site-packages")
    shutil.copytree(ROOT / "btm_spark", packages / "btm_spark", ignore=lambda *_: ["__pycache__"])
    (packages / "dependencies.pth").write_text(site.getsitepackages()[0])
    # Root writes anywhere, so files stand where numba's cache folders would go.
    for package in {path.parent for path in packages.rglob("*.py")}:
        (package / "__pycache__").touch()
    with tarfile.open(folder / "btm-spark.tar.gz", "w:gz") as archive:
        archive.add(home, arcname=".")
    return folder / "btm-spark.tar.gz"


@pytest.mark.platform
def test_a_killed_executor_and_no_writable_cache_change_nothing(java, tmp_path):
    utility = simulated()
    port, log = processes.free_port(), tmp_path / "driver.log"
    master = f"spark://{HOST}:{port}"
    (tmp_path / "no-home").touch()
    daemons = processes.environment(
        HOME=tmp_path / "no-home",
        XDG_CACHE_HOME=tmp_path / "no-home",
        SPARK_DAEMON_JAVA_OPTS=QUICK_JVM,
    )

    def daemon(name, role, *arguments):
        command = [
            SPARK_HOME / "bin/spark-class",
            f"org.apache.spark.deploy.{role}",
            "--host",
            HOST,
        ]
        command += ["--webui-port", processes.free_port(), *arguments]
        env = daemons | {
            "SPARK_SCALA_VERSION": "2.13",
            "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false",
        }
        return stack.enter_context(processes.running(command, tmp_path / f"{name}.log", env))

    with ExitStack() as stack:
        started = daemon("master", "master.Master", "--port", port)
        processes.wait_until(lambda: processes.listening(port), started, tmp_path / "master.log")
        workers = [
            daemon(name, "worker.Worker", "-c", 1, "-m", "2g", "-d", tmp_path / name, master)
            for name in ("worker-1", "worker-2")
        ]
        command = [
            SPARK_HOME / "bin/spark-submit",
            *["--master", master, "--properties-file", ROOT / "conf/cluster.properties"],
            *["--archives", f"{pack_environment(tmp_path)}#environment"],
            *["--conf", f"spark.pyspark.driver.python={sys.executable}"],
            *["--executor-cores", 1, "--executor-memory", "1g", "--driver-memory", "1g"],
            *["--driver-java-options", QUICK_JVM, "--conf", "spark.ui.enabled=false"],
            *["--conf", f"spark.executor.extraJavaOptions={QUICK_JVM}"],
            *[ROOT / "jobs/btm_spark_job.py", "run", "--timezone", ZONE, "--method", "rgvp"],
            *processes.write_case(tmp_path, utility.readings, utility.meters),
            *["--output", tmp_path / "out"],
        ]
        driver = stack.enter_context(processes.running(command, log, processes.environment()))
        processes.wait_until(lambda: "Clean each meter" in log.read_text(), driver, log)

        # The one that holds the cleaned series, so that they must be computed again.
        def holds_blocks(executor):
            folders = executor.environ()["SPARK_EXECUTOR_DIRS"].split(":")
            return max(
                (f.stat().st_mtime for d in folders for f in Path(d).rglob("rdd_*")), default=0
            )

        executors = [child for w in workers for child in psutil.Process(w.pid).children()]
        executors = [child for child in executors if child.name() == "java"]
        assert len(executors) == 2
        processes.kill_tree(max(executors, key=holds_blocks).pid)
        assert driver.wait(400) == 0, log.read_text()[-3000:]

    assert "Lost executor" in log.read_text()
    assert_same(pd.read_parquet(tmp_path / "out/estimates"), run().estimates, tolerance=1e-10)
    assert not list(tmp_path.rglob("*.nbi"))
