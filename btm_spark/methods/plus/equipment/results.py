"""From the last pass of a meter with equipment to its results in kW."""

from dataclasses import replace

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus import uncertainty
from btm_spark.methods.plus.daylight import PASSING_DAYS
from btm_spark.methods.plus.equipment.flows import hidden_flows
from btm_spark.methods.plus.equipment.ladder import Split
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.experts import SectionExperts
from btm_spark.methods.plus.guards import SMALL
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.meter_estimate import aloneness, in_kw
from btm_spark.methods.plus.separation import Separation
from btm_spark.methods.records import MeterEstimate

_SHARED_DOUBT = 0.3  # of the deviation of capacity, which homes under one climate have in common
_BATTERY_DOUBT = 0.08  # of PV: a battery at its power limit exports before it is full
_WRONG_CAP = 0.15  # of the power beyond a cap at zero, as a deviation: it may be of another kind


def finish(
    fit: Separation,
    split: Split,
    doubt: Floats,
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
    flows = hidden_flows(readings, split.demand, potential, own)
    ignored = equipment.exact_zero[:, None] * (1 - equipment.curtailing)
    curtailed, unrecorded = flows.beyond_cap * (1 - ignored), flows.beyond_cap * ignored
    pv = potential - curtailed

    alone = aloneness(fit.capacity * unit_kw, light)
    cloud = fit.pv_variance * alone
    terms = uncertainty.terms(potential, cloud, fit.capacity, alone, unit_kw, light)
    # While PV is curtailed it follows demand, and its own size and clouds matter less.
    free = (1 - curtailed / (potential + SMALL)) ** 2
    share = doubt**2 + _BATTERY_DOUBT**2 * equipment.has_battery
    size = share[:, None] * fit.pv**2 * free
    alone_variance = size + split.demand_variance * readings.bounds.at_cap * (1 - ignored)
    wrong_cap = np.maximum(np.sqrt(ignored * (1 - ignored)), _WRONG_CAP)
    mistaken = wrong_cap * flows.beyond_cap * equipment.stops_at_zero[:, None]
    shared_variance = _SHARED_DOUBT**2 * size + mistaken**2
    terms[0] = terms[0] * free.ravel() + alone_variance.ravel() * unit_kw**2
    terms[1] = np.sqrt(terms[1] ** 2 * free.ravel() + shared_variance.ravel() * unit_kw**2)

    read = evidence.observed.astype(np.float64)
    native = memory.mean("native", net - unrecorded + pv, read, PASSING_DAYS)
    pv[possible & ~light.known] = np.nan
    return replace(
        in_kw(pv, native + fit.shared, terms, fit, unit_kw, experts),
        battery=flows.battery.ravel() * unit_kw if equipment.has_battery.any() else None,
        curtailed=curtailed.ravel() * unit_kw if equipment.is_capped.any() else None,
        unrecorded_export=unrecorded.ravel() * unit_kw if ignored.any() else None,
    )
