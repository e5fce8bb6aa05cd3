"""Setting the interval's width by hiding metered systems and estimating them from the rest."""

from dataclasses import replace

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import centres
from btm_spark.methods.plus.fit import uncertainty
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.meter import MeterFitter
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.cleaning import CleanSystems
from btm_spark.methods.plus.sky.daylight import Daylight, sky_statistics, unpack
from btm_spark.methods.plus.sky.filling import FilledSystems
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import RegionSample

_TUNE = TUNING.interval
_COVERAGE = 0.9


def interval_width(
    sample: RegionSample, clean: CleanSystems, labels: Ints, systems: FilledSystems, clock: Clock
) -> float:
    """The factor on the interval that covers 90% of the held-out systems' daylight (eq. 21).

    `systems` are the `clean` ones with their gaps filled.
    """
    shares, count, widths = clean.shares, len(labels), []
    if count < 2:
        return 1.0
    for row in np.linspace(0, count - 1, min(count, _TUNE.most_trials)).astype(int):
        place = sample.generation.meter_ids.index(clean.systems[row].meter_id)
        trial = _hide(sample, place, shares[row])
        if trial is None:
            continue
        rest = np.delete(systems.shares, row, axis=0)
        reporting = np.maximum(systems.reporting - np.isfinite(shares[row]), 1)
        others = replace(systems, shares=rest, mean=rest.mean(axis=0), reporting=reporting)
        solar = centres(rest, np.unique(np.delete(labels, row), return_inverse=True)[1])
        learned = sky_statistics(others, solar, clock, Memory(0), [Memory(0) for _ in rest])
        misses = _misses(*trial, unpack(solar, learned, clock))
        if len(misses) * clock.interval_hours >= _TUNE.least_trial_hours:
            widths.append(np.clip(np.quantile(misses, _COVERAGE), *_TUNE.widths))
    excess = sum(widths) - len(widths)
    prior = _TUNE.prior_trials_to_widen if excess > 0 else _TUNE.prior_trials_to_narrow
    return float(1 + excess / (len(widths) + prior))


def _hide(sample: RegionSample, row: int, share: Floats) -> tuple[Floats, Floats] | None:
    """A system's net and PV in kW. One without a net channel is put on a home without PV."""
    kw, net = sample.generation.kw[row], sample.generation_net.kw[row]
    trusted = share > _TUNE.bright
    if not trusted.any():
        return None
    pv = share * np.median(np.abs(kw[trusted]) / share[trusted])
    if np.isfinite(net).mean() > _TUNE.least_net_share:
        return np.where(np.isfinite(pv), net, np.nan), pv
    if not len(sample.no_pv.kw):
        return None
    home = sample.no_pv.kw[row % len(sample.no_pv.kw)]
    if not np.nansum(home) > 0:
        return None
    pv = share * _TUNE.common_size * np.nanmean(home) / np.nanmean(share)
    return home - pv, pv


def _misses(net: Floats, pv: Floats, light: Daylight) -> Floats:
    """Each daylight error, as a multiple of the interval's reach."""
    observed = np.isfinite(net)
    experts = SectionExperts.of(light, np.empty((0, len(net))), Memory(0))
    meter = MeterFitter(np.nan_to_num(net), observed, 0, experts, Memory(0))
    meter.first_fit()
    estimate = meter.estimate(())
    reach = uncertainty.interval(estimate.pv, estimate.uncertainty)[1] - estimate.pv
    counted = observed & (pv > _TUNE.daylight * np.nanmax(pv)) & (reach > 0)
    return np.abs(estimate.pv - pv)[counted] / reach[counted]
