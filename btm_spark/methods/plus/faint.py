"""PV that is small beside its meter's demand, some of which follows the sun as well."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus.daylight import Daylight
from btm_spark.methods.plus.guards import TINY
from btm_spark.methods.plus.priors import CapacityPrior

# Cooling and lighting pass for this share of the usual daytime demand in capacity, as a deviation.
_CONFOUNDED = 0.1
_IN_THE_INTERVAL = 0.06  # of capacity: a common home's part of that, which eq. 19 already holds


@dataclass(frozen=True)
class Size:
    """A capacity and its deviation. Arrays are (days,), in kW."""

    kw: Floats
    deviation_kw: Floats

    @classmethod
    def of(
        cls, fitted_kw: Floats, demand_kw: Floats, light: Daylight, prior: CapacityPrior | None
    ) -> "Size":
        """The fitted capacity, weighed against the prior (eq. E15). Demand is by day and slot."""
        by_day = np.einsum("ds,ds->d", demand_kw, light.usual) / (light.usual.sum(axis=1) + TINY)
        variance = (_CONFOUNDED * by_day) ** 2
        if prior is None:
            return cls(fitted_kw, np.sqrt(variance))
        mean, prior_variance = prior.about(fitted_kw)
        share = variance / (variance + prior_variance)
        return cls(fitted_kw + share * (mean - fitted_kw), np.sqrt(share * prior_variance))

    def added_variance(self, light: Daylight) -> Floats:
        """What the interval's own term lacks, (slots,), in kW²."""
        lacking = np.maximum(self.deviation_kw**2 - (_IN_THE_INTERVAL * self.kw) ** 2, 0)
        return (lacking[:, None] * light.mean**2).ravel()
