"""rgvp-plus behind batteries, export limits and import-only meters, and without metered PV.

    python benchmarks/conditions.py CASES TWISTED [--script FILE] [--only TABLE ...]

TWISTED holds the cases with simulated equipment laid over them, as CASE/TWIST-SEED. Any that is
missing is made by `FILE CASE TWIST SEED OUT`. A case with a real battery is named with --real.
"""

import argparse
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from cases import Case
from robustness import LEVELS, print_header, print_row

from btm_spark import load_config
from btm_spark.methods.plus import section
from btm_spark.methods.plus.equipment import (
    bounds,
    demand_bins,
    detection,
    fitter,
    likelihood,
    readings,
)
from btm_spark.methods.plus.method import RgvpPlus
from btm_spark.studies.simulation import Utility, simulate_locally

EQUIPMENT = ["batteries", "export-limits", "import-only"]
SEEDS = range(3)
SCORES = ["pv_mape_percent", "pv_energy_bias_percent", "interval_coverage_percent"]
SCORE_NAMES = ["PV MAPE %", "Energy bias %", "In interval %"]
# The constants that were chosen by their errors, and the values to choose among.
CONSTANTS = {
    (readings, "low_power"): [-1, -2, -4],
    (likelihood, "bin_width"): [0.2, 0.3, 0.4],
    (detection, "band_jitters"): [2.2, 3.0, 4.0],
    (demand_bins, "like_the_dark"): [0.01, 0.03, 0.1],
    (bounds, "partly_capped"): [0.02, 0.06, 0.12],
    (fitter, "longer_memory"): [1.0, 2.0],
}


@dataclass(frozen=True)
class Folders:
    cases: list[Path]
    twisted: Path
    script: Path | None
    real: Path | None

    def twist(self, case: Path, twist: str, seed: int) -> Case:
        folder = self.twisted / case.name / f"{twist}-{seed}"
        if not (folder / "truth.parquet").exists():
            if self.script is None:
                raise SystemExit(f"{folder} is missing. Give --script to make it.")
            command = [sys.executable, self.script, case, twist, seed, folder]
            subprocess.run(list(map(str, command)), check=True)
        return Case.at(folder)


def scores(case: Case) -> np.ndarray:
    """A row for each of `SCORES`, and a column for each level."""
    return case.score(case.run().estimates).loc[LEVELS, SCORES].to_numpy().T


def twists_table(folders: Folders) -> None:
    names = [case.name for case in folders.cases]
    print_header("Lateral / transformer", SCORE_NAMES[0], "Above plain", *SCORE_NAMES[1:], *names)
    plain = np.array([scores(Case.at(case)) for case in folders.cases])
    for twist in ["plain", *EQUIPMENT, "no-metered"]:
        found, seeds = plain, SEEDS if twist in EQUIPMENT else [0]  # the last draws nothing
        if twist != "plain":
            runs = [[scores(folders.twist(c, twist, s)) for s in seeds] for c in folders.cases]
            found = np.mean(runs, axis=1)
        error, *rest = found.mean(axis=0)
        print_row(twist, error, error - plain[:, 0].mean(axis=0), *rest, *found[:, 0])


def real_table(folders: Folders) -> None:
    if folders.real is None:
        return
    case = Case.at(folders.real)
    result = case.run(levels=["meter"])
    print_header(case.name, *SCORE_NAMES, "Status")
    status = result.groups.set_index("group_id")["status"]
    for meter_id in case.truth["meter_id"].unique():
        own = case.score(result.estimates[result.estimates["group_id"] == meter_id])
        print_row(meter_id, *([own.loc["meter", name]] for name in SCORES), status[meter_id])


def by_transformer(case: Case) -> pd.DataFrame:
    estimates = case.run(levels=["transformer"]).estimates
    return estimates.set_index(["group_id", "timestamp"]).drop(columns="level")


