"""What the methods take and give. Series are rows of slots on one `Clock`, in kW."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.errors import Notice

ChangeKind = Literal["capacity_drop", "capacity_rise", "unregistered_pv"]
Cause = Literal["failure", "recovery", "expansion", "installation"]


@dataclass(frozen=True)
class MeterSeries:
    """Some meters' series as measured: (meters, slots), NaN where a meter did not report."""

    meter_ids: list[str]
    kw: Floats


@dataclass(frozen=True)
class RegionSample:
    """A bounded sample of one region's meters, small enough for the driver."""

    generation: MeterSeries  # of metered PV systems
    generation_net: MeterSeries  # the same meters' net, row for row; all NaN for a PV-only meter
    no_pv: MeterSeries  # net
    exporters: MeterSeries  # net of the `net_pv` meters that export most


@dataclass(frozen=True)
class SolarClusters:
    """Which metered systems make each solar exemplar of a stored library, and their peaks."""

    members: list[list[str]]
    peak_kw: list[list[float]]
    gamma: Floats | None


@dataclass(frozen=True)
class Sky:
    """A region's solar exemplars, and whatever else a method learns from the region's sample."""

    solar: Floats  # (exemplars, slots), each scaled to a peak near 1; none if it cannot be learned
    members: list[list[str]]  # the meters behind each exemplar
    member_peak_kw: list[list[float]] | None = None  # if a later run may reuse the clusters
    from_exports: bool = False  # learned from exporting meters, for want of metered PV
    borrowed: Bools | None = None  # (slots,), where exports stand in for metered PV for a while
    gamma: Floats | None = None  # the Γ curve for 1, 2, ... clusters, if it was clustered
    learned: Any = None  # the method's own record, which travels to the group function
    state: State = field(default_factory=dict)  # as of the checkpoint
    notices: list[Notice] = field(default_factory=list)

    @classmethod
    def unknown(cls, clock: Clock) -> "Sky":
        return cls(np.zeros((0, clock.size)), [])


@dataclass(frozen=True)
class Exemplars:
    """What the group function needs of a region's library."""

    demand: Floats  # (exemplars, slots)
    sky: Sky


@dataclass(frozen=True)
class Section:
    """Meters that are estimated together: a lateral's `net_pv` and `no_pv` meters in one region."""

    meter_ids: list[str]
    net: Floats  # (meters, slots), gaps filled with the meter's usual day
    observed: Bools  # (meters, slots), false where filled
    has_pv: Bools  # (meters,), true for `net_pv`
    transformer: Ints  # (meters,), an index into `transformer_ids`, or -1 for none
    transformer_ids: list[str]
    registered_kw: Floats  # (meters,), the listed PV capacity, or NaN
    first_day: Ints  # (meters,), the index of the day on which it entered service, or 0


@dataclass(frozen=True)
class Change:
    """A step in hidden capacity. Days are day numbers, as in `Clock`."""

    kind: ChangeKind
    start_day: int
    detected_day: int  # the day whose readings completed the evidence
    capacity_before_kw: float
    capacity_after_kw: float
    score: float = np.nan  # its evidence, where 1 is about enough for an alarm
    cause: Cause | None = None
    meter_id: str | None = None  # if it is one meter's
    transformer_id: str | None = None  # its own, or that meter's. With neither it is the section's
    causes: tuple[str, ...] = ()  # the meters behind a group's change, largest first
    of_a_part: bool = False  # a group is told of it only to explain its own changes

    @property
    def meters(self) -> tuple[str, ...]:
        return (self.meter_id,) if self.meter_id else self.causes


@dataclass(frozen=True)
class MeterEstimate:
    """One meter's hidden PV. Every array adds up over meters, and has time as its last axis."""

    pv: Floats
    fitted_native: Floats  # the separator's demand term
    uncertainty: Floats  # (terms, slots); the method turns the sums into an interval
    capacity: Floats  # (days,)
    solar_mix: Floats  # (solar exemplars, days), β × weight
    demand_mix: Floats  # (demand exemplars, days), α × weight
    # None where the meter has no such thing.
    battery: Floats | None = None  # positive when charging
    unrecorded_export: Floats | None = None  # which the job takes off the meter's net
    curtailed: Floats | None = None  # which `pv` leaves out


@dataclass(frozen=True)
class EquipmentFacts:
    """At the clock's end. NaN where there is no such thing."""

    has_battery: bool
    battery_kwh: float
    export_limit_kw: float
    curtailed_kwh: float  # since the run began
    import_only: bool


@dataclass(frozen=True)
class RoofFacts:
    dc_capacity_kw: float = np.nan
    tilt_degrees: float = np.nan
    azimuth_degrees: float = np.nan  # clockwise from north


@dataclass(frozen=True)
class SystemEstimate:
    """One meter's hidden system. Days are day numbers, and NaN where there is none."""

    capacity_kw: float  # when it is whole
    low_kw: float
    high_kw: float
    doubt: str | None  # of those
    working_kw: float  # at the clock's end
    since_day: float
    out_since_day: float
    equipment: EquipmentFacts
    roof: RoofFacts
    seen_kw: Floats  # (days,), the capacity that each day alone suggests
    held_hours: Floats  # (days,), for which net stayed at a battery's set point


@dataclass(frozen=True)
class Finding:
    """Something that a method noticed of a meter. Meters with the same one make one warning."""

    name: str
    message: str
    # If it puts the estimate in doubt, why: it completes "2 of its meters: ...".
    doubt: str | None = None


@dataclass(frozen=True)
class MeteredSystem:
    """A meter with its own generation readings. Series are (slots,), NaN where not measured."""

    generation: Floats
    net: Floats
    filled: Floats  # generation, with the system's usual day in its gaps
    first_slot: int  # of its first generation reading ever; 0 if that was before the clock


@dataclass(frozen=True)
class MeteredEstimate:
    pv: Floats  # its share of `pv_kw`; NaN where that is unknown
    findings: list[Finding] = field(default_factory=list)
    state: State = field(default_factory=dict)  # as of the checkpoint


@dataclass(frozen=True)
class SectionEstimate:
    # The section's rows that have hidden PV. None leaves the fitting to `estimate_group`.
    meters: dict[int, MeterEstimate | None]
    # A meter's latest may be from before the clock. It was reported then, and may explain a group's.
    changes: list[Change] = field(default_factory=list)
    state: State = field(default_factory=dict)  # as of the checkpoint
    findings: dict[int, list[Finding]] = field(default_factory=dict)  # by row
    systems: dict[int, SystemEstimate] = field(default_factory=dict)  # by row


@dataclass(frozen=True)
class HiddenSums:
    """Sums over meters with hidden PV."""

    meters: int
    net: Floats
    reporting: Floats
    estimate: MeterEstimate | None


@dataclass(frozen=True)
class Trace:
    """A fit's inner terms, by slot."""

    alpha: Floats
    beta: Floats
    fitted_native: Floats
    demand_weights: Floats  # (exemplars, slots)
    solar_weights: Floats


@dataclass(frozen=True)
class GroupEstimate:
    """A group's hidden PV. One number stands for a constant series."""

    pv: Floats | float
    low: Floats | float = np.nan
    high: Floats | float = np.nan
    fitted_native: Floats | None = None
    capacity: Floats | None = None  # by day
    capacity_now: float = np.nan
    demand_weights: Floats = field(default_factory=lambda: np.zeros(0))  # the latest
    solar_weights: Floats = field(default_factory=lambda: np.zeros(0))
    trace: Trace | None = None
    changes: list[Change] = field(default_factory=list)
    state: State = field(default_factory=dict)  # as of the checkpoint
