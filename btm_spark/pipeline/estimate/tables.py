"""Every stage's parcels as the output tables."""

from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, Literal

from btm_spark.core.clock import Clock
from btm_spark.engine.parcels import Parcels, Tag
from btm_spark.pipeline.estimate.series import estimate_rows, trace_rows
from btm_spark.pipeline.estimate.stage import (
    OPEN_CAPACITY,
    OPEN_SERIES,
    OPEN_SYSTEM_DAYS,
    SETTLED_CAPACITY,
    SETTLED_SERIES,
    SETTLED_SYSTEM_DAYS,
)
from btm_spark.store.schemas import WHOLE

_TASKS_PER_SMALL_FILE = 16
_BY_DAY = {
    "capacity": (SETTLED_CAPACITY, OPEN_CAPACITY),
    "system_days": (SETTLED_SYSTEM_DAYS, OPEN_SYSTEM_DAYS),
}

Days = Literal["all", "settled", "open"]


@dataclass(frozen=True)
class OutputTables:
    series: Parcels
    small: Parcels
    clock: Clock

    @classmethod
    def of(cls, results: Parcels, others: Parcels, tasks: int, clock: Clock) -> "OutputTables":
        # Taken out once, so that each small table does not read through all the series again.
        small = results.union(others).tagged(*WHOLE, *chain(*_BY_DAY.values()))
        return cls(results, small.gathered(1 + tasks // _TASKS_PER_SMALL_FILE).keep(), clock)

    def rows(self, name: str, days: Days = "all") -> Parcels:
        """Batches of a table's rows, laid out when they are used."""

        def chosen(settled: Tag[Any], still_open: Tag[Any]) -> list[Tag[Any]]:
            return {"all": [settled, still_open], "settled": [settled], "open": [still_open]}[days]

        if lay_out := {"estimates": estimate_rows, "trace": trace_rows}.get(name):
            parcels = self.series.tagged(*chosen(SETTLED_SERIES, OPEN_SERIES))
            return parcels.map_rows(partial(lay_out, self.clock))
        tags = chosen(*_BY_DAY[name]) if name in _BY_DAY else [Tag(name)]
        return self.small.tagged(*tags)
