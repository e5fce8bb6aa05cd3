"""The commands on both engines against plain Spark, start-up included, on a simulated utility.

python benchmarks/speed.py FOLDER [--meters 10000] [--rounds 3] [--only year by-date update csv]
python benchmarks/speed.py FOLDER --case CASE

With a case's folder, it times only a run of that case, on the local engine against Spark.
The commands take turns, so that a machine whose speed drifts slows them alike. Run it on an idle one.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median

from workloads import (
    COMMAND,
    ZONE,
    by_date,
    run_command,
    simulated,
    update_command,
    wall_clock_csv,
)

ENGINES = ("spark", "local")
AGAINST = {
    "year": "empty plan",
    "by-date": "empty plan",
    "update": "empty plan",
    "csv": "plain CSV",
}


def utility_commands(folder, meters, only, out):
    """Each one's name, what it is measured against, and itself. An update continues its year."""
    plain = [sys.executable, Path(__file__).with_name("baselines.py")]
    if only - {"csv"}:
        yield "empty plan", None, [*plain, "empty-plan", folder, out / "empty"]
    if "csv" in only:
        export = wall_clock_csv(folder, meters // 10)
        yield "plain CSV", None, [*plain, "csv-to-parquet", export, out / "plain"]
    for engine in ENGINES:
        ours, year = {}, out / f"year-{engine}"
        if only & {"year", "update"}:
            ours["year"] = run_command(folder, folder / "readings.parquet", year, engine)
        if "update" in only:
            ours["update"] = update_command(folder, year, engine)
        if "by-date" in only:
            ours["by-date"] = run_command(folder, by_date(folder), out / f"dates-{engine}", engine)
        if "csv" in only:
            options = ["--timezone", ZONE, "--engine", engine, "--output", out / f"csv-{engine}"]
            ours["csv"] = [*COMMAND, "ingest", "--readings", export, *options]
        for name, command in ours.items():
            yield f"{name}, {engine}", AGAINST[name], command


def case_commands(case, out):
    for engine in ENGINES:
        command = run_command(case, case / "readings.parquet", out / engine, engine)
        yield engine, "spark" if engine == "local" else None, command


def timed(commands, rounds):
    seconds = defaultdict(list)
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as scratch:
            for name, against, command in commands(Path(scratch)):
                started = time.perf_counter()
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
                seconds[name, against].append(time.perf_counter() - started)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--meters", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=AGAINST, default=list(AGAINST))
    parser.add_argument("--case", type=Path)
    arguments = parser.parse_args()

    # Compiling the loops is paid once for each install, so a first round is not counted.
    if arguments.case:
        commands = warm_up = partial(case_commands, arguments.case)
    else:
        small = simulated(arguments.folder, meters=300, days=90)
        folder = simulated(arguments.folder, meters=arguments.meters, days=365)
        warm_up = partial(utility_commands, small, 300, {"update"})
        commands = partial(utility_commands, folder, arguments.meters, set(arguments.only))
    timed(warm_up, 1)
    seconds = timed(commands, arguments.rounds)
    for (name, against), spent in seconds.items():
        line = f"{name:<16}{median(spent):6.1f} s  ({', '.join(f'{s:.1f}' for s in spent)})"
        if against:
            line += f"  {median(spent) / median(seconds[against, None]):.2f} × {against}"
        print(line)


if __name__ == "__main__":
    main()
