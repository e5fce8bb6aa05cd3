"""What each part of rgvp-plus is worth: python benchmarks/ablation.py CASES

Each row takes one part out, by patching it, and leaves the rest as it is.
"""

import argparse
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
from cases import Case, cases_in
from robustness import errors, keep_systems, print_header, print_row

from btm_spark.methods.plus import demand, game, losses, roofs, section
from btm_spark.methods.plus.experts import SectionExperts

add_losses, experts_of = game.add_losses, SectionExperts.of


def floor_losses_only(experts, *rest):
    if experts.min() >= 0:  # clouds are departures from a mean, and so have both signs
        add_losses(experts, *rest)


def experts_without_demand(light, exemplars, memory):
    return experts_of(light, 0 * exemplars, memory)


def equal_precision(residual, below, above, pv_variance, seen):
    return seen / np.mean(residual**2 + 1e-9)


def uncorrected(excess, pv, pv_variance, *rest):
    return pv, pv_variance


PARTS = {
    "Nothing": [],
    "The demand floor": [(losses, "_FLOOR_WEIGHT", 0.0)],
    "The clouds": [(game, "add_losses", floor_losses_only)],
    "The game (equal weights)": [(game, "_EVEN_PULL", 1e7)],
    "Made-up orientations": [(roofs, "_LEAN", 0.0)],
    "The blurred expert": [(roofs, "_BLUR_HOURS", 1e-6)],
    "Demand exemplars": [(SectionExperts, "of", experts_without_demand)],
    "Weights on readings": [(demand, "_precision", equal_precision)],
    "The long memory (4 days)": [(game, "_MEMORY_DAYS", 4.0), (game, "_ROUND_DAYS", 2)],
    "Restarts at steps": [(section, "restart_days", lambda *_: ())],
    "PV's share of the residual": [(demand, "correct", uncorrected)],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    cases = [Case.at(folder) for folder in cases_in(parser.parse_args().cases)]
    sparse = [keep_systems(case, 1) for case in cases]
    print("PV MAPE %, lateral / transformer. The last column is the mean of the cases.\n")
    print_header("Taken out", *(case.name for case in cases), "With one metered system")
    for name, patches in PARTS.items():
        with ExitStack() as stack:
            for arguments in patches:
                stack.enter_context(patch.object(*arguments))
            game.plan_rounds.cache_clear()
            mean = np.mean([errors(case) for case in sparse], axis=0)
            print_row(name, *map(errors, cases), mean)


if __name__ == "__main__":
    main()
