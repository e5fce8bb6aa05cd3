"""What is expected of a meter's capacity before its readings are heard."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats

# Deviations are of the logarithm.
_AC_PER_DC = (
    0.8  # a system's usual peak over its nameplate, after heat, the inverter and the wiring
)
_REGISTER_DOUBT = 0.15  # orientation and shade; the heavy tails allow for a stale entry
# Systems in one street differ by about this much, which counts as this many more neighbours.
_NEIGHBOURS_DOUBT, _NEIGHBOURS_PRIOR = 0.45, 2
# A system is commonly sized to meet a good part of its home's use: this many times the mean demand.
_PEAK_PER_DEMAND, _DEMAND_DOUBT = 3.0, 0.7
_TAILS = 4.0  # degrees of freedom


@dataclass(frozen=True)
class CapacityPrior:
    """A Student's t distribution for the logarithm of capacity."""

    kw: float
    doubt: float

    def times(self, other: "CapacityPrior | None") -> "CapacityPrior":
        """What two independent priors say together."""
        if other is None:
            return self
        share = other.doubt**2 / (self.doubt**2 + other.doubt**2)
        return CapacityPrior(self.kw**share * other.kw ** (1 - share), self.doubt * share**0.5)

    def about(self, capacity_kw: Floats, least_kw: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The mean and variance, in kW and kW², of a normal that pulls as hard (eq. E11).

        Below its centre the prior is taken in kW, so that a system may fail altogether. The centre
        moves up to `least_kw`, where the readings have ruled out anything less.
        """
        centre = np.maximum(self.kw, least_kw)
        scale = np.maximum(capacity_kw, centre)
        departure = np.log(scale / centre) + (capacity_kw - scale) / centre
        variance = (_TAILS * self.doubt**2 + departure**2) / (_TAILS + 1)
        return capacity_kw - departure * scale, variance * scale**2


def registered(dc_kw: float) -> CapacityPrior | None:
    return CapacityPrior(_AC_PER_DC * dc_kw, _REGISTER_DOUBT) if dc_kw > 0 else None


def from_neighbours(capacities_kw: list[float]) -> CapacityPrior | None:
    """From the systems nearby whose meters hide nothing."""
    logs = np.log([kw for kw in capacities_kw if kw > 0])
    if not len(logs):
        return None
    squares = len(logs) * logs.var() + _NEIGHBOURS_PRIOR * _NEIGHBOURS_DOUBT**2
    variance = squares / (len(logs) - 1 + _NEIGHBOURS_PRIOR) * (1 + 1 / len(logs))
    return CapacityPrior(float(np.exp(logs.mean())), float(np.sqrt(variance)))


def from_demand(mean_kw: float) -> CapacityPrior:
    return CapacityPrior(_PEAK_PER_DEMAND * mean_kw, _DEMAND_DOUBT)
