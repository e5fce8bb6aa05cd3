"""The error to expect on a network with no truth: hide metered homes, and estimate them."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from btm_spark.studies.experiments.result import COLOURS, Study, averaged, scored
from btm_spark.studies.experiments.site_job import SiteJob
from btm_spark.studies.experiments.study_input import StudyInput, StudyRows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = {
    "stands_for": "systems_per_group",
    "homes": "held_out_per_group",
    "pv_mape_percent": "held_out_pv_mape_percent",
    "expected": "expected_pv_mape_percent",
    "energy_error": "pv_energy_abs_bias_percent",
    "interval_coverage_percent": "interval_coverage_percent",
}


def study(study_input: StudyInput) -> Study:
    sites = study_input.held_out_sites()
    rows = scored(
        study_input.run(
            sites + (study_input.own_sites() if study_input.truth else []), [None], _work
        ),
        study_input,
    )
    held = scored(rows[rows["held_out"]], study_input)
    held = held.assign(
        expected=_at_full_size(held), energy_error=held["pv_energy_bias_percent"].abs()
    )
    table = averaged(held, [], list(_COLUMNS)).rename(columns=_COLUMNS)
    folds = held.groupby(["level", "region", "site"])["expected"].mean().groupby("level")
    table.insert(6, "best_fold_percent", table["level"].map(folds.min()))
    table.insert(7, "worst_fold_percent", table["level"].map(folds.max()))
    own = rows[~rows["held_out"]]
    if study_input.truth:
        true = scored(own, study_input).groupby("level")["pv_mape_percent"].mean()
        table["true_pv_mape_percent"] = table["level"].map(true)
    finding = _finding(table, study_input.config.method)
    return Study(
        "holdout", table, finding, study_input.notices(sites), partial(_draw, table, held, own)
    )


def _work(site_job: SiteJob, _: None) -> StudyRows:
    levels = tuple(dict.fromkeys(["meter", *site_job.config.levels]))
    method = site_job.method(levels=levels)
    return site_job.scores(method, site_job.library(method), site_job.homes(*levels))


def _at_full_size(held: pd.DataFrame) -> pd.Series:
    """Each group's error, had it as many homes as the user's group that it stands for.

    A home's error is part shared with its neighbours (the sky, the library) and part its own, which
    averages out: n homes have e₁·√(ρ + (1 − ρ)/n). ρ is fitted to the groups at hand.
    """
    single = held.loc[held["level"] == "meter", "pv_mape_percent"].mean()
    larger = held[held["homes"] > 1]
    if larger.empty or not single > 0:
        return held["pv_mape_percent"]

    def spread(shared: float, homes: pd.Series) -> pd.Series:
        return np.sqrt(shared + (1 - shared) / homes)

    wanted = larger["pv_mape_percent"].mean() / single
    shared = min(
        np.linspace(0, 1, 101), key=lambda s: abs(spread(s, larger["homes"]).mean() - wanted)
    )
    return (
        held["pv_mape_percent"] * spread(shared, held["stands_for"]) / spread(shared, held["homes"])
    )


def _finding(table: pd.DataFrame, method: str) -> str:
    groups = table[table["level"] != "meter"] if len(table) > 1 else table

    def listed(column: str) -> str:
        pairs = groups[["level", column]].dropna().itertuples(index=False)
        return " and ".join(f"{value:.1f}% on {level}s" for level, value in pairs)

    finding = f"With {method}, expect a PV error of about {listed('expected_pv_mape_percent')}."
    if groups["held_out_per_group"].max() == 1 < groups["systems_per_group"].max():
        finding = finding[:-1] + ", or less: only one home at a time could be held out."
    if "true_pv_mape_percent" in table:
        finding += f" The true error is {listed('true_pv_mape_percent')}."
    return finding


def _draw(table: pd.DataFrame, held: pd.DataFrame, own: pd.DataFrame, figure: Figure) -> None:
    axes, random = figure.subplots(), np.random.default_rng(0)
    clouds = [(held, "expected", "held-out groups", "lateral")]
    if len(own):
        clouds.append((own, "pv_mape_percent", "your groups, against the truth", "transformer"))
    for shift, (rows, column, label, colour) in zip((0.17, -0.17), clouds, strict=False):
        place = rows["level"].map(table["level"].tolist().index) + shift * (len(clouds) - 1)
        jitter = random.uniform(-0.07, 0.07, len(rows))
        axes.scatter(
            rows[column], place + jitter, 16, COLOURS[colour], alpha=0.5, lw=0, label=label
        )
        for y, mean in rows[column].groupby(place).mean().items():
            axes.plot([mean, mean], [y - 0.12, y + 0.12], color="black")
            axes.annotate(f" {mean:.1f}", (mean, y + 0.12), va="center")
    errors = pd.concat([rows[column] for rows, column, *_ in clouds])
    axes.set_xlim(0, 1.1 * max(errors.quantile(0.97), table["expected_pv_mape_percent"].max()))
    axes.set_yticks(range(len(table)), table["level"] + "s")
    axes.set(xlabel="PV MAPE (%); a bar marks the mean", title="The error to expect")
    axes.legend(frameon=False, loc="upper right")
