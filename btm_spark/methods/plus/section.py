"""A section's hidden PV: a first look at each meter, the tests for change, then the full fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus import uncertainty, unregistered
from btm_spark.methods.plus.changes import CAPACITY, NET, Watch
from btm_spark.methods.plus.daylight import daylight
from btm_spark.methods.plus.memory import Memory, nest, stack, unnest, unstack
from btm_spark.methods.plus.meter import Library, Meter, MeterEstimate
from btm_spark.methods.plus.steps import BASELINE_DAYS, HISTORY_DAYS, Step
from btm_spark.methods.records import Change, Section, SectionEstimate, Sky

_WHOLE = "section"
# Between one update and the next, the date of one step may move by this much.
_SAME_STEP_DAYS = 4


@dataclass
class _Hidden:
    """A meter with hidden PV, while its section is worked on."""

    row: int
    meter_id: str
    transformer_id: str | None
    memory: Memory
    fit: Meter
    record: Floats


def estimate_section(
    section: Section,
    demand: Floats,
    sky: Sky,
    clock: Clock,
    checkpoint: int,
    state: State | None = None,
) -> SectionEstimate:
    """Estimate each meter with hidden PV. `demand` holds the demand exemplars, if any."""
    if not len(sky.solar):
        return _blank(np.flatnonzero(section.has_pv), demand, sky, clock, {}, _unknown)
    found, left = _find_unregistered(section, sky, clock, checkpoint, state)
    rows = np.array(sorted({*np.flatnonzero(section.has_pv).tolist(), *found}), dtype=np.int64)
    result = _blank(rows, demand, sky, clock, left, np.empty)
    if not len(rows):
        return result

    shared = Memory(checkpoint, unnest("shared", state))
    library = Library.of(daylight(sky, clock), demand, shared)
    watch = Watch.over(demand, library.light, clock, shared)
    inherited, tested = unstack("meter", state), unstack("group", state)
    meters = []
    for row in rows.tolist():
        first_day = max(found[row][0] - clock.first_day, 0) if row in found else 0
        memory = Memory(checkpoint, inherited.get(section.meter_ids[row]))
        meters.append(_look(section, row, first_day, library, watch, memory))

    groups = _groups(meters)
    steps = {
        key: watch.steps(_total(each), len(each), tested.get(key, {}))
        for key, each in groups.items()
    }
    for index, meter in enumerate(meters):
        keys = _keys(meter)
        restarts = _restarts([step for key in keys for step in steps.get(key, [])], meter, clock)
        estimate = meter.fit.estimate(restarts)
        _write(result, index, estimate)
        meter.record[CAPACITY, HISTORY_DAYS:] = estimate.capacity
        watch.keep("record", meter.record, meter.memory)
        if meter.row in found and found[meter.row][1] >= clock.first_day:
            result.changes.append(_installation(meter, *found[meter.row], estimate, clock))

    for key, members in groups.items():
        if not key.startswith("meter:"):
            transformer_id = None if key == _WHOLE else members[0].transformer_id
            result.changes.extend(watch.confirmed(steps[key], _total(members), transformer_id))
    left |= nest("shared", shared.left)
    left |= stack("meter", {meter.meter_id: meter.memory.compact() for meter in meters})
    left |= stack("group", {k: watch.steps_state(steps[k], tested.get(k, {})) for k in groups})
    return result


def _unknown(shape: tuple[int, ...]) -> Floats:
    return np.full(shape, np.nan)


def _blank(
    rows: Ints,
    demand: Floats,
    sky: Sky,
    clock: Clock,
    state: State,
    allocate: Callable[[tuple[int, ...]], Floats],
) -> SectionEstimate:
    def each(*shape: int) -> Floats:
        return allocate((len(rows), *shape))

    return SectionEstimate(
        rows=rows,
        pv=each(clock.size),
        fitted_native=each(clock.size),
        uncertainty=each(uncertainty.TERMS, clock.size),
        capacity=each(clock.days),
        demand_mix=each(len(demand), clock.days),
        solar_mix=each(len(sky.solar), clock.days),
        changes=[],
        state=state,
    )


def _write(result: SectionEstimate, index: int, estimate: MeterEstimate) -> None:
    result.pv[index] = estimate.pv
    result.fitted_native[index] = estimate.fitted_native
    result.uncertainty[index] = estimate.uncertainty
    result.capacity[index] = estimate.capacity
    result.demand_mix[index] = estimate.demand_mix
    result.solar_mix[index] = estimate.solar_mix


def _find_unregistered(
    section: Section, sky: Sky, clock: Clock, checkpoint: int, state: State | None
) -> tuple[dict[int, tuple[int, int]], State]:
    """The start and detection day for each row with unregistered PV, and the screen's state."""
    rows = np.flatnonzero(~section.has_pv)
    ids = [section.meter_ids[row] for row in rows]
    cases, left = unregistered.investigate(
        section.net[rows], section.observed[rows], ids, sky, clock, checkpoint, state
    )
    days = cases[:, [unregistered.START, unregistered.DETECTED]]
    found = np.flatnonzero(np.isfinite(days[:, 0]))
    return {int(rows[i]): (int(days[i, 0]), int(days[i, 1])) for i in found}, left


