"""The error to expect on a network with no truth: hide metered homes, and estimate them."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from btm_spark.studies.experiments.forecast import doubt_factor, forecast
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
    rows = study_input.run(sites + study_input.own_sites(), [None], _work)
    held = scored(rows[rows["held_out"]] if len(rows) else rows, study_input)
    own, doubt = rows[~rows["held_out"]], doubt_factor(held)
    held = held.assign(
        expected=forecast(held, own, doubt), energy_error=held["pv_energy_bias_percent"].abs()
    )
    table = averaged(held, [], list(_COLUMNS)).rename(columns=_COLUMNS)
    folds = held.groupby(["level", "region", "site"])["expected"].mean().groupby("level")
    table.insert(6, "best_fold_percent", table["level"].map(folds.min()))
    table.insert(7, "worst_fold_percent", table["level"].map(folds.max()))
    table["expected_low_percent"] = table["expected_pv_mape_percent"] / doubt
    table["expected_high_percent"] = table["expected_pv_mape_percent"] * doubt
    own = scored(own, study_input) if study_input.truth else own.iloc[:0]
    if study_input.truth:
        true = own.groupby("level")["pv_mape_percent"].mean()
        table["true_pv_mape_percent"] = table["level"].map(true)
    finding = _finding(table, study_input.config.method, held["reach_percent"].notna().any())
    return Study(
        "holdout", table, finding, study_input.notices(sites), partial(_draw, table, held, own)
    )


def _work(site_job: SiteJob, _: None) -> StudyRows:
    levels = tuple(dict.fromkeys(["meter", *site_job.config.levels]))
    method = site_job.method(levels=levels)
    return site_job.scores(method, site_job.library(method), site_job.homes(*levels))


def _finding(table: pd.DataFrame, method: str, by_interval: bool) -> str:
    groups = table[table["level"] != "meter"] if len(table) > 1 else table

    def listed(column: str) -> str:
        pairs = groups[["level", column]].dropna().itertuples(index=False)
        return " and ".join(f"{value:.1f}% on {level}s" for level, value in pairs)

    expected = " and ".join(
        f"{row.expected_pv_mape_percent:.1f}% on {row.level}s "
        f"({row.expected_low_percent:.1f} to {row.expected_high_percent:.1f})"
        for row in groups.itertuples()
    )
    finding = f"With {method}, expect a PV error of about {expected}."
    singly = groups["held_out_per_group"].max() == 1 < groups["systems_per_group"].max()
    if singly and not by_interval:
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