def true_pv_kw(case: Case, group: str = "transformer_id") -> pd.Series:
    """By group and slot; NaN where a meter's truth has a gap."""
    kwh = case.truth.pivot(index="timestamp", columns="meter_id", values="kwh")
    slots, minutes = (
        kwh.resample(f"{case.config.interval_minutes}min"),
        case.config.interval_minutes,
    )
    kw = slots.sum().where(slots.count() == slots.size().max()) * 60 / minutes
    groups = case.meters.set_index("meter_id")[group]
    sums = {
        key: kw[ids].sum(axis=1, skipna=False)
        for key, ids in kw.columns.groupby(groups[kw.columns]).items()
    }
    return pd.concat(sums, names=["group_id", "timestamp"])


def percent(part: pd.Series, whole: pd.Series) -> float:
    return 100 * part.abs().sum() / whole[part.notna()].abs().sum()


def flows_table(folders: Folders) -> None:
    print_header(
        "Transformers, %",
        "Error in customers' use: `native_kw` / less `battery_kw`",
        "Reverse energy found: as read / estimated",
        "Error in reverse flow: as read / estimated",
    )
    for folder in folders.cases:
        case = Case.at(folder)
        plain = by_transformer(case)
        used = (plain["native_kw"] - plain["hidden_pv_kw"] + true_pv_kw(case)).dropna()
        stored = by_transformer(folders.twist(folder, "batteries", 0)).reindex(used.index)
        stored = stored[stored["battery_kw"].ne(0).groupby("group_id").transform("any")]
        uses = stored["native_kw"], stored["native_kw"] - stored["battery_kw"]
        blind = by_transformer(folders.twist(folder, "import-only", 0))
        blind = blind[blind["unrecorded_export_kw"].gt(0).groupby("group_id").transform("any")]
        reverse = -plain["net_kw"].reindex(blind.index).clip(upper=0)
        nets = blind["net_kw"] + blind["unrecorded_export_kw"], blind["net_kw"]
        flows = [-net.clip(upper=0) for net in nets]
        print_row(
            case.name,
            [percent(use - used.reindex(use.index), used.reindex(use.index)) for use in uses],
            [percent(flow, reverse) for flow in flows],
            [percent(flow - reverse, reverse) for flow in flows],
        )


def section_calls(case: Case) -> list[tuple]:
    """The arguments of the run's fits of sections, with which they can be made again quickly."""
    with patch.object(
        RgvpPlus, "estimate_section", autospec=True, side_effect=RgvpPlus.estimate_section
    ) as fit:
        case.run()
    return [call.args for call in fit.call_args_list]


def fit_seconds(calls: list[tuple]) -> float:
    started = time.process_time()
    for arguments in calls:
        RgvpPlus.estimate_section(*arguments)
    return time.process_time() - started


def cost_table(folders: Folders) -> None:
    """The base is the same fit with detection taken out. The least of seven timings counts."""
    print_header("CPU time of a meter's fit, over a plain fit", "No equipment", *EQUIPMENT)
    for folder in folders.cases:
        cells = []
        for twist in ["plain", *EQUIPMENT]:
            case = Case.at(folder) if twist == "plain" else folders.twist(folder, twist, 0)
            calls, timings = section_calls(case), []
            for _ in range(7):
                with patch.object(section, "detect", lambda *_: None):
                    base = fit_seconds(calls)
                timings.append((base, fit_seconds(calls)))
            base, full = np.min(timings, axis=0)
            fits = [RgvpPlus.estimate_section(*arguments) for arguments in calls]
            equipped = sum(len(fit.findings) for fit in fits) / sum(len(fit.meters) for fit in fits)
            cells.append(f"{1 + (full / base - 1) / (1 if twist == 'plain' else equipped):.2f}")
        print_row(folder.name, *cells)


