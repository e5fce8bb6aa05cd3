"""A stand-in for metered PV: the sun as the meters that export most show it."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State, nest
from btm_spark.methods.plus.memory import Memory, required_part, stack, unstack
from btm_spark.methods.plus.sky.clear_sky import night_of
from btm_spark.methods.plus.sky.exports.envelope import Envelope
from btm_spark.methods.plus.sky.exports.joint_fit import fit_sun
from btm_spark.methods.plus.sky.exports.proxies import common_demand, exporter_proxy, weather_proxy
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import RegionSample

_TUNE = TUNING.exports


@dataclass(frozen=True)
class StandIn:
    """Series are (slots,), in units of the sun's peak."""

    sun: Floats  # NaN where nothing shows it
    variance: Floats
    state: State

    @classmethod
    def rough(cls, envelope: Envelope) -> "StandIn":
        return cls(envelope.sun, np.nan_to_num(_TUNE.one_proxy_error * envelope.sun) ** 2, {})


def fit_stand_in(
    sample: RegionSample,
    envelope: Envelope,
    modelled: Floats | None,
    clock: Clock,
    checkpoint: int,
    state: State | None,
) -> StandIn:
    """Improve on the `envelope` by the joint fit. `modelled` is PV from the weather, in any unit.

    `state` is None in a first run, and empty if earlier ones made do with the envelope.
    """
    shape = (clock.days, clock.slots_per_day)
    memory = Memory(checkpoint, required_part(state, "shared"))
    earlier = unstack(required_part(state, "meter"))
    guess, used = envelope.sun, []
    weather = Memory(checkpoint, unstack(required_part(state, "weather")).get(""))
    if modelled is not None and (modelled > 0).any():
        peak = weather.constant("peak", _peak_beside(modelled, guess))[0]
        guess = np.where(np.isfinite(guess), guess, modelled / peak)
        used.append(weather_proxy(modelled.reshape(shape) / peak, weather))
    if not (guess > 0).any():
        return StandIn(guess, np.zeros(clock.size), state or {})

    night = night_of(guess.reshape(shape), memory)
    common = common_demand(sample.no_pv.kw, shape, memory)
    rows = dict(zip(sample.exporters.meter_ids, sample.exporters.kw, strict=True))
    ready = [key for key in envelope.peak_kw if key in earlier or np.nan_to_num(rows[key]).any()]
    memories = {key: Memory(checkpoint, earlier.get(key)) for key in ready}
    for key in ready:
        peak_kw = envelope.peak_kw[key]
        used.append(exporter_proxy(rows[key].reshape(shape), peak_kw, night, common, memories[key]))
    fit = fit_sun(used, guess.reshape(shape), clock, memory)

    sun = fit.sun.ravel()
    # A later run must keep the level of the sky that it goes on from.
    first = _peak_beside(sun, np.full(clock.size, np.nan) if state is None else guess)
    peak = memory.constant("peak", first)[0]
    lasting = sun**2 * (
        _TUNE.one_proxy_error**2 / np.maximum(fit.proxies.ravel(), 1) + _TUNE.least_error**2
    )
    variance = np.nan_to_num(_TUNE.variance_factor * fit.variance.ravel() + lasting)
    left = nest(
        shared=memory.saved,
        meter=stack({key: each.compact() for key, each in memories.items()}),
        weather=stack({"": weather.saved} if weather.saved else {}),
    )
    return StandIn(sun / peak, variance / peak**2, left)


def _peak_beside(series: Floats, sun: Floats) -> Floats:
    """What to divide `series` by for it to have the energy of `sun`, or else a peak of 1."""
    both = np.isfinite(series + sun)
    if sun[both].sum() > 0 and series[both].sum() > 0:
        return np.array([series[both].sum() / sun[both].sum()])
    return (
        np.quantile(series[series > 0], [TUNING.cleaning.peak_quantile])
        if (series > 0).any()
        else np.ones(1)
    )
