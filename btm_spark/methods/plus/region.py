"""Learning a region's solar exemplars from a sample of its meters."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import centres
from btm_spark.core.state import State
from btm_spark.errors import Notice
from btm_spark.methods.plus.calibration import interval_width
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky import cleaning
from btm_spark.methods.plus.sky.daylight import sky_statistics, with_more_exemplars
from btm_spark.methods.plus.sky.exports import weather
from btm_spark.methods.plus.sky.exports.envelope import Envelope, upper_envelope
from btm_spark.methods.plus.sky.exports.limits import without_limits
from btm_spark.methods.plus.sky.exports.stand_in import StandIn, fit_stand_in
from btm_spark.methods.plus.sky.filling import FilledSystems, fill_systems, gain_to
from btm_spark.methods.plus.sky.members import (
    Members,
    cosine_similarity,
    first_labels,
    joined,
    peak_factor,
)
from btm_spark.methods.plus.sky.state import SkyState
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterSeries, RegionSample, Sky

_TUNE = TUNING.exports

# A roof's output from the weather, if there is any, and warnings. It is slow, so called at need.
Modelled = Callable[[], tuple[Floats | None, list[Notice]]]

_BORROWED = Notice(
    "metered_pv_borrowed",
    "For part of the period no metered PV worked in some regions. The meters that export most "
    "stood in for it there, so hidden PV is less accurate and its interval is wider.",
)


@dataclass(frozen=True)
class _Systems:
    """The metered systems in use."""

    members: Members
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
    modelled: Modelled = lambda: (None, []),
) -> Sky:
    """The exemplars, from metered PV wherever any works and otherwise from exports (eqs. 2 to 6).

    The sample is in kW, and each exemplar peaks near 1. With a state they keep their order and
    scale, and new ones may follow them. A sky without exemplars leaves no state, so the next call
    tries afresh.
    """
    before = SkyState.of(state)
    memory = Memory(checkpoint, before.shared)
    exporters, limits = without_limits(sample.exporters, clock, checkpoint, before.limits)
    sample, usual = replace(sample, exporters=exporters), _usual(memory, clock)
    envelope = upper_envelope(sample.exporters, clock, checkpoint, before.exports, usual)
    used = (
        _stored(sample.generation, envelope.sun, before, clock, checkpoint)
        if state
        else _first(sample.generation, envelope.sun, clock, checkpoint)
    )
    stand_in, notices = _stand_in(
        sample, envelope, used, modelled, clock, checkpoint, before.fit if state else None
    )
    if state:
        used = _with_newcomers(
            used, sample.generation, stand_in.sun, clock, memory, solar_exemplars
        )
        memory = Memory(checkpoint, with_more_exemplars(before, used.members.labels, clock))
    elif not len(used.shares) and not (stand_in.sun > 0).any():
        return replace(Sky.unknown(clock), notices=used.notices + notices)

    gain = gain_to(cleaning.mean_present(used.shares), stand_in.sun, clock, memory)
    sun, variance = gain * stand_in.sun, gain**2 * stand_in.variance
    systems = fill_systems(used.shares, sun, variance, clock, memory, used.members.memories)
    members, gamma, width = used.members, None, 1.0
    if not state and len(used.shares):
        labels, gamma = first_labels(systems.shares, solar_exemplars, seed)
        members = replace(members, labels=labels)
        width = interval_width(sample, members, used.shares, systems, clock)
    solar = centres(systems.shares, members.labels) if len(used.shares) else systems.mean[None]
    learned = replace(
        sky_statistics(systems, solar, clock, memory, members.memories),
        width=float(memory.constant("width", np.array([width]))[0]),
        roof_kw=np.quantile(used.peak_kw, TUNING.sky.large_roof_quantile)
        if len(used.shares)
        else np.inf,
    )
    sky = Sky(
        solar=solar,
        members=members.members() or [list(envelope.peak_kw)],
        from_exports=not len(used.shares),
        gamma=gamma,
        learned=learned,
        state=SkyState(
            memory.saved, members.states(), envelope.state, limits, stand_in.state
        ).state(),
        notices=used.notices + notices,
    )
    return _with_borrowed(sky, systems)


def _stand_in(
    sample: RegionSample,
    envelope: Envelope,
    used: _Systems,
    modelled: Modelled,
    clock: Clock,
    checkpoint: int,
    state: State | None,
) -> tuple[StandIn, list[Notice]]:
    """An update, which has a `state`, always makes the fit, so that it is ready for an outage."""
    metered = cleaning.mean_present(used.shares)
    lacking = np.isnan(metered) & ~(envelope.sun < _TUNE.lacking_sun)
    needed = lacking.sum() > clock.slots_in(_TUNE.lacking_hours)
    if not needed and state is None:
        return StandIn.rough(envelope), []
    sun, notices = modelled() if needed else (None, [])
    seen = np.where(np.isnan(metered), envelope.sun, metered)
    if sun is not None and cosine_similarity(sun, seen) < _TUNE.weather_similarity:
        sun, notices = None, [weather.MISMATCHED]
    return fit_stand_in(sample, envelope, sun, clock, checkpoint, state), notices


def _with_borrowed(sky: Sky, systems: FilledSystems) -> Sky:
    if sky.from_exports or not systems.stand_in_variance.any():
        return sky
    return replace(sky, borrowed=systems.stand_in_variance > 0, notices=[*sky.notices, _BORROWED])


def _usual(memory: Memory, clock: Clock) -> Floats:
    """The stored sky's usual day, over the clock; NaN without one."""
    total, weight = memory.recall("usual", np.zeros((2, clock.slots_per_day)))
    return np.tile(total / np.where(weight > 0, weight, np.nan), clock.days)


