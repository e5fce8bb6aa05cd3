"""What meter exchanges do to the results: python benchmarks/changes.py CASES"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from cases import Case, cases_in

SEEDS, SHARE = range(3), 0.2
FIGURES = ["net_kwh", "pv_kwh", "hidden_capacity_kw"]


def exchanged(case: Case, seed: int) -> Case:
    """The readings go on under new ids, and the truth stays under the old ones."""
    random, readings = np.random.default_rng(seed), case.readings
    meters = case.meters[case.meters["transformer_id"] != ""].sample(frac=SHARE, random_state=seed)
    times = pd.Series(random.choice(readings["timestamp"], len(meters)), meters["meter_id"])
    ids = readings["meter_id"].astype(str)
    later = readings["timestamp"] >= pd.to_datetime(ids.map(times), utc=True)
    return replace(
        case,
        readings=readings.assign(meter_id=ids.mask(later, ids + "-new")),
        meters=pd.concat([case.meters, meters.assign(meter_id=meters["meter_id"] + "-new")]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    print("The largest change on any transformer in %, and of the PV error in points")
    for case in map(Case.at, cases_in(parser.parse_args().cases)):
        results = [case.run(), *(exchanged(case, seed).run() for seed in SEEDS)]
        plain, *others = (r.groups.query("level == 'transformer'")[FIGURES] for r in results)
        error, *errors = (case.score(r.estimates)["pv_mape_percent"] for r in results)
        worst = (100 * (pd.concat([each / plain for each in others]) - 1).abs().max()).round(2)
        points = max((each - error).abs().max() for each in errors)
        print(f"{case.name:<15}{worst.to_dict()}  {points:.2f}", flush=True)


if __name__ == "__main__":
    main()
