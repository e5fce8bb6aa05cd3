"""The vertices and the solar exemplars of the published method."""

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import Clock

_PEAK_QUANTILE = 0.999


def daily_profiles(kw: Floats, clock: Clock) -> Floats:
    """Each row's average day by the wall clock: the vertices of the demand graph."""
    places = clock.slots_per_day
    counts = np.maximum(np.bincount(clock.wall_slot, minlength=places), 1)
    sums = [np.bincount(clock.wall_slot, weights=row, minlength=places) for row in kw]
    return np.reshape(sums, (len(kw), places)) / counts


def peaks(generation: Floats) -> Floats:
    """Each row's peak, short of the odd spike."""
    return np.quantile(generation, _PEAK_QUANTILE, axis=1) if len(generation) else np.zeros(0)


def solar_exemplars(normalised: Floats, observed: Bools, labels: Ints, count: int) -> Floats:
    """Each cluster's mean over the members that reported.

    A filled value knows nothing of the day's clouds, so where no member reported, the other systems
    stand in; the filled values serve only where none of those did either.
    """

    def mean(rows: Bools, otherwise: Floats) -> Floats:
        reporting = observed[rows].sum(axis=0)
        total = (normalised[rows] * observed[rows]).sum(axis=0)
        return np.where(reporting > 0, total / np.maximum(reporting, 1), otherwise)

    everyone = mean(np.ones(len(labels), dtype=bool), normalised.mean(axis=0))
    return np.array([mean(labels == label, everyone) for label in range(count)])
