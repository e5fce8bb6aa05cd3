"""A metered system's PV: as measured, and from the sky where its generation meter fails.

Arrays are (days, slots of the day) in kW, unless stated.
"""

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight, daylight
from btm_spark.methods.plus.systems import presence
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import Finding, MeteredEstimate, MeteredSystem, Sky

_TUNE = TUNING.metered

_ESTIMATED = "That PV was estimated from the sky, at each system's own yield."
_LATE = Finding(
    "generation_starts_late",
    f"Some generation readings start after the net readings show PV. {_ESTIMATED}",
)
_GAPS = Finding("generation_gaps", f"Some generation readings are missing. {_ESTIMATED}")
_ZERO = Finding(
    "generation_reads_zero",
    f"Some generation meters read nothing while the net readings still show PV. {_ESTIMATED}",
)


def metered_pv(
    system: MeteredSystem, sky: Sky, clock: Clock, checkpoint: int, state: State
) -> MeteredEstimate:
    """Its PV in kW (eq. 28): 0 before it was installed, and NaN where nothing tells."""
    light, memory = daylight(sky, clock), Memory(checkpoint, state)
    shape = light.mean.shape
    kw, net = np.maximum(system.generation, 0).reshape(shape), system.net.reshape(shape)
    kw[~light.possible & (kw > _TUNE.night_noise * np.nan_to_num(kw).max())] = 0
    missing = np.isnan(kw)
    early = (np.arange(clock.size) < system.first_slot).reshape(shape)

    silent, working = _days(kw, light, memory)
    expected = _expected(kw, working, light, memory)
    kinds = np.select(
        [early.all(axis=1), silent, working, missing.any(axis=1)],
        [presence.UNMETERED, presence.SILENT, presence.WORKING, presence.MISSING],
        presence.AS_BEFORE,
    )
    there = presence.pv_is_there(kinds, net, kw, light, memory)[:, None]
    zero = silent[:, None] & (there == 1) & ~missing
    # On the day of the first reading, the hours before it go with the day before.
    first_day = early & ~early.all(axis=1, keepdims=True)
    there = np.where(first_day, np.vstack([there[:1], there[:-1]]), there)
    modelled = np.where((there == 0) | (expected == 0), 0, there * expected)
    pv = np.where(missing | zero, modelled, kw)
    pv = np.where(light.possible & np.isfinite(net), np.maximum(pv, -net), pv)

    causes = {
        _LATE: early & np.isfinite(net),
        _ZERO: zero,
        _GAPS: missing & ~early,
    }
    sun_hours = light.mean * light.slot_hours * (modelled > 0)
    findings = [
        each for each, slots in causes.items() if sun_hours[slots].sum() > _TUNE.notable_hours
    ]
    return MeteredEstimate(pv.ravel(), findings, memory.saved)


def _days(kw: Floats, light: Daylight, memory: Memory) -> tuple[Bools, Bools]:
    """The days on which the meter read nothing in the sun, and those on which it read PV."""
    seen = np.isfinite(kw) & (light.mean > 0)
    sun = (light.mean * seen).sum(axis=1, keepdims=True)
    # Above the day's lowest, which is the standby reading.
    standby = np.where(np.isfinite(kw), kw, np.inf).min(axis=1, keepdims=True)
    own = np.where(seen, kw - standby, 0).sum(axis=1, keepdims=True)
    # Each day counts by what it made, so that months of silence do not become the usual yield.
    usual = memory.mean("level", own / (sun + NEAR_UNDERFLOW), own * sun, _TUNE.yield_days)
    nothing = (own <= _TUNE.silent * usual * sun)[:, 0]
    return nothing & (sun[:, 0] * light.slot_hours > _TUNE.least_sun_hours), ~nothing


def _expected(kw: Floats, working: Bools, light: Daylight, memory: Memory) -> Floats:
    """The sky at the system's yield by time of day; NaN by day where either is unknown."""
    seen = np.isfinite(kw) & light.known & working[:, None]
    own = memory.mean("own", np.nan_to_num(kw), seen, _TUNE.yield_days)
    sun = memory.mean("sun", light.mean, seen, _TUNE.yield_days)
    total = sun.sum(axis=1, keepdims=True)
    whole_day = own.sum(axis=1, keepdims=True) / np.where(total > 0, total, np.nan)
    expected = light.mean * (own + _TUNE.dim * whole_day) / (sun + _TUNE.dim)
    return np.where(light.known, np.where(light.mean > 0, expected, 0), np.nan)
