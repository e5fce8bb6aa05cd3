"""The paper's three premises: demand is like demand, PV is like PV, and the two are unlike."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.core.gaps import fill_gaps
from btm_spark.errors import InputError
from btm_spark.studies.experiments.result import COLOURS, Study
from btm_spark.studies.experiments.site_job import SiteJob
from btm_spark.studies.experiments.study_input import StudyInput, StudyRows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEMAND, _PV, _BOTH = _PREMISES = ("demand with demand", "PV with PV", "demand with PV")
_SIZES = (1, 2, 5, 10, 20, 50, 100)
_DRAWS = 30
_MOST_SYSTEMS = 60
# No azimuth is on record, but a panel that faces further west has the middle of its day later.
_MINUTES_APART = {15: "under 15 min", 30: "15–30 min", 60: "30–60 min", np.inf: "over 60 min"}
_DAYLIGHT_SHARE = 0.02
_LEAST_SLOTS = 24
# The paper calls 0.3 small. It gives no number for "highly correlated".
_HIGH, _SMALL = 0.8, 0.3


def study(study_input: StudyInput) -> Study:
    first = {site.region: site for site in reversed(study_input.own_sites())}
    sites = [s if study_input.truth else replace(s, tested=s.tested[:0]) for s in first.values()]
    rows = study_input.run(sites, [None], _work)
    if rows.empty or rows["correlation"].isna().all():
        raise InputError(
            f"{study_input.names.readings}: no region has two meters whose demand or PV is measured. "
            "Add no_pv meters and metered PV."
        )
    by = rows.dropna(subset=["correlation"]).groupby(["premise", "order", "case"])
    table = by.agg(
        pairs=("correlation", "size"),
        correlation=("correlation", "median"),
        low=("correlation", lambda values: values.quantile(0.1)),
        high=("correlation", lambda values: values.quantile(0.9)),
        in_daylight=("in_daylight", "median"),
    ).reset_index()
    table = table.drop(columns="order").assign(premise=[_PREMISES[n] for n in table["premise"]])
    return Study(
        "correlation", table, _finding(table), study_input.notices(sites), partial(_draw, table)
    )


def _work(site_job: SiteJob, _: None) -> StudyRows:
    clock, random = site_job.span.clock, np.random.default_rng(site_job.config.library.seed)
    demand, pv = _known_series(site_job)
    pv = pv[random.permutation(len(pv))[:_MOST_SYSTEMS]]
    sun = np.nansum(pv, axis=0)
    daylight = sun > _DAYLIGHT_SHARE * sun.max()
    reported = np.isin(np.arange(clock.size), site_job.span.reported)
    demand = np.where(reported, fill_gaps(demand, clock, 0)[0], np.nan)
    return [
        {
            "premise": _PREMISES.index(premise),
            "order": order,
            "case": case,
            "correlation": _pearson(one, other, reported),
            "in_daylight": _pearson(one, other, daylight),
        }
        for premise, order, case, one, other in _pairs(demand, pv, clock, random)
    ]


def _known_series(site_job: SiteJob) -> tuple[Floats, Floats]:
    """The native demand and the PV of every meter where they are measured, or the truth gives them."""
    pv = {meter: truth.kw for meter, truth in site_job.truths.items()}
    library = site_job.site.library
    for meter in library.loc[library["kind"] == "metered_pv", "meter_id"]:
        pv[meter] = site_job.measured["generation", meter]
    plain = library.loc[(library["kind"] == "no_pv") & ~library["exports"], "meter_id"]
    demand = [
        site_job.measured["net", meter] + pv.get(meter, 0.0)
        for meter in sorted({*plain, *pv})
        if ("net", meter) in site_job.measured
    ]
    size = site_job.span.clock.size
    generating = [pv[meter] for meter in sorted(pv) if np.nansum(pv[meter]) > 0]
    present = [kw for kw in demand if not np.isnan(kw).all()]
    return np.reshape(present, (-1, size)), np.reshape(generating, (-1, size))


def _pairs(
    demand: Floats, pv: Floats, clock: Clock, random: np.random.Generator
) -> Iterator[tuple[str, float, str, Floats, Floats]]:
    for size in (size for size in _SIZES if size <= len(demand)):
        case = f"{size} meter{'s' * (size > 1)}"
        for _ in range(_DRAWS):
            order = random.permutation(len(demand))
            group = demand[order[:size]].sum(axis=0)
            if 2 * size <= len(demand):
                yield _DEMAND, size, case, group, demand[order[size : 2 * size]].sum(axis=0)
            if len(pv):
                yield _BOTH, size, case, group, pv[random.integers(len(pv))]
    minutes = np.arange(clock.size) % clock.slots_per_day * clock.interval_minutes
    for one, other in combinations(pv, 2):
        both = np.isfinite(one + other)
        if min(one[both].sum(), other[both].sum()) > 0:
            early, late = (np.average(minutes[both], weights=kw[both]) for kw in (one, other))
            limit = next(limit for limit in _MINUTES_APART if abs(late - early) < limit)
            yield _PV, limit, _MINUTES_APART[limit], one, other


def _pearson(one: Floats, other: Floats, slots: Bools) -> float:
    both = slots & np.isfinite(one + other)
    if both.sum() < _LEAST_SLOTS or not (np.ptp(one[both]) and np.ptp(other[both])):
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def _finding(table: pd.DataFrame) -> str:
    claims = {
        _DEMAND: (-1, "the demands of two groups of {case} correlate at {r:.2f}"),
        _PV: (0, "PV systems whose days are centred {case} apart correlate at {r:.2f}"),
        _BOTH: (-1, "PV and the demand of {case} correlate at {r:.2f}"),
    }
    parts = []
    for premise, (place, claim) in claims.items():
        rows = table[table["premise"] == premise]
        if rows.empty:
            parts.append(f"there are too few meters to test {premise}")
            continue
        case, r = rows.iloc[place][["case", "correlation"]]
        holds = abs(r) < _SMALL if premise == _BOTH else r >= _HIGH
        parts.append(
            f"{claim.format(case=case, r=r)} (the premise {'holds' if holds else 'is weak'})"
        )
    return f"Here {'; '.join(parts)}."


def _draw(table: pd.DataFrame, figure: Figure) -> None:
    labels = [
        "Meters in each group",
        "Minutes between the middles of their days",
        "Meters in the group",
    ]
    panels = figure.subplots(1, 3, sharey=True)
    for axes, premise, label in zip(panels, _PREMISES, labels, strict=True):
        rows = table[table["premise"] == premise]
        places, colour = np.arange(len(rows)), COLOURS["lateral"]
        axes.vlines(
            places, rows["low"], rows["high"], colour, lw=7, alpha=0.25, label="80% of pairs"
        )
        axes.plot(places, rows["correlation"], "o-", color=colour, label="median")
        axes.plot(
            places, rows["in_daylight"], "s--", color=COLOURS["transformer"], label="in daylight"
        )
        axes.set_xticks(places, [case.rpartition(" ")[0] for case in rows["case"]])
        axes.set(title=premise[0].upper() + premise[1:], xlabel=label, xmargin=0.1)
    panels[0].set(ylabel="Pearson correlation", ylim=(min(-0.4, table["low"].min() - 0.1), 1.03))
    panels[0].legend(frameon=False, loc="lower right")
