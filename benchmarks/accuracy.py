"""The accuracy tables, as means over splits: python benchmarks/accuracy.py CASES [NAME ...]

A split draws again which PV homes have a generation meter, and which transformer each is on. A case
has few homes, so any one split can be lucky. `--splits 0` scores each case just as it is given.
"""

import argparse
from pathlib import Path

import pandas as pd
from cases import Case, cases_in
from robustness import LEVELS, print_header, print_row, reshuffle

from btm_spark.studies.evaluation import evaluate_locally

PUBLISHED = {"method": "rgvp", "library": {"demand_exemplars": 4, "solar_exemplars": 3}}
ERROR, INSIDE = "pv_mape_percent", "interval_coverage_percent"
DETAILS = {
    "Native demand error": "native_mape_percent",
    "Annual energy error": "pv_energy_abs_bias_percent",
    "Hours scored": "scored_percent",
}


def measure(case: Case) -> pd.DataFrame:
    """One split's scores, with a row for each level."""
    estimates = case.run(method="rgvp-plus").estimates
    found = evaluate_locally(estimates, case.meters, case.truth, case.config.interval_minutes)
    biases = found.groups.groupby("level")["pv_energy_bias_percent"]
    return found.levels.set_index("level").assign(
        published=case.score(case.run(**PUBLISHED).estimates)[ERROR],
        lowest_bias=biases.min(),
        highest_bias=biases.max(),
    )


def over_splits(case: Case, splits: int) -> pd.DataFrame:
    each = (reshuffle(case, seed) for seed in range(splits)) if splits else [case]
    return pd.concat(measure(split).reindex(LEVELS) for split in each)


def means(scores: pd.DataFrame, *columns: str) -> list[pd.Series]:
    return [scores[column].groupby(level=0).mean()[LEVELS] for column in columns]


def lateral_range(scores: pd.DataFrame, low: str, high: str) -> str:
    laterals = scores.loc[["lateral"]]
    return f"{laterals[low].min():.1f} to {laterals[high].max():.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("names", nargs="*", help="the cases to score; by default, all")
    parser.add_argument("--splits", type=int, default=20)
    arguments = parser.parse_args()
    folders = [arguments.cases / name for name in arguments.names] or cases_in(arguments.cases)

    basis = f"the mean of {arguments.splits} splits" if arguments.splits else "as given"
    print(f"In %, lateral / transformer, {basis}. The first table is the README's, of PV error.")
    print_header(
        "Case", "`rgvp`", "`rgvp-plus`", "Best to worst split, laterals", "In the 90% interval"
    )
    found = {}
    for case in map(Case.at, folders):
        scores = found[case.name] = over_splits(case, arguments.splits)
        published, plus, inside = means(scores, "published", ERROR, INSIDE)
        print_row(case.name, published, plus, lateral_range(scores, ERROR, ERROR), inside)

    print_header("`rgvp-plus`", *DETAILS, "Any one lateral's energy")
    for name, scores in found.items():
        energies = lateral_range(scores, "lowest_bias", "highest_bias")
        print_row(name, *means(scores, *DETAILS.values()), energies)


if __name__ == "__main__":
    main()
