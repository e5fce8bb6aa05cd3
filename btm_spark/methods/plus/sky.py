"""Learning a region's solar exemplars from a sample of its meters."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import centres
from btm_spark.core.state import State
from btm_spark.errors import Notice
from btm_spark.methods.plus import health, roster
from btm_spark.methods.plus.calibration import interval_width
from btm_spark.methods.plus.completion import Completed, complete, scaled_to
from btm_spark.methods.plus.daylight import describe, with_more_exemplars
from btm_spark.methods.plus.exports import exported_sun
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.roster import Roster
from btm_spark.methods.plus.sky_state import SkyState
from btm_spark.methods.records import MeterSeries, RegionSample, Sky

_LARGE_ROOF_QUANTILE = 0.9  # of the metered peaks; a larger hidden system counts as several roofs

_BORROWED = Notice(
    "metered_pv_borrowed",
    "For part of the period no metered PV worked in some regions. The meters that export most "
    "stood in for it there, so hidden PV is less accurate and its interval is wider.",
)


@dataclass(frozen=True)
class _Systems:
    """The metered systems in use."""

    roster: Roster
    shares: Floats  # (systems, slots), NaN where not to be trusted
    peak_kw: Floats
    notices: list[Notice]


def learn_sky(
    sample: RegionSample,
    clock: Clock,
    checkpoint: int,
    state: State | None = None,
    solar_exemplars: int | None = None,
    seed: int = 0,
) -> Sky:
    """The exemplars, from metered PV wherever any works and otherwise from exports (eqs. 2 to 6).

    The sample is in kW, and each exemplar peaks near 1. With a state they keep their order and
    scale, and new ones may follow them. A sky without exemplars leaves no state, so the next call
    tries afresh.
    """
    before = SkyState.of(state)
    memory = Memory(checkpoint, before.shared)
    exported = exported_sun(sample, clock, checkpoint, before.exports, _usual(memory, clock))
    if state:
        used = _continued(sample.generation, before, exported.sun, clock, memory, solar_exemplars)
        memory = Memory(checkpoint, with_more_exemplars(before, used.roster.labels, clock))
    else:
        used = _first(sample.generation, clock, checkpoint)
        if not len(used.shares) and not exported.guides:
            return replace(Sky.unknown(clock), notices=used.notices)

    stand_in = scaled_to(health.mean_present(used.shares), exported.sun, clock, memory)
    systems = complete(used.shares, stand_in, clock, memory, used.roster.memories)
    members, gamma, width = used.roster, None, 1.0
    if not state and len(used.shares):
        labels, gamma = roster.first_labels(systems.shares, solar_exemplars, seed)
        members = replace(members, labels=labels)
        width = interval_width(sample, members, used.shares, systems, clock)
    solar = centres(systems.shares, members.labels) if len(used.shares) else systems.mean[None]
    learned = replace(
        describe(systems, solar, clock, memory, members.memories),
        width=float(memory.constant("width", np.array([width]))[0]),
        roof_kw=np.quantile(used.peak_kw, _LARGE_ROOF_QUANTILE) if len(used.shares) else np.inf,
    )
    sky = Sky(
        solar=solar,
        members=members.members() or [exported.guides],
        from_exports=not len(used.shares),
        gamma=gamma,
        learned=learned,
        state=SkyState(memory.left, members.states(), exported.state).state(),
        notices=used.notices,
    )
    return _with_borrowed(sky, systems)


def _with_borrowed(sky: Sky, systems: Completed) -> Sky:
    if sky.from_exports or not systems.borrowed.any():
        return sky
    return replace(sky, borrowed=systems.borrowed, notices=[*sky.notices, _BORROWED])


def _usual(memory: Memory, clock: Clock) -> Floats:
    """The stored sky's usual day, over the clock; NaN without one."""
    total, weight = memory.recall("usual", np.zeros((2, clock.slots_per_day)))
    return np.tile(total / np.where(weight > 0, weight, np.nan), clock.days)


def _first(sample: MeterSeries, clock: Clock, checkpoint: int) -> _Systems:
    """Every system that works at some time."""
    memories = [Memory(checkpoint) for _ in sample.meter_ids]
    clean = health.healthy(sample, clock, memories)
    rows = np.flatnonzero(np.isfinite(clean.shares).any(axis=1))
    generation = MeterSeries([sample.meter_ids[row] for row in rows], sample.kw[rows])
    members = Roster(generation, [memories[row] for row in rows], np.arange(len(rows)))
    return _Systems(members, clean.shares[rows], clean.peak_kw[rows], clean.notices)


def _continued(
    sample: MeterSeries,
    before: SkyState,
    exported: Floats,
    clock: Clock,
    memory: Memory,
    count: int | None,
) -> _Systems:
    """The stored systems, and the new ones that have shown that they follow the same sun."""
    members = Roster.of(before.systems, sample, clock, memory.checkpoint)
    known = health.healthy(members.generation, clock, members.memories)
    rows = [row for row, key in enumerate(sample.meter_ids) if key not in before.systems]
    others = MeterSeries([sample.meter_ids[row] for row in rows], sample.kw[rows])
    trial = health.healthy(others, clock, [Memory(0) for _ in rows])

    metered = health.mean_present(known.shares)
    sun = np.where(np.isfinite(metered), metered, scaled_to(metered, exported, clock, memory))
    if not (sun > 0).any():  # nothing shows these days' sun, so the season's usual must serve
        sun = _usual(memory, clock)
    shares, factors = known.shares, {}
    for key, kw, share in zip(others.meter_ids, others.kw, trial.shares, strict=True):
        if np.isfinite(factor := roster.peak_factor(share, sun, clock)):
            factors[key], fresh = factor, Memory(memory.checkpoint)
            members, shares = roster.joined(members, shares, key, kw, share / factor, fresh, count)
    clean = health.healthy(members.generation, clock, members.memories, factors)
    refused = {name: [m for m in ids if m not in factors] for name, ids in trial.faults.items()}
    faults = {name: ids + refused[name] for name, ids in clean.faults.items()}
    return _Systems(members, clean.shares, clean.peak_kw, replace(clean, faults=faults).notices)