def refit_errors(calls: list[tuple], truths: list[tuple], choice: dict) -> list[float]:
    """The mean error at each level, with some constants changed."""
    sums: list[dict] = [{}, {}]
    with ExitStack() as stack:
        for (module, name), value in choice.items():
            stack.enter_context(
                patch.object(module, "_TUNE", module._TUNE._replace(**{name: value}))
            )
        for arguments in calls:
            for row, meter in RgvpPlus.estimate_section(*arguments).meters.items():
                for level, (groups, _) in zip(sums, truths, strict=True):
                    key = groups[arguments[1].meter_ids[row]]
                    level[key] = level.get(key, 0) + meter.pv
    return [
        np.mean(
            [np.nansum(np.abs(pv - true[key])) / np.nansum(true[key]) for key, pv in level.items()]
        )
        * 100
        for level, (_, true) in zip(sums, truths, strict=True)
    ]


def prepared(case: Case) -> tuple[list[tuple], list[tuple]]:
    calls, truths = section_calls(case), []
    stamps = calls[0][3].clock.timestamps
    for column in ("lateral_id", "transformer_id"):
        true = true_pv_kw(case, column).unstack("group_id").reindex(stamps)
        groups = case.meters.set_index("meter_id")[column].to_dict()
        truths.append((groups, {key: true[key].to_numpy() for key in true}))
    return calls, truths


def constants_table(folders: Folders) -> None:
    """Each constant is chosen on the other cases, with the rest at their defaults."""
    runs = {
        case.name: [[prepared(folders.twist(case, t, s)) for s in SEEDS] for t in EQUIPMENT]
        for case in folders.cases
    }

    def errors(name: str, choice: dict) -> np.ndarray:
        return np.mean(
            [[refit_errors(*run, choice) for run in each] for each in runs[name]], axis=1
        )

    tried = {
        (key, value, name): errors(name, {key: value}).mean()
        for key, values in CONSTANTS.items()
        for value in values
        for name in runs
    }
    print_header("Left out", *EQUIPMENT, "Chosen otherwise than the defaults")
    found = []
    for name in runs:
        choice = {}
        for key, values in CONSTANTS.items():
            rest = [sum(tried[key, value, n] for n in runs if n != name) for value in values]
            choice[key] = values[int(np.argmin(rest))]
        changed = [
            f"{n} = {v}" for (module, n), v in choice.items() if v != getattr(module._TUNE, n)
        ]
        found.append(errors(name, choice))
        print_row(name, *found[-1], ", ".join(changed))
    print_row("Mean", *np.mean(found, axis=0), "")


def simulated_table(_: Folders) -> None:
    print_header("Simulated, lateral / transformer", *SCORE_NAMES, "Groups in doubt")
    real = {"battery_share": 0.5, "real_battery_share": 1.0}
    for name, options in {
        "No equipment": {},
        **{
            f"Batteries: {kind}": real | {"real_batteries": (kind,)}
            for kind in Utility.real_batteries
        },
        "Batteries that arrive": real | {"retrofit_share": 1.0},
        "Export limits": {"export_limit_share": 0.5},
        "Import-only meters": {"import_only_share": 0.5},
        "All three at once": real | {"export_limit_share": 0.3, "import_only_share": 0.3},
    }.items():
        utility = Utility(meters=300, days=365, events=False, **options)
        made, config = simulate_locally(utility), load_config({"timezone": utility.timezone})
        case = Case(name, config, made.readings, made.meters, made.truth)
        result = case.run()
        found = case.score(result.estimates).loc[LEVELS, SCORES].to_numpy().T
        status = Counter(result.groups["status"])
        print_row(name, *found, f"{status['uncertain']} of {status.total()}")


TABLES = {
    "twists": twists_table,
    "real": real_table,
    "flows": flows_table,
    "simulated": simulated_table,
    "cost": cost_table,
    "constants": constants_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("twisted", type=Path)
    parser.add_argument("--script", type=Path)
    parser.add_argument("--names", nargs="+", default=["dingle", "feeder", "fontana", "sydney"])
    parser.add_argument("--real", default="campus")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    arguments = parser.parse_args()
    cases, real = [arguments.cases / n for n in arguments.names], arguments.cases / arguments.real
    folders = Folders(cases, arguments.twisted, arguments.script, real if real.is_dir() else None)
    for name in arguments.only:
        TABLES[name](folders)


if __name__ == "__main__":
    main()
