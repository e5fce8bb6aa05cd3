"""Whether rgvp-plus could do with fewer tests for change, or with one form of its clear sky.

    python benchmarks/overlaps.py CASES TWISTED [--script FILE]

TWISTED and FILE are as for conditions.py.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from cases import Case
from conditions import Folders
from robustness import errors, print_header, print_row
from systems import HOMES, events_table

from btm_spark.methods.plus.events import group_test, meter_test, unregistered
from btm_spark.methods.plus.sky import clear_sky, daylight
from btm_spark.methods.plus.sky.exports import joint_fit, stand_in
from btm_spark.methods.plus.tuning import TUNING

SEEDS = [0, 1, 2]


def arc(sun, known, memory):
    return clear_sky.clear_sky(sun, known, memory, "clear")


def level(sun, known, memory, name="clearest"):
    clear = clear_sky.clear_day_level(sun, known, memory.part(name, optional=True))
    return np.where(clear > TUNING.exports.arc_dark * clear.max(axis=1, keepdims=True), clear, 0)


def group_changes(folder: Path) -> None:
    case, planted = Case.at(folder), pd.read_csv(folder / "events.csv", parse_dates=["start"])
    both = planted.merge(case.run().events, on=["group_id", "kind"], suffixes=("", "_found"))
    timely = both[(both["start_found"] - both["start"]).abs() <= pd.Timedelta(days=7)]
    found = f"{timely['group_id'].nunique()} of {len(planted)}"
    print(f"{case.name}: {found} changes found, with an error of {errors(case).round(1)}")


def never_exporting(case: Case) -> str:
    """Half of the hidden systems are listed as no_pv, under a base load that hides all export."""
    ids, readings = case.meters.query("kind == 'net_pv'")["meter_id"][::2], case.readings.copy()
    own = readings["meter_id"].isin(ids) & (readings["channel"] == "net")
    lowest = readings[own].groupby("meter_id", observed=True)["kwh"].transform("min")
    readings.loc[own, "kwh"] -= 1.1 * lowest.clip(upper=0)
    kinds = case.meters["kind"].mask(case.meters["meter_id"].isin(ids), "no_pv")
    systems = replace(case, readings=readings, meters=case.meters.assign(kind=kinds)).run().systems
    return f"{case.name}: {systems['meter_id'].isin(ids).sum()} of {len(ids)}"


def tests_for_change(cases: Path, folders: Folders) -> None:
    def changes(title: str) -> None:
        print(f"\n{title}")
        group_changes(cases / "feeder-events")
        events_table(folders, SEEDS)

    def hidden(title: str) -> None:
        found = (never_exporting(Case.at(cases / name)) for name in ("feeder", "sydney", "dingle"))
        print(f"\nPV that never exports, {title}", *found, sep="\n")

    changes("With all the tests")
    with patch.object(group_test, "find_steps", lambda *_: []):
        changes("Without the step test")
    with patch.object(meter_test, "_find_alarms", lambda *_: []):
        changes("Without the test of single homes")
    hidden("with the cloud test")
    with patch.object(unregistered, "_broken_cloud", lambda sun, *_: np.zeros(sun.shape)):
        hidden("without it")


def clear_skies(folders: Folders) -> None:
    cases = [folders.twist(path, "no-metered", 0) for path in folders.cases]
    print_header("Without metered PV", *(path.name for path in folders.cases))
    print_row("Both forms", *map(errors, cases))
    with patch.object(daylight, "clear_day_level", arc):
        print_row("Only the arc", *map(errors, cases))
    with patch.object(joint_fit, "clear_sky", level), patch.object(stand_in, "clear_sky", level):
        print_row("Only the running mean", *map(errors, cases))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("twisted", type=Path)
    parser.add_argument("--script", type=Path)
    given = parser.parse_args()
    folders = Folders([given.cases / name for name in HOMES], given.twisted, given.script, None)
    clear_skies(folders)
    tests_for_change(given.cases, folders)


if __name__ == "__main__":
    main()
