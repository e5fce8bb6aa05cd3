"""Every stage's parcels as the output tables."""

from dataclasses import dataclass
from functools import partial
from typing import get_args

from btm_spark.core.clock import Clock
from btm_spark.engine.parcels import Parcels, Tag
from btm_spark.pipeline.estimate.series import estimate_rows, trace_rows
from btm_spark.pipeline.estimate.stage import Days, of_days
from btm_spark.store.schemas import WHOLE

_TASKS_PER_SMALL_FILE = 16
_BY_DAY = ("capacity", "system_days")


@dataclass(frozen=True)
class OutputTables:
    series: Parcels
    small: Parcels
    clock: Clock

    @classmethod
    def of(cls, results: Parcels, others: Parcels, tasks: int, clock: Clock) -> "OutputTables":
        # Taken out once, so that each small table does not read through all the series again.
        by_day = (of_days(name, days) for name in _BY_DAY for days in get_args(Days))
        small = results.union(others).tagged(*WHOLE, *by_day)
        return cls(results, small.gathered(1 + tasks // _TASKS_PER_SMALL_FILE).keep(), clock)

    def rows(self, name: str, days: Days | None = None) -> Parcels:
        """Batches of a table's rows, laid out when they are used. By default, those of all days."""
        parts = [days] if days else get_args(Days)
        if lay_out := {"estimates": estimate_rows, "trace": trace_rows}.get(name):
            parcels = self.series.tagged(*(of_days("series", part) for part in parts))
            return parcels.map_rows(partial(lay_out, self.clock))
        tags = [of_days(name, part) for part in parts] if name in _BY_DAY else [Tag(name)]
        return self.small.tagged(*tags)
