"""What every meter under one sky shares: the hours of sun, the experts and their disagreement."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.records import Sky

# The game is bound by reading its experts, so they are held in single precision.
Experts = NDArray[np.float32]

# Cloud is what departs from the mean of about a week either side, at the same time of day.
PASSING_DAYS = 7.0
_SEASON_DAYS = 15.0
_TWILIGHT = 0.01  # of the exemplars' peak
_BLUR_HOURS = 2.0
_LEAN = 1.0  # how far the made-up roofs depart from the metered ones


@dataclass(frozen=True)
class Daylight:
    """Arrays are (days, slots of the day) unless stated, and are 0 where the sky is unknown."""

    mean: Floats  # of the exemplars
    usual: Floats  # its running mean by time of day
    spread: Floats  # the variance of one system about the mean, for a capacity of 1
    lean: Floats  # how far the made-up orientations depart from the mean
    known: Bools
    night: Bools
    possible: Bools  # within an hour of daylight
    lit: Ints  # the flat positions of the slots in which any PV is expected
    first_lit: Ints  # (days + 1,), where each day begins in `lit`
    experts: Experts  # (experts, lit): the exemplars, then the made-up roofs
    passing: Experts  # (experts, lit), less their running means
    exemplars: int
    slot_hours: float
    width: float  # the interval's calibration
    systems: float  # how many are behind the exemplars
    roof_kw: float  # the peak of a large one


def describe(systems: Floats, solar: Floats, clock: Clock, memory: Memory) -> State:
    """The series that `daylight` needs beside the exemplars. `systems` are the unclustered rows."""
    shape = (clock.days, clock.slots_per_day)
    known = np.isfinite(solar[0]).reshape(shape).astype(np.float64)
    mean = np.nan_to_num(solar.mean(axis=0)).reshape(shape)
    usual = memory.mean("usual", mean, known, _SEASON_DAYS)
    # A fourth-power mean is close to the clear days', and needs no location.
    clear = 1.15 * memory.mean("clear", mean**4, known, 10.0) ** 0.25
    clearness = np.minimum(mean / (clear + 1e-3), 1)
    spread = _spread(np.nan_to_num(systems), known, clear, clearness, memory)
    learned = {"usual": usual.ravel(), "clearness": clearness.ravel(), "spread": spread.ravel()}
    learned |= {
        "systems": np.array([len(systems)]),
        "width": np.ones(1),
        "roof_kw": np.full(1, np.inf),
    }
    experts = _experts(solar, usual, clearness)
    learned["passing"] = memory.recall("passing", np.zeros((2, len(experts) * shape[1])))
    passing(experts, known, memory)
    return learned


def passing(series: Floats, known: Floats, memory: Memory) -> Floats:
    """Each row of `series`, (rows, slots), less its running mean by time of day."""
    rows, (days, slots) = len(series), known.shape
    by_day = series.reshape(rows, days, slots).transpose(1, 0, 2).reshape(days, rows * slots)
    mean = memory.mean("passing", by_day, np.tile(known, rows), PASSING_DAYS)
    return (by_day - mean).reshape(days, rows, slots).transpose(1, 0, 2).reshape(series.shape)


_latest: list[tuple[Sky, Clock, Daylight]] = []


def daylight(sky: Sky, clock: Clock) -> Daylight:
    """Unpack a sky. A task calls this for section after section, so the latest few are kept."""
    for seen, seen_clock, light in tuple(_latest):
        if seen is sky and seen_clock == clock:
            return light
    light = _unpack(sky, clock)
    _latest[:] = [(sky, clock, light), *_latest[:3]]
    return light


def _unpack(sky: Sky, clock: Clock) -> Daylight:
    shape = (clock.days, clock.slots_per_day)
    usual, clearness, spread = (
        sky.learned[name].reshape(shape) for name in ("usual", "clearness", "spread")
    )
    known = np.isfinite(sky.solar[0]).reshape(shape)
    mean = np.nan_to_num(sky.solar.mean(axis=0)).reshape(shape)
    experts = _experts(sky.solar, usual, clearness)
    cloud = passing(experts, known.astype(np.float64), Memory(0, sky.learned))
    lit = np.flatnonzero(mean > 0)
    # Under the midnight sun, the darkest hours stand in for the night.
    night = usual <= np.maximum(np.quantile(usual, 0.15, axis=1, keepdims=True), _TWILIGHT)
    hour = clock.slots_in(1)
    sunny = (usual > _TWILIGHT) | (mean > 0)
    possible = sunny | np.roll(sunny, hour, axis=1) | np.roll(sunny, -hour, axis=1)
    return Daylight(
        mean=mean,
        usual=usual,
        spread=spread * known,
        lean=np.hypot(experts[-3] - mean.ravel(), experts[-2] - mean.ravel()).reshape(shape),
        known=known,
        night=night,
        possible=possible,
        lit=lit,
        first_lit=np.searchsorted(lit, np.arange(clock.days + 1) * shape[1]),
        experts=np.ascontiguousarray(experts[:, lit], dtype=np.float32),
        passing=np.ascontiguousarray(cloud[:, lit], dtype=np.float32),
        exemplars=len(sky.solar),
        slot_hours=clock.interval_hours,
        width=float(sky.learned["width"][0]),
        systems=float(sky.learned["systems"][0]),
        roof_kw=float(sky.learned["roof_kw"][0]),
    )


def _experts(solar: Floats, usual: Floats, clearness: Floats) -> Floats:
    """The exemplars, then made-up roofs: far off, east, west, and with a wide or a narrow day.

    A few metered roofs seldom span a region's orientations. Only direct sun has a direction, so
    the made-up roofs depart from the mean in proportion to the sky's clearness.
    """
    solar = np.nan_to_num(solar)
    mean = solar.mean(axis=0)
    direct = _LEAN * mean * clearness.ravel()
    from_noon = _from_noon(usual).ravel()
    west = direct * np.tanh(from_noon / 1.5)
    wide = direct * np.minimum(0.3 * (from_noon**2 - 0.7), 0.8)
    blurred = _blur(mean.reshape(usual.shape), usual).ravel()
    return np.vstack([solar, blurred, mean - west, mean + west, mean + wide, mean - wide])


def _blur(mean: Floats, usual: Floats) -> Floats:
    """The mean with its clouds spread over a few hours, as a roof some way off would meet them."""
    slots = usual.shape[1]
    apart = np.abs(np.arange(slots)[:, None] - np.arange(slots))
    kernel = np.exp(-np.minimum(apart, slots - apart) * 24 / slots / _BLUR_HOURS)
    return usual * (mean @ kernel) / (usual @ kernel + 1e-9)


def _from_noon(usual: Floats) -> Floats:
    """Each slot's distance from the middle of the solar day, in that day's standard deviations."""
    turn = np.exp(2j * np.pi * np.arange(usual.shape[1]) / usual.shape[1])
    share = usual / (usual.sum(axis=1, keepdims=True) + 1e-12)
    angle = np.angle(turn * np.conj(share @ turn)[:, None])
    return angle / np.sqrt((share * angle**2).sum(axis=1, keepdims=True) + 1e-6)


def _spread(
    systems: Floats, known: Floats, clear: Floats, clearness: Floats, memory: Memory
) -> Floats:
    """How far one roof strays from the rest, beyond what its orientation explains."""
    count, shape = len(systems), known.shape
    mean = systems.mean(axis=0).reshape(shape)
    usual = memory.mean("systems", mean, known, _SEASON_DAYS) + 1e-9
    squares = np.zeros(shape)
    for row, system in enumerate(systems.reshape(count, *shape)):
        own = memory.mean(f"system{row}", system, known, _SEASON_DAYS)
        squares += (system - mean * own / usual) ** 2
    flat = np.pad(squares.ravel(), 1, mode="edge")
    squares = np.convolve(flat, [0.25, 0.5, 0.25], "valid").reshape(shape)
    # Roofs differ most under broken cloud. That counts as one more system, so one is enough.
    expected = clear**2 * (0.02**2 + 0.08 * clearness * (1 - clearness))
    return (squares + expected) / count + (0.03 * mean) ** 2 + 1e-5
