"""What a meter adds to each of its groups."""

from collections import Counter
from dataclasses import dataclass, field, replace

from btm_spark.core.arrays import Floats
from btm_spark.core.state import State
from btm_spark.core.sums import total
from btm_spark.methods.records import Change, HiddenSums
from btm_spark.pipeline.tables.states import Owner


@dataclass
class MeterSums:
    """Everything here adds up over meters. A series that is None is zero."""

    ever_listed: int = 0
    kinds: Counter[str] = field(default_factory=Counter)  # of the meters that are still listed
    silent: int = 0  # of those, the ones with no net readings
    net: Floats | None = None
    reporting: Floats | None = None
    absent: Floats | None = None  # not in service
    metered_pv: Floats | None = None
    hidden: dict[str, HiddenSums] = field(default_factory=dict)  # by region
    obstacles: Counter[str] = field(default_factory=Counter)  # why hidden PV went unestimated


@dataclass(frozen=True)
class Group:
    """A group, or the part of it that is in one block."""

    key: Owner  # its level and id
    parent_id: str
    first_region: str  # that of its first meter
    sums: MeterSums
    changes: list[Change]  # found in its sections
    in_section: bool  # one section holds it whole
    state: State

    def __add__(self, other: "Group") -> "Group":
        return replace(
            self,
            sums=total([self.sums, other.sums]),
            changes=self.changes + other.changes,
            in_section=False,
            state=self.state or other.state,
        )

    @property
    def region(self) -> str:
        """Whose library it takes: the region with most of its hidden PV."""
        hidden = self.sums.hidden
        return max(sorted(hidden), key=lambda name: hidden[name].meters, default=self.first_region)

    def hidden_sums(self) -> HiddenSums:
        """Over all its regions. Weights on exemplars make sense in one library only."""
        own = self.sums.hidden[self.region]
        parts = [own]
        for other in (each for name, each in self.sums.hidden.items() if name != self.region):
            if own.estimate and other.estimate:
                mixes = 0 * own.estimate.solar_mix, 0 * own.estimate.demand_mix
                estimate = replace(other.estimate, solar_mix=mixes[0], demand_mix=mixes[1])
                other = replace(other, estimate=estimate)
            parts.append(other)
        return total(parts)
