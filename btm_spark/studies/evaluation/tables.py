"""What an evaluation asks of its tables, and the two tables that it gives."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import pandas as pd

from btm_spark.errors import InputError
from btm_spark.studies.evaluation.scoring import ERRORS, Grid

LEVELS = ("meter", "transformer", "lateral", "feeder")

_REQUIRED = {
    "estimates": ("level", "group_id", "timestamp", "hidden_pv_kw"),
    "meters": ("meter_id",),
    "truth": ("meter_id", "timestamp", "kwh"),
}


@dataclass(frozen=True)
class Evaluation:
    """Errors of `hidden_pv_kw` and `native_kw`: per group, and averaged over each level's groups.

    MAPE is Σ|error| / Σ|truth|. A positive bias is an overestimate. What is unknown is NaN.
    """

    groups: pd.DataFrame
    levels: pd.DataFrame


def require_columns(table: str, columns: Collection[str]) -> None:
    if missing := [name for name in _REQUIRED[table] if name not in columns]:
        raise InputError(
            f"{table}: no column {', '.join(missing)}. It has {', '.join(map(str, columns))}, "
            f"and needs {', '.join(_REQUIRED[table])}."
        )


def group_columns(levels: Iterable[str], meter_columns: Collection[str]) -> dict[str, str]:
    """The column of the meters table that names each level's groups."""
    columns = {level: f"{level}_id" for level in levels}
    for level, column in columns.items():
        if level not in LEVELS or column not in meter_columns:
            raise InputError(
                f"meters: no groups for the estimates' level {level!r}. Give the run's own meters."
            )
    return columns


def run_grid(spans: pd.DataFrame, interval_minutes: int) -> Grid:
    """`spans` has each group's `first` and `last` second, by their `phase` within the interval."""
    if spans.empty:
        raise InputError("estimates: there are no rows to score. Give those of a finished run.")
    if spans["phase"].nunique() > 1:
        raise InputError(
            f"estimates: the rows are not {interval_minutes} minutes apart. "
            "Give the interval that the run used."
        )
    first, last, step = int(spans["first"].min()), int(spans["last"].max()), interval_minutes * 60
    return Grid(first, step, (last - first) // step + 1)


def summarise(scores: pd.DataFrame, grid: Grid) -> Evaluation:
    if not scores["truth_slots"].any():
        first, last = pd.to_datetime([grid.start, grid.start + grid.size * grid.step], unit="s")
        raise InputError(
            f"truth: it is complete for no group at any time of the run ({first:%Y-%m-%d} to "
            f"{last:%Y-%m-%d}). Check its dates and meter ids, that its channel is 'generation', "
            "and that it has every net_pv meter of some group."
        )
    ranked = scores.assign(rank=scores["level"].map(LEVELS.index)).sort_values(["rank", "group_id"])
    groups = ranked.drop(columns=["rank", "truth_slots"]).reset_index(drop=True)
    levels = [_average(level, rows) for level, rows in groups.groupby("level", sort=False)]
    return Evaluation(groups, pd.DataFrame(levels))


def _average(level: str, groups: pd.DataFrame) -> dict[str, object]:
    with_pv = groups[groups["pv_mape_percent"].notna()]
    return {
        "level": level,
        "groups": len(with_pv),
        **{name: with_pv[name].mean() for name in ERRORS},
        "pv_energy_abs_bias_percent": with_pv["pv_energy_bias_percent"].abs().mean(),
        # Groups that could not be scored at all count here, or failing on them would not show.
        "scored_percent": groups.loc[groups["true_pv_kwh"] != 0, "scored_percent"].mean(),
    }
