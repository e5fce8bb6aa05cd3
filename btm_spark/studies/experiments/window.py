"""The paper's grid search for the window T by the net-demand residual, beside the PV error."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from btm_spark.errors import InputError, Notice
from btm_spark.methods import PUBLISHED
from btm_spark.studies.experiments.result import (
    Study,
    averaged,
    lines_by_level,
    nothing_scored,
    scored,
    widest_level,
)
from btm_spark.studies.experiments.site_job import SiteJob
from btm_spark.studies.experiments.study_input import StudyInput, StudyRows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WINDOW_HOURS = (12, 24, 48, 96, 168, 336, 720, 1440)


def study(study_input: StudyInput) -> Study:
    method = (study_input.method if study_input.method.has_window else PUBLISHED).name
    span = study_input.prepared.span
    hours = len(span.reported) * span.clock.interval_hours
    grid = sorted(t for t in {*_WINDOW_HOURS, study_input.config.window_hours} if t <= hours / 2)
    if len(grid) < 2:
        raise InputError(
            f"{study_input.names.readings}: {hours:.0f} hours are too few to compare windows. "
            "Give at least two days, and better some months."
        )
    sites, notices = study_input.own_sites(), []
    if not study_input.truth:
        try:
            sites += study_input.held_out_sites()
        except InputError as error:  # the residual needs no held-out homes
            notices.append(Notice("no_pv_error", f"The PV error is not measured. {error}"))

    rows = study_input.run(sites, [(method, window) for window in grid], _work)
    own = rows[~rows["held_out"]].dropna(subset=["residual_percent"])
    if own.empty:
        raise nothing_scored(study_input)
    keys = ["level", "window_hours"]
    table = averaged(own, keys[1:], ["residual_percent"])
    if not notices:
        errors = averaged(scored(rows, study_input), keys[1:], ["pv_mape_percent"])
        table = table.merge(errors.drop(columns="groups"), how="left", on=keys)
    draw = partial(_draw, table, method, study_input.basis)
    finding = _finding(table, method, study_input.basis)
    return Study("window", table, finding, study_input.notices(sites) + notices, draw)


def _work(site_job: SiteJob, trial: tuple[str, float]) -> StudyRows:
    method = site_job.method(method=trial[0], window_hours=trial[1])
    rows = site_job.scores(method, site_job.library(method))
    return [row | {"window_hours": trial[1]} for row in rows]


def _finding(table: pd.DataFrame, method: str, basis: str) -> str:
    level = widest_level(table)
    rows = table[table["level"] == level].set_index("window_hours")
    picked = rows["residual_percent"].idxmin()
    finding = f"For {method} on {level}s, the net-demand residual is least at T = {picked:g} hours."
    errors = rows["pv_mape_percent"].dropna() if "pv_mape_percent" in rows else {}
    if picked not in errors:
        return finding
    best = rows["pv_mape_percent"].idxmin()
    if best == picked:
        return f"{finding} So is the PV error {basis} ({errors[best]:.1f}%)."
    return (
        f"{finding} The PV error {basis} is {errors[picked]:.1f}% there, and least at "
        f"T = {best:g} hours ({errors[best]:.1f}%)."
    )


def _draw(table: pd.DataFrame, method: str, basis: str, figure: Figure) -> None:
    titles = {"residual_percent": "Net-demand residual", "pv_mape_percent": f"PV error, {basis}"}
    columns = [column for column in titles if column in table]
    for axes, column in zip(
        figure.subplots(1, len(columns), squeeze=False)[0], columns, strict=True
    ):
        lines_by_level(axes, table, "window_hours", column)
        axes.set(title=titles[column], xlabel=f"Window T of {method} (hours)", ylabel="MAPE (%)")
