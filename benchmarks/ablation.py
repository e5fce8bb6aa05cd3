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

from btm_spark.methods.plus import section
from btm_spark.methods.plus.fit import demand, game, separation
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.sky import roofs
from btm_spark.methods.plus.tuning import TUNING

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


def tuned(module, **values):
    return module, "_TUNE", module._TUNE._replace(**values)


NO_FLOOR = TUNING._replace(fit=TUNING.fit._replace(floor_weight=0.0))
PARTS = {
    "Nothing": [],
    "The demand floor": [(separation, "TUNING", NO_FLOOR)],
    "The clouds": [(game, "add_losses", floor_losses_only)],
    "The game (equal weights)": [tuned(game, even_pull=1e7)],
    "Made-up orientations": [tuned(roofs, lean=0.0)],
    "The blurred expert": [tuned(roofs, blur_hours=1e-6)],
    "Demand exemplars": [(SectionExperts, "of", experts_without_demand)],
    "Weights on readings": [(demand, "_precision", equal_precision)],
    "The long memory (4 days)": [tuned(game, memory_days=4.0, round_days=2)],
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
