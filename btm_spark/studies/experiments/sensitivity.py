"""The error against the number of metered PV systems, and of `no_pv` meters, in the library."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from btm_spark.errors import InputError
from btm_spark.studies.experiments.result import (
    ERRORS,
    Study,
    averaged,
    lines_by_level,
    scored,
    widest_level,
)
from btm_spark.studies.experiments.site_job import SiteJob
from btm_spark.studies.experiments.study_input import StudyInput, StudyRows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COUNTS = {"metered_pv": (0, 1, 2, 3, 5, 10, 20, 50), "no_pv": (0, 1, 5, 20)}
_NOUNS = {"metered_pv": "metered PV systems", "no_pv": "no_pv meters"}
# Which meters are drawn matters as much as how many. Without a truth, each fold is a draw.
_DRAWS = 3
# An error within this share of the whole library's is no worse.
_NEAR = 0.1


def study(study_input: StudyInput) -> Study:
    if study_input.method.models_weather:
        raise InputError(
            f"settings: the {study_input.method.name} method has no library to vary. Choose another."
        )
    sites = study_input.scored_sites()
    most = {kind: max((site.library["kind"] == kind).sum() for site in sites) for kind in _COUNTS}
    trials: list[tuple[str, int, int] | None] = [
        (kind, count, draw)
        for kind, counts in _COUNTS.items()
        for count in counts
        if count < most[kind]
        for draw in range(_DRAWS if study_input.truth and count else 1)
    ]
    rows = scored(study_input.run(sites, [None, *trials], _work), study_input)
    whole = rows[rows["varied"] == ""]
    parts = [whole.assign(varied=kind, meters_per_region=count) for kind, count in most.items()]
    rows = pd.concat([rows[rows["varied"] != ""], *parts])
    table = averaged(rows, ["varied", "meters_per_region"], ERRORS)
    finding = _finding(table, study_input.config.method, study_input.basis)
    draw = partial(_draw, table, study_input.config.method, study_input.basis)
    return Study("sensitivity", table, finding, study_input.notices(sites), draw)


def _work(site_job: SiteJob, trial: tuple[str, int, int] | None) -> StudyRows:
    """`trial` keeps a count of one kind of meter, by a numbered draw; None keeps all."""
    kind, count, draw = trial or ("", 0, 0)
    meters, method = site_job.site.library, site_job.method()
    fold = site_job.site.number if site_job.site.held_out else 0
    random = np.random.default_rng([site_job.config.library.seed, fold, draw])
    dropped = random.permutation(meters.index[meters["kind"] == kind])[count:]
    rows = site_job.scores(method, site_job.learn(method, meters.drop(dropped)))
    return [row | {"varied": kind, "meters_per_region": count} for row in rows]


def _finding(table: pd.DataFrame, method: str, basis: str) -> str:
    level = widest_level(table)
    sentences = []
    for kind, rows in table[table["level"] == level].groupby("varied"):
        errors = rows.set_index("meters_per_region")["pv_mape_percent"]
        worst_from_here = errors[::-1].cummax()[::-1]
        enough = (worst_from_here <= (1 + _NEAR) * errors.iloc[-1]).idxmax()
        sentences.append(
            f"{errors.iloc[0]:.1f}% with {errors.index[0]} {_NOUNS[kind]} and {errors.iloc[-1]:.1f}% "
            f"with {errors.index[-1]} (within a tenth of that from {enough} on)"
        )
    return f"The PV error of {method} on {level}s, {basis}, is {'. It is '.join(sentences)}."


def _draw(table: pd.DataFrame, method: str, basis: str, figure: Figure) -> None:
    for axes, (kind, rows) in zip(figure.subplots(1, 2), table.groupby("varied"), strict=True):
        lines_by_level(axes, rows, "meters_per_region", "pv_mape_percent")
        axes.set(xlabel=f"{_NOUNS[kind]} in a region's library", ylabel="PV MAPE (%)")
        axes.set_ylim(0, 1.1 * table["pv_mape_percent"].max())
    figure.suptitle(f"The error of {method} with a smaller library, {basis}")
