"""Where the power went that a meter did not see: into a battery, to the grid, or nowhere."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.memory import Memory

_ROUND_TRIP = 0.88  # the share of its charge that a lithium battery and its inverter give back
_BALANCE_DAYS = 5.0  # over which what a battery holds is small beside what passes through it
# The balance may move the demand that a battery meets by these shares of its first guess.
_MOST_FALL, _MOST_RISE = 0.3, 1.5
_LEAST_FLOW = 0.002  # in the meter's unit; with less to go on the guess stands


@dataclass(frozen=True)
class Flows:
    """Series are (days, slots of the day), in the meter's own unit."""

    battery: Floats  # positive when charging
    beyond_cap: Floats  # PV that was curtailed, or exported without a record


def hidden_flows(readings: BoundedReadings, demand: Floats, pv: Floats, memory: Memory) -> Flows:
    """Split net − (demand − PV), where equipment was at work (eq. E13)."""
    net, bounds, equipment = readings.net, readings.bounds, readings.equipment
    unit_kw, surplus = readings.evidence.unit_kw, net + pv - demand
    # With a battery behind a cap at zero, the readings do not say which took the surplus.
    shared = bounds.stored & bounds.capped & equipment.stops_at_zero[:, None]
    # In a gap, the filled net says nothing of whether the cap was reached.
    lowest = np.nan_to_num(equipment.lowest_kw[:, None]) / unit_kw
    beyond = np.minimum(np.where(readings.evidence.observed, net, lowest) + pv - demand, pv)
    beyond = np.maximum(beyond, 0) * bounds.at_cap * (~bounds.stored | shared)
    if not equipment.has_battery.any():
        return Flows(np.zeros(net.shape), beyond)

    battery = surplus * bounds.stored
    set_point, band = (kw[:, None] / unit_kw for kw in (equipment.set_point_kw, equipment.band_kw))
    battery[(net > set_point + band) & (battery > 0)] = 0
    battery[(net < set_point - band) & (battery < 0)] = 0
    charge, discharge = np.maximum(battery, 0), np.maximum(-battery, 0)
    # What it gave out depends on demand that was not seen, so that is scaled to what it took in.
    met = demand * (bounds.stored & (pv < demand) & (np.abs(net - set_point) < band))
    daily = np.stack([each.mean(axis=1) for each in (charge, discharge, charge * shared, met)], 1)
    daily = memory.mean("balance", daily, np.ones(daily.shape), _BALANCE_DAYS) + _LEAST_FLOW
    taken, given, unsure, guessed = np.hsplit(daily, 4)
    spilled = np.clip((taken - given / _ROUND_TRIP) / unsure, 0, 1)
    lacking = (_ROUND_TRIP * (taken - spilled * unsure) - given) / guessed
    discharge = np.maximum(discharge + met * np.clip(lacking, -_MOST_FALL, _MOST_RISE), 0)
    spilled = spilled * shared
    return Flows(charge * (1 - spilled) - discharge, np.where(shared, charge * spilled, beyond))
