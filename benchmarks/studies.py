"""The figures of the studies in docs/accuracy.md and docs/studies.md: python benchmarks/studies.py CASES

It runs the studies' own code without Spark, on each case and on the demo's simulated utility.
"""

import argparse
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from cases import Case, cases_in

from btm_spark import Config, disaggregate_pandas, load_config
from btm_spark.engine.local import LocalRunner
from btm_spark.engine.parcels import Parcels
from btm_spark.engine.progress import Stages
from btm_spark.engine.shuffle import joined
from btm_spark.errors import InputError
from btm_spark.ingest import canonical_meters
from btm_spark.ingest.readings import pandas_feed
from btm_spark.pipeline.job import Job
from btm_spark.pipeline.prepare.stage import InputNames
from btm_spark.store.record import feeder_losses_in
from btm_spark.studies.experiments import STUDIES
from btm_spark.studies.experiments.study_input import StudyInput
from btm_spark.studies.simulation import Utility, simulate_locally

PUBLISHED = {"method": "rgvp", "library": {"demand_exemplars": 4, "solar_exemplars": 3}}
PV = "pv_mape_percent"


@dataclass(frozen=True, eq=False)
class Subject:
    case: Case
    weather: pd.DataFrame | None = None

    def job(self, **settings) -> Job:
        config = load_config(self.case.config, **settings)
        return Job(
            LocalRunner(),
            batches(self.case.readings, config),
            config,
            InputNames(),
            Stages(),
            self.weather,
        )


def batches(readings: pd.DataFrame, config: Config) -> Parcels:
    return pandas_feed(LocalRunner(), readings, config).batches


def simulated() -> Subject:
    utility = Utility(meters=300, days=150)
    made = simulate_locally(utility)
    site = {"latitude": utility.latitude, "longitude": utility.longitude}
    config = load_config({"timezone": utility.timezone, "physical": site})
    meters = canonical_meters(made.meters)
    return Subject(Case("simulated", config, made.readings, meters, made.truth), made.weather)


@cache
def study_input(subject: Subject, published: bool, levels: tuple[str, ...]) -> StudyInput:
    job = subject.job(levels=levels, **(PUBLISHED if published else {}))
    return StudyInput.of(job, subject.case.meters, batches(subject.case.truth, job.config))


@cache
def table(subject: Subject, study: str, published: bool = False) -> pd.DataFrame:
    levels = ("transformer", "lateral") if study in ("holdout", "compare") else ("lateral",)
    return STUDIES[study](study_input(subject, published, levels)).table


def pair(rows: pd.DataFrame, column: str = PV) -> str:
    values = rows.set_index("level")[column].reindex(["lateral", "transformer"])
    return " / ".join("-" if np.isnan(value) else f"{value:.1f}" for value in values)


def holdout(subject: Subject) -> dict[str, str]:
    """PV MAPE %, lateral / transformer"""
    cells = {}
    for name, published in [("rgvp-plus", False), ("rgvp", True)]:
        rows = table(subject, "holdout", published)
        cells[f"{name}, forecast"] = pair(rows, f"expected_{PV}")
        cells[f"{name}, low"] = pair(rows, "expected_low_percent")
        cells[f"{name}, high"] = pair(rows, "expected_high_percent")
        cells[f"{name}, true"] = pair(rows, f"true_{PV}")
    return cells | {"Homes held out": f"{rows['held_out_per_group'].max():.0f}"}


def compare(subject: Subject) -> dict[str, str]:
    """MAPE %, lateral / transformer, with M = 4 and N = 3 (rgvp-plus: its defaults)"""
    by_method = dict(iter(table(subject, "compare", True).groupby("method", sort=False)))
    own = table(subject, "holdout")
    cells = {method: pair(rows) for method, rows in by_method.items()}
    cells["rgvp-plus"] = pair(own, f"true_{PV}")
    return cells | {"rgvp, native demand": pair(by_method["rgvp"], "native_mape_percent")}


def window(subject: Subject) -> dict[str, str]:
    """rgvp on laterals: T in hours (PV MAPE %)"""
    rows = table(subject, "window", True).set_index("window_hours")
    picks = {
        "Least residual": rows["residual_percent"].idxmin(),
        "Least PV error": rows[PV].idxmin(),
    }
    return {name: f"{t:g} ({rows.loc[t, PV]:.1f})" for name, t in (picks | {"Default": 96}).items()}


def sensitivity(subject: Subject) -> dict[str, str]:
    """PV MAPE % of laterals, rgvp / rgvp-plus"""
    both = pd.concat(
        [
            table(subject, "sensitivity", published).set_index(["varied", "meters_per_region"])[PV]
            for published in (True, False)
        ],
        axis=1,
    )
    shown = [("metered_pv", 1), ("metered_pv", 3), ("no_pv", 0), ("no_pv", 5)]
    cells = {f"{n} {kind}": both.loc[kind, n] for kind, n in shown if (kind, n) in both.index}
    cells["All"] = both.loc["metered_pv"].sort_index().iloc[-1]
    return {name: " / ".join(f"{value:.1f}" for value in two) for name, two in cells.items()}


