"""What a meter adds to each of its groups."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import DAY_SECONDS, Clock
from btm_spark.core.service import (
    EXCHANGE,
    FIRST_READING,
    LATE_FEED,
    LOST_DAYS,
    OVERDUE_DAYS,
    SILENT,
)
from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.core.sums import total
from btm_spark.methods.records import Change, HiddenSums, MeterEstimate
from btm_spark.pipeline.prepare.block import BlockMeter, Channel
from btm_spark.store.states import Owner

Arrays = TypeVar("Arrays", "MeterSums", HiddenSums, MeterEstimate)

# A meter that begins later than this after another has stopped may have nothing to do with it.
_PROMPT_DAYS = 4
# Fewer estimated readings than this are a utility's everyday repairs.
_OFTEN_ESTIMATED = 0.25


@dataclass
class MeterTally:
    """Counts of meters. Those by reason complete the phrase "2 of its meters: ..."."""

    kinds: Counter[str] = field(default_factory=Counter)  # of those in service at the end
    silent: int = 0  # of those, the ones with no net readings
    obstacles: Counter[str] = field(default_factory=Counter)  # why hidden PV went unestimated
    lacking: Counter[str] = field(default_factory=Counter)  # why net demand is incomplete
    doubts: Counter[str] = field(default_factory=Counter)  # why PV is uncertain
    doubtful: int = 0  # the meters with any such doubt
    doubtful_pv: float = 0.0  # and their PV, summed over slots
    pv: float = 0.0  # that of all
    guesses: Counter[str] = field(default_factory=Counter)  # about their time in service
    guessed_share: float = 0.0  # of the run that rests on each
    suspicions: Counter[str] = field(default_factory=Counter)  # about readings that were used
    suspect_kw: float = 0.0  # the demand that they concern
    size_kw: float = 0.0  # the mean size of all net demand


@dataclass
class MeterSums:
    """Everything here adds up over meters. A series that is None is zero."""

    serving: Floats | float = 0.0  # meters in service
    net: Floats | None = None
    reporting: Floats | None = None
    partly_read: Floats | None = None  # such as by a daily reading
    filling: Floats | None = None  # the part of `net` that no reading accounts for
    metered_pv: Floats | None = None
    hidden: dict[str, HiddenSums] = field(default_factory=dict)  # by region
    tally: MeterTally = field(default_factory=MeterTally)

    def during(self, slots: slice, clock: Clock) -> "MeterSums":
        """Zero outside these slots."""
        if slots == slice(0, clock.size):
            return self
        serving = np.broadcast_to(self.serving, clock.size)
        hidden = {region: cut_to(each, slots, clock) for region, each in self.hidden.items()}
        return replace(cut_to(replace(self, serving=serving), slots, clock), hidden=hidden)


def cut_to(record: Arrays, slots: slice, clock: Clock) -> Arrays:
    """A dataclass with its arrays zero outside the slots. Their last axis is by slot or by day."""
    changed: dict[str, Any] = {}
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            step = clock.size // value.shape[-1]
            inside = slice(slots.start // step, slots.stop // step)
            changed[name] = np.zeros(value.shape)
            changed[name][..., inside] = value[..., inside]
        elif isinstance(value, MeterEstimate):
            changed[name] = cut_to(value, slots, clock)
    return replace(record, **changed)


@dataclass(frozen=True)
class Group:
    """A group, or the part of it that is in one block."""

    key: Owner  # its level and id
    parent_id: str
    first_region: str  # that of its first meter
    sums: MeterSums
    changes: list[Change]  # found in its sections
    in_section: bool  # one section holds it whole
    regrouped: bool  # meters move in or out within the clock
    state: State
    rating_kva: float = np.nan

    def __add__(self, other: "Group") -> "Group":
        return replace(
            self,
            sums=total([self.sums, other.sums]),
            changes=self.changes + other.changes,
            in_section=False,
            regrouped=self.regrouped or other.regrouped,
            parent_id=self.parent_id or other.parent_id,
            state=self.state or other.state,
            rating_kva=np.fmax(self.rating_kva, other.rating_kva),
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


def measured_share(meter: BlockMeter, net: Channel, span: Span) -> MeterSums:
    """Over the whole clock, whatever the meter's service."""
    place = net.rows[meter.row]
    share = MeterSums(serving=1.0, tally=_tally(meter, place >= 0, span))
    if place >= 0:
        share.net, share.reporting = net.kw[place], net.reported(meter.row)
        share.filling = net.filling(meter.row)
        share.tally.size_kw = (
            float(np.abs(share.net[meter.in_service(span.clock)]).sum()) / span.clock.size
        )
    if meter.row in net.partly_read:
        share.partly_read = np.zeros(span.clock.size)
        share.partly_read[net.partly_read[meter.row].slots] = 1
    if (estimated := net.estimated(meter.row)) and estimated.share > _OFTEN_ESTIMATED:
        share.tally.guesses[f"over {_OFTEN_ESTIMATED:.0%} of its readings are estimates"] = 1
        share.tally.guessed_share += estimated.share
    return share


def _tally(meter: BlockMeter, has_net: bool, span: Span) -> MeterTally:
    tally, serving = MeterTally(), meter.serves_at_end(span)
    if serving:
        tally.kinds, tally.silent = Counter([meter.kind]), int(not has_net)
    if meter.doubt:
        tally.suspicions[meter.doubt], tally.suspect_kw = 1, meter.doubtful_kw
    if meter.end_reason == SILENT:
        tally.lacking[f"silent for over {LOST_DAYS} days, and left out since its last reading"] = 1
    elif meter.set_aside:
        tally.lacking[meter.set_aside] = 1
    elif serving and not has_net:
        tally.lacking["no net readings"] = 1
    elif serving and meter.is_overdue(span):
        tally.lacking[f"silent for over {OVERDUE_DAYS} days, and filled since"] = 1
    elif meter.start_reason == LATE_FEED:
        tally.lacking["its readings begin late, as the whole region's do"] = 1
    start, end = span.run_start_seconds, span.end_seconds
    if meter.start_reason == FIRST_READING:
        tally.guesses["taken for a new connection, which no service_start confirms"] = 1
        tally.guessed_share += (meter.start - start) / (end - start)
    if meter.end_reason == EXCHANGE and meter.end - meter.last_reading > _PROMPT_DAYS * DAY_SECONDS:
        tally.guesses["taken as exchanged after a long gap, which no service_end confirms"] = 1
        tally.guessed_share += (end - meter.last_reading) / (end - start)
    return tally
