"""From the last pass of a meter with equipment to its results in kW."""

from dataclasses import replace

import numpy as np

from btm_spark.core.arrays import SMALL, Floats
from btm_spark.methods.plus.equipment.demand_bins import Split
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.fit import uncertainty
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.meter import in_kw
from btm_spark.methods.plus.fit.separation import Separation
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterEstimate

_TUNE = TUNING.equipment


def finish_equipped(
    fit: Separation,
    split: Split,
    uncertainty_share: Floats,
    readings: BoundedReadings,
    experts: SectionExperts,
    memory: Memory,
    own: Memory,
) -> MeterEstimate:
    """PV after curtailment, the hidden flows and the interval's terms (eqs. E13, E14)."""
    evidence, equipment, light = readings.evidence, readings.equipment, experts.light
    unit_kw, net = evidence.unit_kw, readings.net
    possible = light.possible.copy()
    possible[: evidence.first_day] = False
    by_sun = evidence.observed & possible & ~readings.bounds.stored  # a battery may export too
    potential = np.maximum(split.pv, -net * by_sun)
    battery, beyond_cap = _hidden_flows(readings, split.demand, potential, own)
    ignored = equipment.exact_zero[:, None] * (1 - equipment.curtailing)
    curtailed, unrecorded = beyond_cap * (1 - ignored), beyond_cap * ignored
    pv = potential - curtailed

    cloud = fit.pv_variance * uncertainty.local_cloud_share(fit.capacity * unit_kw, light)
    terms = uncertainty.terms(potential, cloud, fit.capacity, unit_kw, light)
    # While PV is curtailed it follows demand, and its own size and clouds matter less.
    free = (1 - curtailed / (potential + SMALL)) ** 2
    share = uncertainty_share**2 + _TUNE.battery_error**2 * equipment.has_battery
    size = share[:, None] * fit.pv**2 * free
    own_variance = size + split.demand_variance * readings.bounds.at_cap * (1 - ignored)
    wrong_cap = np.maximum(np.sqrt(ignored * (1 - ignored)), _TUNE.wrong_cap)
    mistaken = wrong_cap * beyond_cap * equipment.stops_at_zero[:, None]
    shared_variance = _TUNE.shared_error**2 * size + mistaken**2
    terms[0] = terms[0] * free.ravel() + own_variance.ravel() * unit_kw**2
    terms[1] = np.sqrt(terms[1] ** 2 * free.ravel() + shared_variance.ravel() * unit_kw**2)

    native = memory.mean("native", net - unrecorded + pv, evidence.observed, TUNING.sky.cloud_days)
    pv[possible & ~light.known] = np.nan
    return replace(
        in_kw(pv, native + fit.shared, terms, fit, unit_kw, experts),
        battery=battery.ravel() * unit_kw if equipment.has_battery.any() else None,
        curtailed=curtailed.ravel() * unit_kw if equipment.is_capped.any() else None,
        unrecorded_export=unrecorded.ravel() * unit_kw if ignored.any() else None,
    )


def _hidden_flows(
    readings: BoundedReadings, demand: Floats, pv: Floats, memory: Memory
) -> tuple[Floats, Floats]:
    """A battery's charging, and the PV that was curtailed or exported unrecorded (eq. E13)."""
    net, bounds, equipment = readings.net, readings.bounds, readings.equipment
    unit_kw, surplus = readings.evidence.unit_kw, net + pv - demand
    # With a battery behind a cap at zero, the readings do not say which took the surplus.
    shared = bounds.stored & bounds.capped & equipment.stops_at_zero[:, None]
    # In a gap, the filled net says nothing of whether the cap was reached.
    lowest = np.nan_to_num(equipment.lowest_kw[:, None]) / unit_kw
    beyond = np.minimum(np.where(readings.evidence.observed, net, lowest) + pv - demand, pv)
    beyond = np.maximum(beyond, 0) * bounds.at_cap * (~bounds.stored | shared)
    if not equipment.has_battery.any():
        return np.zeros(net.shape), beyond

    battery = surplus * bounds.stored
    set_point, band = (kw[:, None] / unit_kw for kw in (equipment.set_point_kw, equipment.band_kw))
    battery[(net > set_point + band) & (battery > 0)] = 0
    battery[(net < set_point - band) & (battery < 0)] = 0
    charge, discharge = np.maximum(battery, 0), np.maximum(-battery, 0)
    # What it gave out depends on demand that was not seen, so that is scaled to what it took in.
    met = demand * (bounds.stored & (pv < demand) & (np.abs(net - set_point) < band))
    daily = np.stack([each.mean(axis=1) for each in (charge, discharge, charge * shared, met)], 1)
    daily = memory.known_mean("balance", daily, _TUNE.balance_days) + _TUNE.least_flow
    taken, given, unsure, guessed = np.hsplit(daily, 4)
    spilled = np.clip((taken - given / _TUNE.round_trip) / unsure, 0, 1)
    lacking = (_TUNE.round_trip * (taken - spilled * unsure) - given) / guessed
    discharge = np.maximum(discharge + met * np.clip(lacking, -_TUNE.most_fall, _TUNE.most_rise), 0)
    spilled = spilled * shared
    return charge * (1 - spilled) - discharge, np.where(shared, charge * spilled, beyond)
