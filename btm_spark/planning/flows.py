"""A group's series, as the planning figures take them."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock


@dataclass(frozen=True)
class Flows:
    """By slot of `clock`, and NaN where unknown. Powers are in kW."""

    clock: Clock
    net: Floats
    use: Floats  # what customers would draw without their PV and batteries
    use_low: Floats  # with hidden PV at the ends of its 90% interval
    use_high: Floats
    coverage: Floats  # the share of its meters that reported

    @classmethod
    def of(
        cls,
        clock: Clock,
        net: Floats,
        pv: Floats,
        battery: Floats | float,
        hidden: tuple[Floats | float, Floats | float, Floats | float],
        coverage: Floats | float,
    ) -> "Flows":
        """From the columns of `estimates`. `hidden` is hidden PV, then the ends of its interval."""
        use, (estimate, low, high) = net + pv - np.where(np.isnan(battery), 0.0, battery), hidden
        ends = use + (low - estimate), use + (high - estimate)
        return cls(clock, net, use, *ends, np.broadcast_to(coverage, net.shape))

    def during(self, days: range) -> "Flows":
        clock, slots = self.clock, day_slots(days, self.clock)
        shorter = replace(clock, first_day=clock.first_day + days.start, days=len(days))
        series = (self.net, self.use, self.use_low, self.use_high, self.coverage)
        return Flows(shorter, *(each[slots] for each in series))


def day_slots(days: range, clock: Clock) -> slice:
    return slice(days.start * clock.slots_per_day, days.stop * clock.slots_per_day)
