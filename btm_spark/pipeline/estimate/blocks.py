"""Estimating each of a block's meters, section by section."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import compress
from math import isnan

import numpy as np

from btm_spark.core.service import STILL
from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.methods import Method
from btm_spark.methods.records import (
    Change,
    Exemplars,
    Finding,
    HiddenSums,
    MeteredSystem,
    MeterEstimate,
    SectionEstimate,
)
from btm_spark.pipeline.estimate.events import event_rows, groups_affected, on_its_meters
from btm_spark.pipeline.estimate.sums import MeterSums, cut_to, measured_share
from btm_spark.pipeline.estimate.systems import HomeSystem, daily_evidence
from btm_spark.pipeline.prepare.block import Block, BlockMeter, by_section
from btm_spark.pipeline.prepare.homes import LEAST_HOURS
from btm_spark.pipeline.prepare.plan import is_grouped
from btm_spark.store.states import METERED, SECTION, Owner, States
from btm_spark.store.systems import EventRow

# What a fit may raise on degenerate readings. That must not cost a utility its whole night's job.
# Anything else is a fault in the code or in the stored run, and stops the job before days settle.
_NUMERICAL_TROUBLE = (ArithmeticError, np.linalg.LinAlgError)
_FIT_FAILED = Finding(
    "fit_failed",
    "The fit failed for some meters, so their hidden PV is not estimated; reason, in groups, gives "
    "the error. Check their readings, and correct them in an update before these days settle.",
)


@dataclass
class BlockEstimate:
    shares: dict[int, MeterSums] = field(default_factory=dict)  # by the meter's row
    changes: dict[Owner, list[Change]] = field(default_factory=lambda: defaultdict(list))
    findings: list[tuple[str, Finding]] = field(default_factory=list)  # with the meter's id
    events: list[EventRow] = field(default_factory=list)  # of the meters, whatever the levels
    systems: list[HomeSystem] = field(default_factory=list)
    states: States = field(default_factory=dict)  # as of the checkpoint


def estimate_block(
    block: Block, method: Method, library: Mapping[str, Exemplars], span: Span
) -> BlockEstimate:
    return _BlockEstimator(block, method, library, span).run()


@dataclass
class _BlockEstimator:
    block: Block
    method: Method
    library: Mapping[str, Exemplars]
    span: Span
    result: BlockEstimate = field(default_factory=BlockEstimate)
    # The meters of each home, in the order of their service. The last has the home's series.
    homes: dict[str, list[BlockMeter]] = field(default_factory=lambda: defaultdict(list))

    def run(self) -> BlockEstimate:
        span, shares = self.span, self.result.shares
        grouped = is_grouped(self.block.meters, self.method.config.levels)
        meters = list(compress(self.block.rows, grouped))
        for meter in sorted(meters, key=lambda meter: meter.start):
            shares[meter.row] = measured_share(meter, self.block.net, span)
            self.homes[meter.home_id].append(meter)
        latest = [
            meter
            for meter in meters
            if meter.home_start < span.end_seconds
            and meter.end > span.start_seconds
            and not meter.continued
        ]
        for meter in (each for each in latest if each.kind == "metered_pv"):
            self._add_metered(meter)
        for number, members in by_section(m for m in latest if m.kind != "metered_pv").items():
            self._estimate_section(members, Owner(SECTION, str(number)))
        for meter in meters:
            shares[meter.row] = shares[meter.row].during(meter.in_service(span.clock), span.clock)
        return self.result

    def _turns(self, latest: BlockMeter) -> Iterator[tuple[BlockMeter, slice]]:
        """The meters of a home, each with the slots in which the home's PV is put down to it."""
        clock, members = self.span.clock, self.homes[latest.home_id]
        starts = [meter.in_service(clock).start for meter in members[1:]]
        for meter, start, stop in zip(members, [0, *starts], [*starts, clock.size], strict=True):
            yield meter, slice(start, stop)

    def _add_metered(self, meter: BlockMeter) -> None:
        net, generation, clock = self.block.net, self.block.generation, self.span.clock
        system = MeteredSystem(
            generation.measured(meter.row),
            net.measured(meter.row),
            generation.kw[generation.rows[meter.row]]
            if generation.rows[meter.row] >= 0
            else generation.measured(meter.row),
            clock.slots_between(meter.first_generation, STILL).start,
        )
        owner, sky = Owner(METERED, meter.home_id), self.library[meter.region].sky
        estimate = self.method.metered_pv(system, sky, self.span, self.block.states.get(owner, {}))
        self.result.states[owner] = estimate.state
        for member, slots in self._turns(meter):
            pv = self.result.shares[member.row].metered_pv = np.zeros(clock.size)
            pv[slots] = estimate.pv[slots]
        self._note(meter, estimate.findings, estimate.pv)

    def _estimate_section(self, meters: list[BlockMeter], owner: Owner) -> None:
        """Add each meter's hidden PV to its share, or say there why it is unknown."""
        exemplars, state = self.library[meters[0].region], self._state(meters, owner)
        obstacles = {meter.row: self._obstacle(meter, exemplars) for meter in meters}
        members = [meter for meter in meters if not obstacles[meter.row]]
        estimate = SectionEstimate({}, state=state)
        try:
            if members:
                section = self.block.section(members, self.span.clock)
                estimate = self.method.estimate_section(section, exemplars, self.span, state)
        except _NUMERICAL_TROUBLE as error:
            obstacles |= {meter.row: f"the fit failed ({error!r})" for meter in members}
            self.result.findings += [(meter.meter_id, _FIT_FAILED) for meter in members]
        self.result.states[owner] = estimate.state
        for place, fitted in estimate.meters.items():
            self._add_hidden(members[place], fitted)
        for place in sorted({*estimate.meters, *estimate.findings}):
            fitted, findings = estimate.meters.get(place), estimate.findings.get(place, [])
            self._note(members[place], findings, fitted.pv if fitted else np.zeros(0))
        for found in estimate.changes:
            change = on_its_meters(found, self.homes, self.span.clock)
            if change.meter_id:
                home = Owner("meter", change.meter_id)
                self.result.events += event_rows(home, [change], self.span.clock)
            for group, its in groups_affected(change, members[0]):
                self.result.changes[group].append(its)
        self._register(meters, obstacles, members, estimate)
        for meter in (each for each in meters if each.kind == "net_pv" and obstacles[each.row]):
            self.result.shares[meter.row].tally.obstacles[obstacles[meter.row]] += 1

    def _state(self, meters: list[BlockMeter], owner: Owner) -> State:
        """The section's, with that of the meters that have moved in from another."""
        states, state = self.block.states, self.block.states.get(owner, {})
        moved = [meter for meter in meters if meter.former_section != meter.section]
        for same_sky in (False, True):
            left = {
                meter.home_id: former
                for meter in moved
                if (meter.former_region == meter.region) == same_sky
                and (former := states.get(Owner(SECTION, str(meter.former_section))))
            }
            state = self.method.with_newcomers(state, left, same_sky) if left else state
        return state

    def _obstacle(self, meter: BlockMeter, exemplars: Exemplars) -> str:
        """Why a meter cannot be estimated; blank if it can."""
        if not meter.usable:
            return f"under {LEAST_HOURS} hours of readings"
        if self.method.models_weather and isnan(meter.pv_capacity_kw):
            return "no pv_capacity_kw is registered"
        return "" if len(exemplars.sky.solar) else "the region has no usable metered PV"

    def _add_hidden(self, latest: BlockMeter, fitted: MeterEstimate | None) -> None:
        clock = self.span.clock
        for meter, slots in self._turns(latest):
            share = self.result.shares[meter.row]
            if share.net is None or share.reporting is None:
                continue
            own = (
                cut_to(fitted, slots, clock) if fitted and slots != slice(0, clock.size) else fitted
            )
            if own and own.unrecorded_export is not None:
                share.net = share.net - np.nan_to_num(own.unrecorded_export)
            share.hidden[meter.region] = HiddenSums(1, share.net, share.reporting, own)
            if share.tally.kinds:  # it may have been listed as `no_pv`
                share.tally.kinds = Counter(["net_pv"])

    def _note(self, meter: BlockMeter, findings: list[Finding], pv: np.ndarray) -> None:
        self.result.findings += [(meter.meter_id, finding) for finding in findings]
        tally = self.result.shares[meter.row].tally
        tally.pv = float(np.nansum(pv))
        if doubts := {finding.doubt for finding in findings if finding.doubt}:
            tally.doubts, tally.doubtful, tally.doubtful_pv = Counter(doubts), 1, tally.pv

    def _register(
        self,
        meters: list[BlockMeter],
        obstacles: dict[int, str],
        members: list[BlockMeter],
        estimate: SectionEstimate,
    ) -> None:
        """Enter each of a section's hidden systems, whether or not it was estimated."""
        places = {members[place].row: place for place in estimate.meters}
        for meter in (each for each in meters if each.kind == "net_pv" or each.row in places):
            place = places.get(meter.row, -1)
            registered_kw = self.block.registered_kw[meter.home_id]
            fit, system = estimate.meters.get(place), estimate.systems.get(place)
            if fit and system:
                doubts = [each.doubt for each in estimate.findings.get(place, []) if each.doubt]
                net_kw = self.block.net.measured(meter.row)
                daily = daily_evidence(fit, system, net_kw, self.span.clock)
                home = HomeSystem(meter, registered_kw, doubts, system, daily)
            else:
                why = obstacles[meter.row] or f"{self.method.name} does not size single systems"
                home = HomeSystem(meter, registered_kw, [why])
            self.result.systems.append(home)
