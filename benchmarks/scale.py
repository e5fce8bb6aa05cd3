"""What must stay bounded as a simulated utility grows, through the command line.

python benchmarks/scale.py FOLDER [--only regions connect tasks history local]

regions, connect: 100,000 meters in 100 regions over 30 days, on Spark and through Connect.
tasks: the largest task with fine readings, fine results and long runs, with all meters on one lateral.
history: an update after one year and after three.
local: the local engine's memory for each reading. FOLDER keeps the simulated input for the next time.
"""

import argparse
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median

import pandas as pd
import psutil
import pyspark
from workloads import run_command, simulated, update_command

HOST = "127.0.0.1"
MANY_REGIONS = {"meters": 100_000, "days": 30, "meters_per_feeder": 1000, "meters_per_region": 1000}
TASKS = {
    "hourly": ({"days": 365}, 1),
    "5-minute readings": ({"days": 365, "interval_minutes": 5}, 1),
    "15-minute results": ({"days": 365, "interval_minutes": 15}, 0.25),
    "three years": ({"days": 1095}, 1),
    "all three": ({"days": 1095, "interval_minutes": 5}, 0.25),
}


def measured(command, server=None, **more):
    """Seconds, and the peak resident MB of the Python driver, the JVM and the largest task."""
    started, peak_mb = time.perf_counter(), Counter()
    driver = psutil.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | more)
    while driver.poll() is None:
        for role, process in _roles(driver, server or driver):
            with suppress(psutil.Error):
                peak_mb[role] = max(peak_mb[role], _peak_bytes(process) // 10**6)
        time.sleep(0.2)
    if driver.returncode:
        raise SystemExit(f"failed: {command}")
    return {"seconds": round(time.perf_counter() - started, 1), **dict(sorted(peak_mb.items()))}


def _roles(driver, spark):
    yield "driver", driver
    with suppress(psutil.Error):
        for process in [spark, *spark.children(recursive=True)]:
            with suppress(psutil.Error):
                if process.name() == "java":
                    yield "JVM", process
                elif any(part.endswith(".daemon") for part in process.cmdline()):
                    yield "task", process


def _peak_bytes(process):
    """Linux keeps the true peak. Elsewhere, samples must do."""
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024
    return process.memory_info().rss


@contextmanager
def connect_server():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    command = [
        Path(pyspark.__file__).parent / "bin/spark-submit",
        *["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"],
        *["--master", "local[*]", "--driver-memory", "3g", "--conf", "spark.ui.enabled=false"],
        *["--conf", f"spark.connect.grpc.binding.address={HOST}"],
        *["--conf", f"spark.connect.grpc.binding.port={port}"],
    ]
    home = str(Path(pyspark.__file__).parent)
    env = os.environ | {
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_LOCAL_IP": HOST,
        "SPARK_HOME": home,
    }
    with tempfile.TemporaryDirectory() as folder:
        server = psutil.Popen(command, env=env, cwd=folder, stderr=subprocess.DEVNULL)
        try:
            while not any(each.laddr.port == port for each in server.net_connections()):
                time.sleep(0.2)
            yield server, f"sc://{HOST}:{port}"
        finally:
            server.terminate()
            server.wait()


def regions(root, out):
    folder = simulated(root, **MANY_REGIONS)
    command = run_command(folder, folder / "readings.parquet", out / "run", "spark")
    print("100 regions", measured(command))
    print(json.loads((out / "run/run.json").read_text())["timings_seconds"])


def connect(root, out):
    folder = simulated(root, **MANY_REGIONS)
    command = run_command(folder, folder / "readings.parquet", out / "run", "spark")
    with connect_server() as (server, address):
        print("100 regions, Connect", measured(command, server, SPARK_REMOTE=address))
    print(json.loads((out / "run/run.json").read_text())["timings_seconds"])


def tasks(root, out):
    for name, (options, hours) in TASKS.items():
        folder, inputs = simulated(root, meters=500, **options), out / name
        inputs.mkdir()
        meters = pd.read_csv(folder / "meters.csv", dtype=str)
        meters.assign(lateral_id="L1").to_csv(inputs / "meters.csv", index=False)
        settings = (
            (folder / "config.toml").read_text().replace("weather.csv", f"{folder}/weather.csv")
        )
        (inputs / "config.toml").write_text(f"interval_hours = {hours}\n{settings}")
        print(
            name,
            measured(run_command(inputs, folder / "readings.parquet", inputs / "run", "spark")),
        )
        shutil.rmtree(inputs)


def history(root, out):
    folders = {years: simulated(root, meters=2000, days=365 * years) for years in (1, 3)}
    seconds = {years: [] for years in folders}
    for years, folder in folders.items():
        measured(run_command(folder, folder / "readings.parquet", out / str(years), "local"))
    for turn in range(3):
        for years, folder in folders.items():
            run = shutil.copytree(out / str(years), out / f"{years}-{turn}")
            seconds[years].append(measured(update_command(folder, run, "local"))["seconds"])
    ratio = median(seconds[3]) / median(seconds[1])
    print(f"An update after one year {seconds[1]} s, after three {seconds[3]} s: {ratio:.2f} ×")


def local(root, out):
    for meters in (500, 2000, 5000):
        folder = simulated(root, meters=meters, days=365)
        run = out / str(meters)
        cost = measured(run_command(folder, folder / "readings.parquet", run, "local"))
        readings = json.loads((run / "run.json").read_text())["counts"]["readings"]["rows"]
        print(f"{meters} meters, {readings:,} readings", cost)
        print("  one more day", measured(update_command(folder, run, "local")))


def main():
    parts = {part.__name__: part for part in (regions, connect, tasks, history, local)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as out:
            parts[name](arguments.folder.absolute(), Path(out))


if __name__ == "__main__":
    main()
