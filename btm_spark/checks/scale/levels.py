"""The periods in which a series keeps to one size."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from btm_spark.checks.faults import Action
from btm_spark.checks.series import DAWN, Series, usual_peak
from btm_spark.core.arrays import Floats, Ints

# Factors between the days on either side of a step, and between the medians of longer periods.
JUMP, STEP, SURE_STEP = 2.5, 3.5, 8.0
# The median hour of a home departs this far from the two beside it. A campus building's is under 0.05.
HOME_JITTER = 0.1


class Verdict(NamedTuple):
    factor: float = 1.0
    action: Action | None = None  # None for sound readings
    evidence: str = ""


@dataclass(frozen=True)
class Level:
    """Days between two steps."""

    series: Series
    days: Ints
    logs: Floats  # the medians of their floors, means and peaks

    @property
    def kw(self) -> Floats:
        return self.series.by_day[self.days]

    @property
    def peak_kw(self) -> float:
        return usual_peak(self.series.days.peak[self.days])

    def jitter(self) -> float:
        kw = self.kw
        sizes = np.abs(kw[:, :-2]) + np.abs(kw[:, 1:-1]) + np.abs(kw[:, 2:])
        shares = np.abs(np.diff(kw, 2)) * 1.5 / np.where(sizes > 0, sizes, np.nan)
        return float(np.nanmedian(shares))

    def is_held(self) -> bool:
        """Whether its nights waver about zero, as a battery keeps them."""
        return bool(0.2 < np.mean(self.kw[:, :DAWN] < 0) < 0.8)

    def counts_in(self, step: float) -> bool:
        counts = self.kw[np.abs(self.kw) > 0] / step
        return bool(np.mean(np.abs(counts - np.rint(counts)) < 0.02) > 0.9)

    def resolution(self) -> float:
        """The step in which the meter counts; NaN if its readings are not rounded."""
        sizes = np.unique(np.abs(self.kw[np.abs(self.kw) > 0]))
        if len(sizes) < 12 or sizes[-1] > 1e9:
            return np.nan
        # Seven digits survive single precision.
        unit = 10 ** (np.floor(np.log10(sizes)) - 6)
        counts = np.rint(np.rint(sizes / unit) * unit * 1e8).astype(np.int64)
        # A few at a time, since an hour that was read in part is no multiple.
        steps = np.gcd.reduce(counts[: len(counts) // 12 * 12].reshape(12, -1), axis=0)
        step = np.sort(steps)[len(steps) // 2] / 1e8
        return step if np.median(sizes) < 2e5 * step else np.nan


def levels_of(series: Series) -> list[Level]:
    """The periods between steps in which the night's floor, the mean and the peak all take part."""
    days = series.days
    floor = np.fmax(days.floor, 0.01 * days.mean) if series.is_net else days.mean
    known = np.flatnonzero((days.hours >= 12) & (days.mean > 0))
    if not len(known):
        return []
    logs = np.log([floor[known], days.mean[known], days.peak[known]])
    # From the day before to the day after, since the day of a step is of both kinds.
    padded = np.concatenate([logs[:, :1], logs, logs[:, -1:]], axis=1)
    jumps = _least(padded[:, 2:] - padded[:, :-2])
    edges: list[int] = []
    for day in np.flatnonzero(np.abs(jumps) > np.log(JUMP if series.is_net else SURE_STEP)):
        if not (edges and edges[-1] == day - 1 and jumps[day] * jumps[day - 1] > 0):
            edges.append(int(day))

    def level(start: int, stop: int) -> Level:
        # An edge is the last day before a step or the day of it, and the next day may be that too.
        own = slice(min(start + 1, stop - 1) if start else 0, stop)
        ranked = np.sort(logs[:, own], axis=1)
        return Level(series, known[own], ranked[:, ranked.shape[1] // 2])

    bounds = sorted({0, *(day + 1 for day in edges), len(known)})
    levels = [level(*each) for each in pairwise(bounds)]
    while len(levels) > 1:
        steps = np.abs(_least(np.diff([each.logs for each in levels], axis=0).T))
        if steps[weakest := int(steps.argmin())] >= np.log(STEP):
            break
        del bounds[weakest + 1]
        levels[weakest : weakest + 2] = [level(bounds[weakest], bounds[weakest + 1])]
    return levels


def _least(changes: Floats) -> Floats:
    """Of each column, the change that all its rows share."""
    return np.maximum(changes.min(axis=0), 0) + np.minimum(changes.max(axis=0), 0)


def exceeds(ratio: float, times: float) -> bool:
    """Either way."""
    return ratio >= times or ratio <= 1 / times
