"""From the errors of held-out homes to those of the user's own groups."""

import numpy as np
import pandas as pd
from scipy import stats

# The mean error over the reach of a 90% interval, if errors fall off exponentially, as PV's do.
_ERROR_PER_REACH = 1 / np.log(10)
# The deviation of the logarithm by which metered homes' errors differ from the hidden ones', however
# many there are; and one home's from the next, where there is only one to tell.
_UNLIKE, _HOME_TO_HOME = 0.2, 0.4
_COVERAGE = 0.9


def doubt_factor(held: pd.DataFrame) -> float:
    """The true error is likely within this factor of the forecast, either way."""
    homes = held[held["level"] == "meter"].groupby("source")["pv_mape_percent"].mean()
    logs, tail = np.log(homes[homes > 0]), (1 + _COVERAGE) / 2
    sampling = stats.norm.ppf(tail) * _HOME_TO_HOME
    if len(logs) > 1:
        sampling = stats.t.ppf(tail, len(logs) - 1) * logs.std() / np.sqrt(len(logs))
    return float(np.exp(np.hypot(sampling, stats.norm.ppf(tail) * _UNLIKE)))


def forecast(held: pd.DataFrame, own: pd.DataFrame, doubt: float) -> pd.Series:
    """The error of the group that each held-out one stands for.

    A method's interval knows how the user's own homes differ from the held-out ones, so where there
    is one, it sets each level's mean, as far as the held-out homes bear it out.
    """
    expected, singles = at_full_size(held), held[held["level"] == "meter"]
    seen = singles["pv_mape_percent"].mean() / singles["reach_percent"].mean()
    if not seen > 0:
        return expected
    per_reach = np.clip(_ERROR_PER_REACH, seen / doubt, seen * doubt)
    wanted = per_reach * own.groupby("level")["reach_percent"].mean()
    scale = wanted / expected.groupby(held["level"]).mean()
    return expected * held["level"].map(scale).fillna(1.0)


def at_full_size(held: pd.DataFrame) -> pd.Series:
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
