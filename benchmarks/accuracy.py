"""The accuracy table for any folder of cases: python benchmarks/accuracy.py CASES

It runs the job's own stages without Spark; the tests show that Spark gives the same.
"""

import argparse
from pathlib import Path

from cases import Case, cases_in

PUBLISHED = {"method": "rgvp", "library": {"demand_exemplars": 4, "solar_exemplars": 3}}
HEADERS = [
    "Case",
    "`rgvp`",
    "`rgvp-plus`",
    "Native demand",
    "Annual energy",
    "In the 90% interval",
    "Hours scored",
]


def pair(levels, column: str) -> str:
    values = levels[column].reindex(["lateral", "transformer"])
    return " / ".join(f"{value:.1f}" for value in values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    folders = cases_in(parser.parse_args().cases)
    print(
        "In %, lateral / transformer. The first two columns are PV MAPE; the rest is rgvp-plus.\n"
    )
    print(f"| {' | '.join(HEADERS)} |\n{'|---' * len(HEADERS)}|")
    for case in map(Case.at, folders):
        published, plus = (
            case.score(case.run(**settings).estimates)
            for settings in (PUBLISHED, {"method": "rgvp-plus"})
        )
        columns = ["pv_mape", "native_mape", "pv_energy_abs_bias", "interval_coverage", "scored"]
        cells = [pair(published, "pv_mape_percent"), *(pair(plus, f"{c}_percent") for c in columns)]
        print(f"| {' | '.join([case.name, *cells])} |", flush=True)


if __name__ == "__main__":
    main()
