"""Setting the interval's width by hiding metered systems and estimating them from the rest."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import centres
from btm_spark.methods.plus import uncertainty
from btm_spark.methods.plus.completion import Completed
from btm_spark.methods.plus.daylight import daylight, describe
from btm_spark.methods.plus.experts import SectionExperts
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.meter import MeterFitter
from btm_spark.methods.plus.roster import Roster
from btm_spark.methods.records import RegionSample, Sky

_COVERAGE = 0.9
_MOST_TRIALS = 10  # each is a whole fit, on the driver
_LEAST_TRIAL_HOURS = 50  # of daylight, to place a 90th percentile
_NARROWEST, _WIDEST = 0.25, 4  # so that one odd system cannot set the width
_DAYLIGHT = 0.01  # of a system's peak; coverage is counted above it
_BRIGHT = 0.1  # of the peak; above it, standby power hardly distorts a system's scale
_LEAST_NET_SHARE = 0.5  # of the slots, for a system's own net channel to serve
_COMMON_SIZE = 0.5  # systems commonly meet about half of a home's energy
# A few trials are a poor guide, so a width of 1 counts as this many more. It takes more to narrow
# the interval than to widen it, since metered systems may be alike where the hidden ones are not.
_PRIOR_TRIALS_TO_WIDEN = 4
_PRIOR_TRIALS_TO_NARROW = 7


@dataclass(frozen=True)
class _HeldOut:
    """A metered system, made to look like a hidden one. Series are (slots,), in kW."""

    net: Floats
    pv: Floats


def interval_width(
    sample: RegionSample, roster: Roster, shares: Floats, systems: Completed, clock: Clock
) -> float:
    """The factor on the interval that covers 90% of the held-out systems' daylight (eq. 21).

    `shares` are the roster's systems as measured, and `systems` the same with their gaps filled.
    """
    count, widths = len(shares), []
    if count < 2:
        return 1.0
    for row in np.linspace(0, count - 1, min(count, _MOST_TRIALS)).astype(int):
        place = sample.generation.meter_ids.index(roster.generation.meter_ids[row])
        trial = _hide(sample, place, shares[row])
        if trial is None:
            continue
        rest = np.delete(systems.shares, row, axis=0)
        witnesses = np.maximum(systems.witnesses - np.isfinite(shares[row]), 1)
        others = replace(systems, shares=rest, mean=rest.mean(axis=0), witnesses=witnesses)
        solar = centres(rest, np.unique(np.delete(roster.labels, row), return_inverse=True)[1])
        learned = describe(others, solar, clock, Memory(0), [Memory(0) for _ in rest])
        misses = _misses(trial, Sky(solar, [], learned=learned), clock)
        if len(misses) * clock.interval_hours >= _LEAST_TRIAL_HOURS:
            widths.append(np.clip(np.quantile(misses, _COVERAGE), _NARROWEST, _WIDEST))
    excess = sum(widths) - len(widths)
    prior = _PRIOR_TRIALS_TO_WIDEN if excess > 0 else _PRIOR_TRIALS_TO_NARROW
    return float(1 + excess / (len(widths) + prior))


def _hide(sample: RegionSample, row: int, share: Floats) -> _HeldOut | None:
    """A system without a net channel is put on a home without PV."""
    kw, net = sample.generation.kw[row], sample.generation_net.kw[row]
    trusted = share > _BRIGHT
    if not trusted.any():
        return None
    pv = share * np.median(np.abs(kw[trusted]) / share[trusted])
    if np.isfinite(net).mean() > _LEAST_NET_SHARE:
        return _HeldOut(np.where(np.isfinite(pv), net, np.nan), pv)
    if not len(sample.no_pv.kw):
        return None
    home = sample.no_pv.kw[row % len(sample.no_pv.kw)]
    if not np.nansum(home) > 0:
        return None
    pv = share * _COMMON_SIZE * np.nanmean(home) / np.nanmean(share)
    return _HeldOut(home - pv, pv)


def _misses(trial: _HeldOut, sky: Sky, clock: Clock) -> Floats:
    """Each daylight error, as a multiple of the interval's reach."""
    net, pv, observed = trial.net, trial.pv, np.isfinite(trial.net)
    experts = SectionExperts.of(daylight(sky, clock), np.empty((0, clock.size)), Memory(0))
    meter = MeterFitter(np.nan_to_num(net), observed, 0, experts, Memory(0))
    meter.first_look()
    estimate = meter.estimate(())
    reach = uncertainty.interval(estimate.pv, estimate.uncertainty)[1] - estimate.pv
    counted = observed & (pv > _DAYLIGHT * np.nanmax(pv)) & (reach > 0)
    return np.abs(estimate.pv - pv)[counted] / reach[counted]
