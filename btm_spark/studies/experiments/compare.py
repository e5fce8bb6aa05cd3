"""All methods side by side, and the published method's composite against each single exemplar."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from btm_spark.errors import Notice
from btm_spark.methods import METHODS, PUBLISHED
from btm_spark.studies.experiments.result import (
    COLOURS,
    ERRORS,
    Study,
    averaged,
    scored,
    widest_level,
)
from btm_spark.studies.experiments.site_job import SiteJob
from btm_spark.studies.experiments.study_input import StudyInput, StudyRows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROLES = ("solar", "demand")
_RANKS = ("best", "average", "worst")


def methods_for(study_input: StudyInput) -> tuple[list[str], list[Notice]]:
    """The methods that this data allows, and why any other is not among them."""
    left_out = [
        name
        for name, each in METHODS.items()
        if each.models_weather and study_input.weather is None
    ]
    message = "The {} method is left out. Set weather, latitude and longitude under [physical]."
    notices = [Notice("no_weather", message.format(name)) for name in left_out]
    return [name for name in METHODS if name not in left_out], notices


def unscored(methods: list[str], rows: pd.DataFrame) -> list[Notice]:
    missing = tuple(method for method in methods if method not in set(rows["method"]))
    message = (
        "Methods gave no estimate to score. The paper's need metered PV, or to model the weather, "
        "pv_capacity_kw."
    )
    return [Notice("methods_not_scored", message, len(missing), missing)] if missing else []


def study(study_input: StudyInput) -> Study:
    sites = study_input.scored_sites()
    methods, notices = methods_for(study_input)
    rows = scored(study_input.run(sites, [*methods, *_ROLES], _work), study_input)
    rows = rows.assign(pv_energy_abs_bias_percent=rows["pv_energy_bias_percent"].abs())
    singles = [_ranked(rows[rows["method"] == role], role) for role in _ROLES]
    rows = pd.concat([rows[rows["method"].isin(methods)], *(s for some in singles for s in some)])
    order = [*methods, *(_label(rank, role) for role in _ROLES for rank in _RANKS)]
    table = averaged(
        rows.assign(method=pd.Categorical(rows["method"], order)),
        ["method"],
        [*ERRORS, "pv_rmse_kw", "pv_energy_abs_bias_percent", "scored_percent"],
    ).astype({"method": str})
    notices = [*study_input.notices(sites), *notices, *unscored(methods, table)]
    finding = _finding(table, methods, study_input.basis)
    return Study("compare", table, finding, notices, partial(_draw, table, study_input.basis))


def _work(site_job: SiteJob, name: str) -> StudyRows:
    method = site_job.method(method=PUBLISHED.name if name in _ROLES else name)
    library = site_job.library(method)
    variants = [library]
    if name == "solar":
        skies = (replace(library.sky, solar=one[None]) for one in library.sky.solar)
        variants = [replace(library, sky=sky) for sky in skies]
    if name == "demand":
        variants = [replace(library, demand=one[None]) for one in library.demand]
    return [
        row | {"method": name, "exemplar": number}
        for number, variant in enumerate(variants)
        for row in site_job.scores(method, variant)
    ]


def _label(rank: str, role: str) -> str:
    return f"{PUBLISHED.name}, {rank} single {role} exemplar"


def _ranked(rows: pd.DataFrame, role: str) -> list[pd.DataFrame]:
    """Each library has its own exemplars, so they are compared by their rank in it, in hindsight."""
    if rows.empty:
        return []
    library = ["region", "level", *(["site"] if rows["held_out"].all() else [])]
    errors = rows.groupby([*library, "exemplar"])["pv_mape_percent"].mean().groupby(library)
    keys = pd.MultiIndex.from_frame(rows[[*library, "exemplar"]])
    average = rows.groupby(["region", "site", "level", "group_id"]).mean(numeric_only=True)
    chosen = (
        rows[keys.isin(errors.idxmin())],
        average.reset_index(),
        rows[keys.isin(errors.idxmax())],
    )
    return [
        some.assign(method=_label(rank, role)) for rank, some in zip(_RANKS, chosen, strict=True)
    ]


def _finding(table: pd.DataFrame, methods: list[str], basis: str) -> str:
    level = widest_level(table)
    errors = table[table["level"] == level].set_index("method")["pv_mape_percent"]
    ranked = errors[errors.index.isin(methods)].sort_values()
    listed = ", ".join(f"{method} {error:.1f}%" for method, error in ranked.items())
    finding = f"PV error of {level}s, {basis}: {listed}."
    if _label("best", "solar") in errors:
        best, worst = (errors[_label(rank, "solar")] for rank in ("best", "worst"))
        finding += (
            f" With one solar exemplar in place of the composite, {PUBLISHED.name} has "
            f"{best:.1f}–{worst:.1f}%."
        )
    return finding


def _draw(table: pd.DataFrame, basis: str, figure: Figure) -> None:
    methods = table["method"].unique().tolist()
    panels = figure.subplots(1, table["level"].nunique(), sharey=True, sharex=True, squeeze=False)[
        0
    ]
    for axes, (level, rows) in zip(panels, table.groupby("level", sort=False), strict=True):
        colours = [COLOURS.get(method, "#A6CEE3") for method in rows["method"]]
        bars = axes.barh(rows["method"].map(methods.index), rows["pv_mape_percent"], color=colours)
        axes.bar_label(bars, fmt="%.1f", padding=3)
        axes.set(title=f"{level.capitalize()}s", xlabel=f"PV MAPE (%), {basis}", xmargin=0.12)
    panels[0].set_yticks(range(len(methods)), methods)
    panels[0].invert_yaxis()
