"""What a study gives, and the averaging that all of them do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from btm_spark.errors import InputError, Notice
from btm_spark.methods import METHODS
from btm_spark.studies.evaluation.tables import LEVELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from btm_spark.studies.experiments.study_input import StudyInput

ERRORS = ["pv_mape_percent", "native_mape_percent"]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    "meter": "#999999",
    "transformer": "#E69F00",
    "lateral": "#0072B2",
    **dict(zip(METHODS, cycle(["#009E73", "#0072B2", "#CC79A7", "#D55E00", "#56B4E9"]))),
    "unaware": "#999999",
}


@dataclass(frozen=True, eq=False)
class Study:
    """A study's answer. docs/studies.md explains each table."""

    name: str
    table: pd.DataFrame = field(repr=False)
    finding: str
    warnings: list[Notice] = field(repr=False)
    _draw: Callable[[Figure], None] = field(repr=False)

    def figure(self) -> Figure:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(10, 4.2), dpi=130, layout="constrained")
        self._draw(figure)
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
            axes.set_axisbelow(True)
            axes.grid(color="#E6E6E6")
        return figure


def scored(rows: pd.DataFrame, study_input: StudyInput) -> pd.DataFrame:
    """The rows that have a PV error. A study with none is refused."""
    if len(rows) and rows["pv_mape_percent"].notna().any():
        return rows.dropna(subset=["pv_mape_percent"])
    raise nothing_scored(study_input)


def nothing_scored(study_input: StudyInput) -> InputError:
    fix = "that the metered PV systems work"
    if study_input.truth:
        fix += ", and that the truth has the same dates and every hidden system of some group"
    if study_input.method.models_weather:
        fix += ", and that pv_capacity_kw is filled in"
    return InputError(f"{study_input.names.readings}: no group could be scored. Check {fix}.")


def averaged(rows: pd.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """Means over the groups, each with equal weight, by level and `keys`."""
    by = rows.groupby(["level", *keys], observed=True)
    table = pd.concat([by.size().rename("groups"), by[list(columns)].mean()], axis=1).reset_index()
    order = table["level"].map(LEVELS.index).argsort(kind="stable")
    return table.iloc[order].reset_index(drop=True)


def widest_level(table: pd.DataFrame) -> str:
    """The level that a finding speaks of: laterals, where there are any."""
    return str(max(table["level"], key=LEVELS.index))


def lines_by_level(axes: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    """A line for each level, over evenly spaced values of `x`."""
    ticks = sorted(table[x].unique())
    for level, rows in table.groupby("level", sort=False):
        axes.plot(rows[x].map(ticks.index), rows[y], "o-", color=COLOURS[level], label=f"{level}s")
    axes.set_xticks(range(len(ticks)), [f"{tick:g}" for tick in ticks])
    axes.set_ylim(0, 1.1 * table[y].max() if table[y].max() > 0 else 1)
    axes.legend(frameon=False)
