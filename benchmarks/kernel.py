"""One group-year on one core, against the NumPy transcription: python benchmarks/kernel.py"""

import os
import sys
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np

from btm_spark import disaggregate_pandas
from btm_spark.methods import plus
from btm_spark.methods.published.rgvp import rgvp
from btm_spark.methods.records import Section
from btm_spark.studies.simulation import Utility, simulate_locally
from tests.methods.algorithm_one import algorithm_one

ROUNDS, REPEATS, HIDDEN_METERS = 5, 20, 5


def fastest(function, repeats):
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return min(times)


def arguments_of_plus(utility):
    """What the pipeline passes for a section, cut down to five hidden meters."""
    calls, real = [], plus.estimate_section
    plus.estimate_section = lambda *arguments: calls.append(arguments) or real(*arguments)
    disaggregate_pandas(utility.readings, utility.meters, {"timezone": "America/Chicago"})
    plus.estimate_section = real
    section, *rest = max(calls, key=lambda call: call[0].has_pv.sum())
    rows = np.flatnonzero(section.has_pv)[:HIDDEN_METERS]
    ids, one = [section.meter_ids[row] for row in rows], np.zeros(len(rows), dtype=np.int64)
    return Section(
        ids,
        section.net[rows],
        section.observed[rows],
        section.has_pv[rows],
        one,
        ["T"],
        section.registered_kw[rows],
        section.first_day[rows],
    ), *rest


def main():
    utility = simulate_locally(Utility(meters=200, days=365, events=False))
    section, *rest = arguments_of_plus(utility)
    sizes = {"demand_exemplars": 4, "solar_exemplars": 3}
    settings = {"timezone": "America/Chicago", "method": "rgvp", "library": sizes}
    library = disaggregate_pandas(utility.readings, utility.meters, settings).library
    demand, solar = (np.stack(rows["series"]) for _, rows in library.groupby("role"))
    net = section.net.sum(axis=0)

    contenders = {
        "NumPy transcription of rgvp": (lambda: algorithm_one(net, demand, solar, 96), 1),
        "rgvp": (lambda: rgvp(net, demand, solar, 96), REPEATS),
        f"rgvp-plus, {len(section.net)} hidden meters": (
            lambda: plus.estimate_section(section, *rest),
            REPEATS,
        ),
    }
    # In turns, so that a busy moment of the machine falls on all alike.
    rounds = [[fastest(*contender) for contender in contenders.values()] for _ in range(ROUNDS)]
    best = np.min(rounds, axis=0)
    print(f"Simulated, {len(net):,} hours, M = 4, N = 3, T = 96; best CPU time of {ROUNDS} rounds")
    for name, seconds in zip(contenders, best, strict=True):
        print(f"{name:<30}{1000 * seconds:9.1f} ms{best[0] / seconds:8.0f} ×")


if __name__ == "__main__":
    main()
