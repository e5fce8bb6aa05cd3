"""A block's meters with their series, as the library and the group function take them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.pipeline.tables.states import States


@dataclass(frozen=True)
class Channel:
    """One channel of the meters that have it."""

    rows: Ints  # each meter's row below, or -1
    kw: Floats  # gaps filled
    observed: Bools
    hours: Floats  # of each meter's readings, since the run began

    def of(self, meters: Ints) -> tuple[Floats, Bools]:
        """The series of meters that have this channel, and where they were observed."""
        return self.kw[self.rows[meters]], self.observed[self.rows[meters]]

    def measured(self, meter: int) -> Floats:
        """One meter's series without the filling: NaN where it did not report."""
        row = self.rows[meter]
        if row < 0:
            return np.full(self.kw.shape[1], np.nan)
        return np.where(self.observed[row], self.kw[row], np.nan)


@dataclass(frozen=True)
class Block:
    """The plan's rows for a block, with what the survey resolved; their series and states."""

    meters: pd.DataFrame
    net: Channel
    generation: Channel
    states: States


def in_service(first_day: int, end_day: int, clock: Clock) -> slice:
    """The slots in which a meter was on the network."""
    start, stop = (min(max(day - clock.first_day, 0), clock.days) for day in (first_day, end_day))
    return slice(start * clock.slots_per_day, max(start, stop) * clock.slots_per_day)
