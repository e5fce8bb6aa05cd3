"""Hidden systems stop, unknown to the utility: which methods follow the loss?"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from btm_spark.core.clock import day_to_date
from btm_spark.core.span import Span
from btm_spark.errors import InputError
from btm_spark.methods import DEFAULT
from btm_spark.pipeline.prepare.plan import ID_COLUMN
from btm_spark.studies.experiments.compare import methods_for, unscored
from btm_spark.studies.experiments.result import COLOURS, Study, nothing_scored
from btm_spark.studies.experiments.site_job import Homes, SiteJob
from btm_spark.studies.experiments.study_input import StudyInput, StudyRows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STOPPED_PERCENT = (20, 40)
_LEAST_DAYS = 28
# Days from the failure, which happens at the start of day 0.
_PERIODS = {
    "before_pv_mape_percent": range(-28, 0),
    "days_1_14_pv_mape_percent": range(14),
    "days_15_42_pv_mape_percent": range(14, 42),
}
_DAYS = range(-28, 42)
# The default method's estimate from readings with no failure: a good model that was not told.
_UNAWARE = "unaware"


def study(study_input: StudyInput) -> Study:
    span = study_input.prepared.span
    if span.clock.days < _LEAST_DAYS:
        raise InputError(
            f"{study_input.names.readings}: {span.clock.days} days are too few to see a failure and the "
            f"recovery. Give at least {_LEAST_DAYS}."
        )
    sites = study_input.scored_sites()
    methods, notices = methods_for(study_input)
    hidden = pd.concat([site.tested[site.tested["kind"] == "net_pv"] for site in sites])
    levels = [n for n in ("lateral", "transformer") if n in study_input.config.levels]
    level = next((n for n in levels if (hidden[ID_COLUMN[n]] != "").any()), "meter")
    rows = study_input.run(sites, [*methods, _UNAWARE], partial(_work, level))
    if rows.empty:
        raise nothing_scored(study_input)
    keys = ["stopped_percent", "method"]
    rows["method"] = pd.Categorical(rows["method"], [*methods, _UNAWARE])
    by = rows.assign(**_errors(rows)).groupby(keys, observed=True)
    table = pd.concat([by.size().rename("groups"), by[list(_PERIODS)].mean()], axis=1)
    table = table.reset_index().astype({"method": str})
    table.insert(0, "level", level)
    daily = {key: _daily_percent(some) for key, some in by}
    when = day_to_date(span.clock.first_day + _failure_day(span))
    notices = [*study_input.notices(sites), *notices, *unscored(methods, table)]
    draw = partial(_draw, daily, f"{level.capitalize()}s, {study_input.basis}", str(when))
    return Study("failure", table, _finding(table, study_input.basis), notices, draw)


def _failure_day(span: Span) -> int:
    return span.clock.days // 2


def _work(level: str, site_job: SiteJob, name: str) -> StudyRows:
    method = site_job.method(method=DEFAULT.name if name == _UNAWARE else name, levels=(level,))
    library, sound, clock = site_job.library(method), site_job.homes(level), site_job.span.clock
    days = _failure_day(site_job.span) + np.array(_DAYS)
    inside = (days >= 0) & (days < clock.days)

    def by_day(kw: np.ndarray) -> np.ndarray:
        return np.nansum(kw.reshape(clock.days, -1), axis=1)[days * inside] * inside

    rows = []
    for percent in _STOPPED_PERCENT:
        homes, lost = _stopped(site_job, sound, level, percent / 100)
        if name == _UNAWARE:
            homes = replace(homes, measured=sound.measured)
        for found in site_job.estimate(method, library, homes):
            error = found.series.hidden_pv - found.truth.kw
            true = found.truth.kw + 0 * error
            if by_day(true).any():
                sums = {"true": true, "error": error, "miss": np.abs(error)}
                sums["sound"] = true + lost[found.group.id]
                sums = {column: by_day(kw) for column, kw in sums.items()}
                rows.append({"method": name, "stopped_percent": percent, **sums})
    return rows


def _stopped(
    site_job: SiteJob, homes: Homes, level: str, share: float
) -> tuple[Homes, dict[str, np.ndarray]]:
    """The homes after the failure, and each group's lost kW.

    Systems stop in random order until that share of the group's energy is gone; the last stops in part.
    """
    clock, random = site_job.span.clock, np.random.default_rng(site_job.config.library.seed)
    after = np.arange(clock.size) >= _failure_day(site_job.span) * clock.slots_per_day
    measured, truths, lost = dict(homes.measured), dict(homes.truths), {}
    known = [meter in truths and ("net", meter) in measured for meter in homes.meters["meter_id"]]
    for group_id, meters in homes.meters[known].groupby(ID_COLUMN[level]):
        ids = random.permutation(meters["meter_id"].to_numpy())
        energy = np.array([max(np.nansum(truths[meter].kw[after]), 1e-9) for meter in ids])
        parts = np.clip((share * energy.sum() - (energy.cumsum() - energy)) / energy, 0, 1)
        lost[group_id] = np.zeros(clock.size)
        for meter, part in zip(ids[parts > 0], parts[parts > 0], strict=True):
            gone = np.where(after, part * truths[meter].kw, 0.0)
            measured["net", meter] = measured["net", meter] + gone
            truths[meter] = replace(truths[meter], kw=truths[meter].kw - gone)
            lost[group_id] += gone
    return Homes(homes.meters, measured, truths), lost


def _errors(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    miss, true = np.stack(rows["miss"]), np.stack(rows["true"])
    errors = {}
    for column, days in _PERIODS.items():
        inside = np.isin(_DAYS, days)
        whole = true[:, inside].sum(axis=1)
        errors[column] = 100 * miss[:, inside].sum(axis=1) / np.where(whole > 0, whole, np.nan)
    return errors


def _daily_percent(rows: pd.DataFrame) -> pd.DataFrame:
    """True and estimated energy of all groups, as a share of what sound systems would have given."""
    true, error, sound = (np.stack(rows[name]).sum(axis=0) for name in ("true", "error", "sound"))
    sound = np.where(sound > 0, sound, np.nan)
    return pd.DataFrame(
        {"true": 100 * true / sound, "estimate": 100 * (true + error) / sound}, _DAYS
    )


def _finding(table: pd.DataFrame, basis: str) -> str:
    rows = table[table["stopped_percent"] == _STOPPED_PERCENT[-1]].set_index("method")

    def listed(column: str) -> str:
        return ", ".join(f"{name} {error:.0f}%" for name, error in rows[column].dropna().items())

    _, soon, later = _PERIODS
    finding = (
        f"When {_STOPPED_PERCENT[-1]}% of the PV stops, the error of {table['level'].iloc[0]}s in the "
        f"next two weeks, {basis}, is: {listed(soon)}."
    )
    return finding + (f" After that it is: {listed(later)}." if listed(later) else "")


def _draw(
    daily: dict[tuple[int, str], pd.DataFrame], title: str, when: str, figure: Figure
) -> None:
    panels = dict(zip(_STOPPED_PERCENT, figure.subplots(1, 2, sharey=True), strict=True))
    for (percent, method), days in daily.items():
        panels[percent].plot(days["estimate"], color=COLOURS[method], label=method, lw=1.3)
        if method == _UNAWARE:
            panels[percent].plot(days["true"], color="black", ls="--", label="true")
    for percent, axes in panels.items():
        axes.set(title=f"{percent}% stops", xlabel=f"Days from the failure on {when}")
    first = panels[_STOPPED_PERCENT[0]]
    first.set_ylabel("Daily PV energy (% of that with no failure)")
    figure.legend(*first.get_legend_handles_labels(), frameon=False, loc="outside right center")
    figure.suptitle(title)
