"""Forty made-up days of a transformer that peaks at 20 kW at 19:00, with 10 kW of PV."""

import numpy as np

from btm_spark.core.clock import Clock
from btm_spark.planning.flows import Flows

ZONE = "America/Chicago"
CLOCK = Clock(19_783, 40, 60, ZONE)  # from 1 March 2024
HOUR = np.arange(CLOCK.size) % 24
SUN = np.clip(np.cos((HOUR - 12) * np.pi / 12), 0, None).round(9)
USE = np.where(HOUR == 19, 20.0, 8.0)


def slot(day, hour):
    return 24 * day + hour


def changed(series, slots, value):
    series = np.array(np.broadcast_to(series, CLOCK.size), dtype=float)
    series[slots] = value
    return series


def flows(use=USE, pv=10 * SUN, *, net=None, battery=0.0, error=0.1, coverage=1.0):
    net = use + battery - pv if net is None else net
    return Flows.of(CLOCK, net, pv, battery, (pv, pv * (1 - error), pv * (1 + error)), coverage)
