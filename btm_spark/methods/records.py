"""What the methods take and give. Series are rows of slots on one `Clock`."""

from dataclasses import dataclass, field

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.state import State
from btm_spark.errors import Notice


@dataclass(frozen=True)
class Series:
    """Some meters' series as measured: (meters, slots), NaN where a meter did not report."""

    meter_ids: list[str]
    kw: Floats


@dataclass(frozen=True)
class RegionSample:
    """A bounded sample of one region's meters, small enough for the driver."""

    generation: Series  # of metered PV systems
    generation_net: Series  # the same meters' net, row for row; all NaN for a PV-only meter
    no_pv: Series  # net
    exporters: Series  # net of the `net_pv` meters that export most


@dataclass(frozen=True)
class Sky:
    """A region's solar exemplars, and whatever else a method learns from the region's sample."""

    solar: Floats  # (exemplars, slots), each scaled to a peak near 1; none if it cannot be learned
    members: list[list[str]]  # the meters behind each exemplar
    from_exports: bool = False  # learned from exporting meters, for want of metered PV
    gamma: Floats | None = None  # the Γ curve for 1, 2, ... clusters, if it was clustered
    learned: State = field(default_factory=dict)  # travels to the group function
    state: State = field(default_factory=dict)  # as of the checkpoint
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class Section:
    """Meters that are estimated together: a lateral's `net_pv` and `no_pv` meters in one region."""

    meter_ids: list[str]
    net: Floats  # (meters, slots), gaps filled with the meter's usual day
    observed: Bools  # (meters, slots), false where filled
    has_pv: Bools  # (meters,), true for `net_pv`
    transformer: Ints  # (meters,), an index into `transformer_ids`, or -1 for none
    transformer_ids: list[str]


@dataclass(frozen=True)
class Change:
    """A step in hidden capacity. Days are day numbers, as in `Clock`."""

    kind: str  # capacity_drop, capacity_rise or unregistered_pv
    start_day: int
    detected_day: int  # the day whose readings completed the evidence
    capacity_before_kw: float
    capacity_after_kw: float
    transformer_id: str | None = None  # None: the whole section
    meter_id: str | None = None  # for unregistered_pv


@dataclass(frozen=True)
class SectionEstimate:
    """One row for each meter with hidden PV. Every array adds up over meters to give a group's."""

    rows: Ints  # which of the section's meters
    pv: Floats  # (rows, slots)
    fitted_native: Floats  # (rows, slots), the separator's demand term
    uncertainty: Floats  # (rows, terms, slots); the method turns the sums into an interval
    capacity: Floats  # (rows, days), kW
    demand_mix: Floats  # (rows, demand exemplars, days), α × weight
    solar_mix: Floats  # (rows, solar exemplars, days), β × weight
    changes: list[Change]
    state: State  # as of the checkpoint