def failure(subject: Subject) -> dict[str, str]:
    """PV MAPE % of laterals: the 28 days before / days 1-14 / days 15-42"""
    rows = table(subject, "failure").set_index(["stopped_percent", "method"]).filter(like=PV)
    return {
        f"{percent}%, {method}": " / ".join(f"{value:.0f}" for value in errors)
        for (percent, method), errors in rows.iterrows()
        if method != "direct"
    }


def correlation(subject: Subject) -> dict[str, str]:
    """Median correlation, from the first case to the last"""
    cells = {}
    for premise, rows in table(subject, "correlation").groupby("premise", sort=False):
        ends = rows.iloc[[0, -1]].itertuples()
        cells[premise] = " to ".join(f"{end.correlation:.2f} ({end.case})" for end in ends)
    return cells


def weights(subject: Subject) -> dict[str, str]:
    """rgvp on laterals"""
    job = subject.job(**PUBLISHED, levels=["lateral"])
    prepared = job.prepare(subject.case.meters)
    job.estimate(prepared)  # loads the compiled loop
    started = time.process_time()
    rows = joined([each.value for each in job.estimate(prepared).tables.rows("weights").collect()])
    seconds = time.process_time() - started
    largest = rows[rows["role"] == "solar"].groupby("group_id")["weight"].max()
    return {
        "Largest final solar weight, median": f"{largest.median():.2f}",
        "CPU seconds a lateral, with the library": f"{seconds / len(largest):.2f}",
    }


def scada(subject: Subject) -> dict[str, str]:
    """One feeder of the first region, with planted losses: 1% no-load and 3% at its RMS flow"""
    case = subject.case
    meters = case.meters[case.meters["region"] == case.meters["region"].iloc[0]]
    on_feeder = meters["lateral_id"] != ""
    meters = meters.assign(feeder_id=np.where(on_feeder, "F", ""))
    config = load_config(case.config, levels=["feeder"])
    rows = disaggregate_pandas(case.readings, meters, config).estimates
    rms = np.sqrt((rows["net_kw"] ** 2).mean())
    planted = {"no_load_kw": 0.01 * rms, "quadratic_per_kw": 0.03 / rms}
    load = rows["net_kw"] + planted["no_load_kw"]
    head = 2 * load / (1 + np.sqrt(1 - 4 * planted["quadratic_per_kw"] * load))
    head *= np.random.default_rng(0).normal(1, 0.005, len(head))
    samples = pd.DataFrame({"feeder_id": "F", "timestamp": rows["timestamp"], "kw": head})

    def run(listed: pd.DataFrame, **more):
        result = disaggregate_pandas(
            case.readings, listed, load_config(config, **more), scada=samples
        )
        whole = Case(case.name, case.config, case.readings, meters, case.truth)
        error = whole.score(result.estimates).loc["feeder", PV]
        return feeder_losses_in(result.record)["F"], f"{error:.1f}"

    fitted, error = run(meters)
    ratios = (getattr(fitted, name) / value for name, value in planted.items())
    cells = {
        "Fitted ÷ planted": " / ".join(f"{r:.2f}" for r in ratios),
        "PV MAPE %, full AMI": error,
    }
    customers = meters[on_feeder & (meters["kind"] != "metered_pv")]
    for name, share in [("50% AMI", 0.5), ("10% AMI", 0.9)]:
        listed = meters.drop(customers.sample(frac=share, random_state=0).index)
        cells[name] = run(listed, scada=planted)[1]
    return cells | {"10% AMI, rgvp": run(listed, scada=planted, method="rgvp")[1]}


MEASURES = [holdout, compare, window, sensitivity, failure, correlation, weights, scada]


def can_hold_out(subject: Subject) -> bool:
    try:
        study_input(subject, False, ("lateral",)).held_out_sites()
    except InputError as error:
        print(f"{subject.case.name} is left out: {error}")
        return False
    return True


def main() -> None:
    names = [measure.__name__ for measure in MEASURES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("only", nargs="?", choices=names)
    arguments = parser.parse_args()
    # A case with planted events would blur the studies, which plant their own.
    folders = [f for f in cases_in(arguments.cases) if not (f / "events.csv").exists()]
    subjects = [*filter(can_hold_out, (Subject(Case.at(f)) for f in folders)), simulated()]
    for measure in MEASURES:
        if arguments.only in (None, measure.__name__):
            columns = {each.case.name: pd.Series(measure(each)) for each in subjects}
            found = pd.concat(columns, axis=1, sort=False).fillna("-")
            print(f"\n{measure.__name__}: {measure.__doc__}\n")
            print(f"| | {' | '.join(found.columns)} |\n{'|---' * (len(subjects) + 1)}|")
            for name, cells in found.iterrows():
                print(f"| {' | '.join([name, *cells])} |", flush=True)


if __name__ == "__main__":
    main()
