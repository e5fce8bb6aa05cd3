"""A stand-in for metered PV: the sun as the meters that export most show it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.errors import Notice
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.clear_sky import clear_sky, darkest
from btm_spark.methods.plus.sky.exports.envelope import Envelope
from btm_spark.methods.plus.sky.exports.joint_fit import fit_sun
from btm_spark.methods.plus.sky.exports.proxies import common_demand, exporter_proxy, weather_proxy
from btm_spark.methods.plus.sky.exports.weather import MISMATCHED
from btm_spark.methods.plus.sky.members import cosine_similarity
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import RegionSample

_TUNE = TUNING.exports
# A roof's output from the weather, if there is any, and warnings. It is slow, so called at need.
Modelled = Callable[[], tuple[Floats | None, list[Notice]]]


@dataclass(frozen=True)
class StandIn:
    """Series are (slots,), in units of the sun's peak."""

    sun: Floats  # NaN where nothing shows it
    variance: Floats
    state: State
    notices: list[Notice]


def stand_in_for(
    metered: Floats,
    sample: RegionSample,
    envelope: Envelope,
    modelled: Modelled,
    clock: Clock,
    checkpoint: int,
    state: State | None,
) -> StandIn:
    """The `envelope`, improved by the joint fit if the `metered` sun, (slots,), has a long gap.

    `state` is None in a first run, and empty if earlier ones made do with the envelope. An update
    always makes the fit, so that it is ready for an outage.
    """
    guess = envelope.sun
    lacking = np.isnan(metered) & ~(guess < _TUNE.lacking_sun)
    needed = lacking.sum() > clock.slots_in(_TUNE.lacking_hours)
    if not needed and state is None:
        return StandIn(guess, np.nan_to_num(_TUNE.one_proxy_error * guess) ** 2, {}, [])
    by_weather, notices = modelled() if needed else (None, [])
    seen = np.where(np.isnan(metered), guess, metered)
    if by_weather is not None and cosine_similarity(by_weather, seen) < _TUNE.weather_similarity:
        by_weather, notices = None, [MISMATCHED]

    shape, memory, used = (clock.days, clock.slots_per_day), Memory(checkpoint, state), []
    shared, memories = memory.part("shared"), memory.by_id("meter", compact=True)
    weather = memory.by_id("weather")[""]
    if by_weather is not None and (by_weather > 0).any():
        by_weather = by_weather / weather.constant("peak", _peak_beside(by_weather, guess))[0]
        guess = np.where(np.isfinite(guess), guess, by_weather)
        used.append(weather_proxy(by_weather.reshape(shape), weather))
    if not (guess > 0).any():
        return StandIn(guess, np.zeros(clock.size), state or {}, notices)

    by_day = guess.reshape(shape)
    night = darkest(clear_sky(np.nan_to_num(by_day), np.isfinite(by_day), shared, "night"))
    common = common_demand(sample.no_pv.kw, shape, shared)
    kw = dict(zip(sample.exporters.meter_ids, sample.exporters.kw.reshape(-1, *shape), strict=True))
    used += [
        exporter_proxy(kw[key], peak_kw, night, common, memories[key])
        for key, peak_kw in envelope.peak_kw.items()
        if key in memories.inherited or np.nan_to_num(kw[key]).any()
    ]
    fit = fit_sun(used, by_day, clock, shared)

    sun, count = fit.sun.ravel(), np.maximum(fit.proxies.ravel(), 1)
    # A later run must keep the level of the sky that it goes on from.
    first = _peak_beside(sun, np.full(clock.size, np.nan) if state is None else guess)
    peak = shared.constant("peak", first)[0]
    lasting = sun**2 * (_TUNE.one_proxy_error**2 / count + _TUNE.least_error**2)
    variance = np.nan_to_num(_TUNE.variance_factor * fit.variance.ravel() + lasting)
    return StandIn(sun / peak, variance / peak**2, memory.state(), notices)


def _peak_beside(series: Floats, sun: Floats) -> Floats:
    """What to divide `series` by for it to have the energy of `sun`, or else a peak of 1."""
    both = np.isfinite(series + sun)
    if sun[both].sum() > 0 and series[both].sum() > 0:
        return np.array([series[both].sum() / sun[both].sum()])
    lit = series[series > 0]
    return np.quantile(lit, [TUNING.cleaning.peak_quantile]) if len(lit) else np.ones(1)
