"""What is expected of a meter's capacity before its readings, and how the two combine."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import TINY, Floats
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.priors


@dataclass(frozen=True)
class CapacityPrior:
    """A Student's t distribution for the logarithm of capacity."""

    kw: float
    deviation: float

    def times(self, other: "CapacityPrior | None") -> "CapacityPrior":
        """What two independent priors say together."""
        if other is None:
            return self
        share = other.deviation**2 / (self.deviation**2 + other.deviation**2)
        return CapacityPrior(self.kw**share * other.kw ** (1 - share), self.deviation * share**0.5)

    def about(self, capacity_kw: Floats, least_kw: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The mean and variance, in kW and kW², of a normal that pulls as hard (eq. E11).

        Below its centre the prior is taken in kW, so that a system may fail altogether. The centre
        moves up to `least_kw`, where the readings have ruled out anything less.
        """
        centre = np.maximum(self.kw, least_kw)
        scale = np.maximum(capacity_kw, centre)
        departure = np.log(scale / centre) + (capacity_kw - scale) / centre
        variance = (_TUNE.tails * self.deviation**2 + departure**2) / (_TUNE.tails + 1)
        return capacity_kw - departure * scale, variance * scale**2


def registered(dc_kw: float) -> CapacityPrior | None:
    return CapacityPrior(_TUNE.ac_per_dc * dc_kw, _TUNE.register_deviation) if dc_kw > 0 else None


def from_neighbours(capacities_kw: list[float]) -> CapacityPrior | None:
    """From the systems nearby whose meters hide nothing."""
    logs = np.log([kw for kw in capacities_kw if kw > 0])
    if not len(logs):
        return None
    squares = len(logs) * logs.var() + _TUNE.neighbours_prior * _TUNE.neighbours_deviation**2
    variance = squares / (len(logs) - 1 + _TUNE.neighbours_prior) * (1 + 1 / len(logs))
    return CapacityPrior(float(np.exp(logs.mean())), float(np.sqrt(variance)))


def from_demand(mean_kw: float) -> CapacityPrior:
    return CapacityPrior(_TUNE.peak_per_demand * mean_kw, _TUNE.demand_deviation)


@dataclass(frozen=True)
class CapacityEstimate:
    """A capacity and its deviation. Arrays are (days,), in kW."""

    kw: Floats
    deviation_kw: Floats

    @classmethod
    def of(
        cls, fitted_kw: Floats, demand_kw: Floats, light: Daylight, prior: CapacityPrior | None
    ) -> "CapacityEstimate":
        """The fitted capacity, weighed against the prior (eq. E15). Demand is by day and slot."""
        by_day = np.einsum("ds,ds->d", demand_kw, light.usual) / (light.usual.sum(axis=1) + TINY)
        variance = (_TUNE.confounded * by_day) ** 2
        if prior is None:
            return cls(fitted_kw, np.sqrt(variance))
        mean, prior_variance = prior.about(fitted_kw)
        share = variance / (variance + prior_variance)
        return cls(fitted_kw + share * (mean - fitted_kw), np.sqrt(share * prior_variance))

    def added_variance(self, light: Daylight) -> Floats:
        """What the interval's own term lacks, (slots,), in kW²."""
        lacking = np.maximum(self.deviation_kw**2 - (_TUNE.in_the_interval * self.kw) ** 2, 0)
        return (lacking[:, None] * light.mean**2).ravel()