def _first(sample: MeterSeries, exported: Floats, clock: Clock, checkpoint: int) -> _Systems:
    """Every system that works at some time."""
    memories = [Memory(checkpoint) for _ in sample.meter_ids]
    clean = cleaning.clean_systems(sample, exported, clock, memories)
    rows = np.flatnonzero(np.isfinite(clean.shares).any(axis=1))
    generation = MeterSeries([sample.meter_ids[row] for row in rows], sample.kw[rows])
    members = Members(generation, [memories[row] for row in rows], np.arange(len(rows)))
    return _Systems(members, clean.shares[rows], clean.peak_kw[rows], clean.notices)


def _stored(
    sample: MeterSeries, exported: Floats, before: SkyState, clock: Clock, checkpoint: int
) -> _Systems:
    members = Members.of(before.systems, sample, clock, checkpoint)
    clean = cleaning.clean_systems(members.generation, exported, clock, members.memories)
    return _Systems(members, clean.shares, clean.peak_kw, clean.notices)


def _with_newcomers(
    known: _Systems,
    sample: MeterSeries,
    exported: Floats,
    clock: Clock,
    memory: Memory,
    count: int | None,
) -> _Systems:
    """With the new systems that have shown that they follow the same sun."""
    members = known.members
    rows = [
        row for row, key in enumerate(sample.meter_ids) if key not in members.generation.meter_ids
    ]
    others = MeterSeries([sample.meter_ids[row] for row in rows], sample.kw[rows])
    trial = cleaning.clean_systems(others, exported, clock, [Memory(0) for _ in rows])

    metered = cleaning.mean_present(known.shares)
    sun = np.where(
        np.isfinite(metered), metered, exported * gain_to(metered, exported, clock, memory)
    )
    if not (sun > 0).any():  # nothing shows these days' sun, so the season's usual must serve
        sun = _usual(memory, clock)
    shares, factors = known.shares, {}
    for key, kw, share in zip(others.meter_ids, others.kw, trial.shares, strict=True):
        if np.isfinite(factor := peak_factor(share, sun, clock)):
            factors[key], fresh = factor, Memory(memory.checkpoint)
            members, shares = joined(members, shares, key, kw, share / factor, fresh, count)
    clean = cleaning.clean_systems(members.generation, exported, clock, members.memories, factors)
    refused = {name: [m for m in ids if m not in factors] for name, ids in trial.faults.items()}
    faults = {name: ids + refused[name] for name, ids in clean.faults.items()}
    return _Systems(members, clean.shares, clean.peak_kw, replace(clean, faults=faults).notices)
