"""The commands against plain Spark, start-up included, on a simulated utility.

python benchmarks/speed.py FOLDER [--meters 10000] [--rounds 3] [--only year by-date update csv]

The commands take turns, so that a machine whose speed drifts slows them alike. Run it on an idle one.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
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

AGAINST = {
    "year": "empty plan",
    "by-date": "empty plan",
    "update": "empty plan",
    "csv": "plain CSV",
}


def commands(folder, meters, out):
    """In the order in which they run: the update continues the year."""
    plain = [sys.executable, Path(__file__).with_name("baselines.py")]
    export = wall_clock_csv(folder, meters // 10)
    ingest = ["ingest", "--readings", export, "--timezone", ZONE, "--output", out / "ingested"]
    return {
        "empty plan": [*plain, "empty-plan", folder, out / "empty"],
        "year": run_command(folder, folder / "readings.parquet", out / "year"),
        "update": update_command(folder, out / "year"),
        "by-date": run_command(folder, by_date(folder), out / "by-date"),
        "plain CSV": [*plain, "csv-to-parquet", export, out / "plain"],
        "csv": [*COMMAND, *ingest],
    }


def timed(chosen, folder, meters):
    with tempfile.TemporaryDirectory() as scratch:
        for name, command in commands(folder, meters, Path(scratch)).items():
            if name in chosen:
                started = time.perf_counter()
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
                yield name, time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--meters", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=AGAINST, default=list(AGAINST))
    arguments = parser.parse_args()
    ours = {*arguments.only, *(["year"] if "update" in arguments.only else [])}
    chosen = ours | {AGAINST[name] for name in ours}

    # Compiling the loops is paid once for each install, so a small run does it first.
    list(timed({"year", "update"}, simulated(arguments.folder, meters=300, days=90), 300))
    folder = simulated(arguments.folder, meters=arguments.meters, days=365)
    seconds = defaultdict(list)
    for _ in range(arguments.rounds):
        for name, spent in timed(chosen, folder, arguments.meters):
            seconds[name].append(spent)
    for name, spent in seconds.items():
        line = f"{name:<11}{median(spent):6.1f} s  ({', '.join(f'{s:.1f}' for s in spent)})"
        if name in AGAINST:
            line += f"  {median(spent) / median(seconds[AGAINST[name]]):.2f} × {AGAINST[name]}"
        print(line)


if __name__ == "__main__":
    main()