def _look(
    section: Section, row: int, first_day: int, library: Library, watch: Watch, memory: Memory
) -> _Hidden:
    fit = Meter(section.net[row], section.observed[row], first_day, library, memory)
    record = watch.record(*fit.first_look(), memory)
    record[:, HISTORY_DAYS : HISTORY_DAYS + first_day] = np.nan
    transformer = section.transformer[row]
    transformer_id = section.transformer_ids[transformer] if transformer >= 0 else None
    return _Hidden(row, section.meter_ids[row], transformer_id, memory, fit, record)


def _keys(meter: _Hidden) -> list[str]:
    transformer = [] if meter.transformer_id is None else [f"transformer:{meter.transformer_id}"]
    return [_WHOLE, *transformer, f"meter:{meter.meter_id}"]


def _groups(meters: list[_Hidden]) -> dict[str, list[_Hidden]]:
    """The meters that are tested together. A newcomer waits until it has a baseline of its own."""
    groups: dict[str, list[_Hidden]] = {}
    for meter in meters:
        for key in _keys(meter):
            groups.setdefault(key, []).append(meter)
    unknown = {
        meter.row: int(np.isnan(meter.record[NET, HISTORY_DAYS - BASELINE_DAYS :]).sum())
        for meter in meters
    }
    for key, members in groups.items():
        fewest = min(unknown[meter.row] for meter in members)
        groups[key] = [meter for meter in members if unknown[meter.row] == fewest]
    return groups


def _total(meters: list[_Hidden]) -> Floats:
    return sum((meter.record for meter in meters[1:]), meters[0].record)


def _restarts(steps: list[Step], meter: _Hidden, clock: Clock) -> tuple[int, ...]:
    """The day indices at which to cut the meter's memory, once for each step."""
    memory = meter.memory
    settled = float(memory.recall("restarted", np.array([-np.inf]))[0])
    starts: list[int] = []
    # Of the groups that saw one step, the quickest to see it dates it best.
    for step in sorted(steps, key=lambda step: (step.detected - step.start, step.start)):
        apart = [step.start - settled, *(abs(step.start - start) for start in starts)]
        if min(apart) > _SAME_STEP_DAYS:
            starts.append(step.start)
    restarts = {max(start - clock.first_day, 0): start for start in sorted(starts)}
    behind = [start for index, start in restarts.items() if index < memory.checkpoint]
    memory.left["restarted"] = np.array([max([settled, *behind])], dtype=np.float64)
    return tuple(restarts)


def _installation(
    meter: _Hidden, start: int, detected: int, estimate: MeterEstimate, clock: Clock
) -> Change:
    capacity = float(estimate.capacity[detected - clock.first_day])
    return Change(
        "unregistered_pv", start, detected, 0.0, capacity, meter.transformer_id, meter.meter_id
    )
