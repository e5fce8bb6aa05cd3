"""What the checks of meters find, and what bad meters still cost.

    python benchmarks/faults.py CASES TWISTED [--script FILE] [--names CASE ...] [--only TABLE ...]

TWISTED holds the cases with simulated faults laid over them, as in conditions.py. The tables are
`planted`, `untouched` and `simulated`. The last counts the findings on 10,000 sound simulated meters,
and times a run of them with the checks and without.
"""

import argparse
import subprocess
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from cases import Case
from conditions import Folders
from robustness import print_header, print_row
from workloads import run_command, simulated

import btm_spark
from btm_spark.studies.evaluation import evaluate_locally

TWISTS = [
    "fillers",
    "wrong-scale",
    "reversed-meters",
    "wrong-clocks",
    "duplicates",
    "other-customers",
]
KINDS = {
    "filler": ["placeholder", "spike"],
    "scaled": ["wrong_scale"],
    "reversed": ["reversed"],
    "clock": ["wrong_clock"],
    "duplicated": ["duplicate"],
    "wind": ["not_solar"],
    "engine": ["not_solar"],
    "pump": ["daytime_dip"],
}
GROUP, ERROR = ["level", "group_id"], "pv_mape_percent"


def scored_groups(case, result):
    # A second id has no truth, which would leave its groups unscored.
    meters = case.meters[
        (case.meters["kind"] != "net_pv")
        | case.meters["meter_id"].isin(case.truth["meter_id"].unique())
    ]
    scores = evaluate_locally(result.estimates, meters, case.truth, case.config.interval_minutes)
    return result.groups.set_index(GROUP).join(scores.groups.set_index(GROUP)[ERROR])


def mistaken(result):
    """The meters that have a PV event, unregistered PV or a battery."""
    systems = result.systems
    odd = systems["unregistered"] | systems["has_battery"].eq(True)
    return {*result.events.query("level == 'meter'")["group_id"], *systems.loc[odd, "meter_id"]}


def trial(folders, folder, twist, seed, clean, clean_mistaken):
    case = folders.twist(folder, twist, seed)
    planted = pd.read_csv(
        folders.twisted / folder.name / f"{twist}-{seed}" / "planted.csv", dtype=str
    )
    result = case.run()
    groups = scored_groups(case, result)
    rise, is_ok = groups[ERROR] - clean[ERROR].reindex(groups.index), groups["status"] == "ok"
    off = 100 * (groups["peak_net_kw"] / clean["peak_net_kw"].reindex(groups.index) - 1).abs()
    if twist == "other-customers":  # their demand is real, and belongs in the peaks
        off *= 0
    found = set(zip(result.findings["group_id"], result.findings["kind"], strict=True))
    named = [
        any((row.meter_id, kind) in found for kind in KINDS[row.what])
        for row in planted.itertuples()
    ]
    wrong = groups[is_ok & ((rise > 4) | (off > 15))]
    astray = (mistaken(result) - clean_mistaken) & set(planted["meter_id"])
    missed = planted.loc[~np.array(named), "meter_id"].tolist()
    if len(wrong) or astray or missed:
        print(
            folder.name,
            twist,
            seed,
            f"missed {missed}, mistaken {astray}, wrong {list(wrong.index)}",
        )
    return {
        "planted": len(named),
        "named": sum(named),
        "mistaken": len(astray),
        "wrong": len(wrong),
        "worst_rise": rise[is_ok].max(),
        "worst_peak": off[is_ok].max(),
        "lateral_rise": rise["lateral"].mean(),
        "ok": 100 * is_ok.sum() / (clean["status"] == "ok").sum(),
    }


def planted(folders, seeds):
    rows = []
    for folder in folders.cases:
        case = Case.at(folder)
        result = case.run()
        clean = scored_groups(case, result), mistaken(result)
        for twist in TWISTS:
            rows += [
                trial(folders, folder, twist, seed, *clean) | {"twist": twist} for seed in seeds
            ]
    columns = [
        "Named",
        "Taken for PV or a battery",
        "`ok` but wrong",
        "Worst `ok` rise",
        "Worst `ok` peak %",
    ]
    print_header("Fault", *columns, "Laterals' rise", "Still `ok` %")
    for twist, own in pd.DataFrame(rows).groupby("twist", sort=False):
        counts = (
            f"{own['named'].sum()} of {own['planted'].sum()}",
            str(own["mistaken"].sum()),
            str(own["wrong"].sum()),
        )
        figures = (
            own["worst_rise"].max(),
            own["worst_peak"].max(),
            own["lateral_rise"].mean(),
            own["ok"].mean(),
        )
        print_row(twist, *counts, *(f"{each:.1f}" for each in figures))


def untouched(folders):
    details = []
    print_header("Case", "Meters", "Repaired or set aside", "Error without the checks", "With them")
    for case in map(Case.at, folders.cases):
        result, unchecked = case.run(), case.run(checks={"enabled": False})
        changed = result.findings.loc[result.findings["action"] != "none", "group_id"].nunique()
        errors = (
            case.score(each.estimates)[ERROR][["lateral", "transformer"]]
            for each in (unchecked, result)
        )
        print_row(case.name, str(len(case.meters)), str(changed), *errors)
        details += [
            f"{case.name} {row.group_id} {row.action}: {row.detail}"
            for row in result.findings.itertuples()
        ]
    print("", *details, sep="\n")


def simulated_meters(folders, rounds=3):
    folder, seconds = simulated(folders.twisted, meters=10_000, days=365), {True: [], False: []}
    with tempfile.TemporaryDirectory() as scratch:
        settings = (
            (folder / "config.toml").read_text().replace("weather.csv", f"{folder}/weather.csv")
        )
        for enabled in [False, True] * rounds:
            config, out = Path(scratch, "config.toml"), Path(scratch, "run")
            config.write_text(f"checks.enabled = {str(enabled).lower()}\n{settings}")
            command = [
                *run_command(folder, folder / "readings.parquet", out, "local"),
                "--config",
                config,
            ]
            started = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            seconds[enabled].append(round(time.perf_counter() - started, 1))
        run = btm_spark.load_run(None, out)
        print("Findings:", dict(Counter(run.findings["kind"])))
        print("Warnings:", {each.name: each.count for each in run.warnings})
    print(f"With the checks {seconds[True]} s, without {seconds[False]} s:", end=" ")
    print(f"{median(seconds[True]) / median(seconds[False]):.2f} ×")


def main():
    tables = {"planted": planted, "untouched": untouched, "simulated": simulated_meters}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("twisted", type=Path)
    parser.add_argument("--script", type=Path)
    parser.add_argument("--names", nargs="+", default=["sydney", "feeder", "fontana", "dingle"])
    parser.add_argument("--only", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    given = parser.parse_args()
    tables["planted"] = partial(planted, seeds=given.seeds)
    cases = [given.cases / name for name in given.names]
    for name in given.only:
        tables[name](Folders(cases, given.twisted.absolute(), given.script, None))


if __name__ == "__main__":
    main()
