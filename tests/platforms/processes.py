"""Real Spark processes on loopback, started and stopped by the tests."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[2]
_PYSPARK = find_spec("pyspark")
SPARK_HOME = Path(_PYSPARK.origin if _PYSPARK else "").parent
HOST = "127.0.0.1"
# Short jobs finish before the optimising compiler pays off.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


def environment(**more):
    """With nothing that could point a process at a real cluster."""
    foreign = ("SPARK_", "PYSPARK_", "DATABRICKS_")
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(foreign)}
    ours = {"SPARK_HOME": SPARK_HOME, "SPARK_LOCAL_IP": HOST, "PYSPARK_PYTHON": sys.executable}
    return inherited | {key: str(value) for key, value in (ours | more).items()}


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def wait_until(condition, process, log, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, log.read_text()[-3000:]
        assert time.monotonic() < deadline, log.read_text()[-3000:]
        time.sleep(0.02)


def kill_tree(pid):
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


@contextmanager
def running(command, log, env):
    with log.open("w") as output:
        process = subprocess.Popen(
            [str(part) for part in command], stdout=output, stderr=output, env=env, cwd=log.parent
        )
    try:
        yield process
    finally:
        kill_tree(process.pid)
        process.wait()


def write_case(folder, readings, meters):
    """The options that run the job on these inputs."""
    readings.to_parquet(folder / "readings.parquet", coerce_timestamps="us", index=False)
    meters.to_csv(folder / "meters.csv", index=False)
    return ["--readings", folder / "readings.parquet", "--meters", folder / "meters.csv"]
