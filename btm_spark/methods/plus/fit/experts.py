"""The experts that all of a section's meters choose among."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight, ExpertRows, anomalies
from btm_spark.methods.plus.tuning import TUNING


@dataclass(frozen=True)
class SectionExperts:
    """The g, p̃ and g̃ of eqs. 7 and 11. Coefficients follow this order: solar, then demand."""

    light: Daylight
    demand: Floats  # (demand exemplars, slots), less their running means
    demand_kw: Floats  # (demand exemplars, 1), their units
    anomalies: ExpertRows  # (experts, lit): the sky's, then minus `demand`
    even: Floats  # (solar experts,), their weights when nothing is known: the e of eq. 13

    @classmethod
    def of(cls, light: Daylight, demand: Floats, memory: Memory) -> "SectionExperts":
        """`demand` holds the demand exemplars, in any unit."""
        size = np.abs(demand).mean(axis=1, keepdims=True)
        size = memory.constant("demand_kw", np.where(size > 0, size, 1))
        demand = anomalies(demand / size, np.ones(light.mean.shape, bool), memory)
        by_day = -demand.take(light.lit, axis=1).astype(np.float32)
        even = (np.arange(len(light.experts)) < light.exemplars) / light.exemplars
        return cls(light, demand, size, np.vstack([light.anomalies, by_day]), even)

    @property
    def solar(self) -> slice:
        """Where the solar experts stand among the coefficients."""
        return slice(len(self.even))

    @cached_property
    def lean(self) -> ExpertRows:
        """Each solar expert's usual sun over the exemplars', (solar experts, lit): the ℓ of eq. E10."""
        usual = self.light.experts - self.light.anomalies
        mean = np.maximum(usual[: self.light.exemplars].mean(axis=0), TUNING.fit.least_usual)
        return np.clip(usual / mean, 0, TUNING.fit.most_ratio)
