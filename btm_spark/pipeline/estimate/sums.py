"""What a meter adds to each of its groups."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.records import Change
from btm_spark.pipeline.tables.states import States


@dataclass
class Sums:
    """Everything here adds up over meters. An absent series is zero.

    `series` by slot: `net`, `reporting`, `absent` (meters not in service), `metered_pv`, and for the
    meters with hidden PV `hidden_net`, `hidden_reporting`, `hidden_pv`, `fitted_native` and
    `uncertainty`. By day: `capacity`, and `demand_mix` and `solar_mix` followed by the region's name.
    """

    counts: Counter[str] = field(default_factory=Counter)
    series: dict[str, Floats] = field(default_factory=dict)
    regions: Counter[str] = field(default_factory=Counter)  # of the meters with hidden PV
    obstacles: Counter[str] = field(default_factory=Counter)  # why hidden PV went unestimated

    def __add__(self, other: "Sums") -> "Sums":
        return total([self, other])


def total(parts: Sequence[Sums]) -> Sums:
    sums = Sums()
    for part in parts:
        sums.counts.update(part.counts)
        sums.regions.update(part.regions)
        sums.obstacles.update(part.obstacles)
        for name, series in part.series.items():
            if name in sums.series:
                sums.series[name] += series
            else:
                sums.series[name] = series.astype(np.float64)
    return sums


@dataclass(frozen=True)
class Group:
    """A group, or the part of it that is in one block."""

    level: str
    group_id: str
    parent_id: str
    region: str
    sums: Sums
    changes: list[Change]
    watched: bool  # its own section has already looked for changes in it
    states: States

    def __add__(self, other: "Group") -> "Group":
        return Group(
            self.level,
            self.group_id,
            self.parent_id,
            self.region,
            self.sums + other.sums,
            self.changes + other.changes,
            False,
            self.states | other.states,
        )
