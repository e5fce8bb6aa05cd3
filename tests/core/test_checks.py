import numpy as np
import pytest

from btm_spark.core.checks import CHECKS, check_meter
from btm_spark.core.clock import Clock


def home(minutes=60, seed=0):
    """A simulated year of demand and generation in kW, with cloudy and clear days."""
    clock = Clock(first_day=19723, days=366, interval_minutes=minutes, timezone="America/Chicago")
    rng = np.random.default_rng(seed)
    hour = (np.arange(clock.slots_per_day) + 0.5) * clock.interval_hours
    sun = np.clip(np.cos((hour - 12.2) * np.pi / 12), 0, None) ** 1.5
    pv = 5 * np.outer(rng.uniform(0.2, 1, clock.days), sun).ravel()
    return clock, rng.gamma(3, 0.3, clock.size), pv * rng.uniform(0.7, 1, clock.size)


CLOCK, DEMAND, PV = home()
NET = DEMAND - PV


def changed(series, where, value):
    copy = series.copy()
    copy[where] = value
    return copy


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("scale", [0.2, 1, 200])
def test_sound_meters_are_quiet(minutes, scale):
    clock, demand, pv = home(minutes, seed=minutes)
    net = changed(scale * (demand - pv), slice(500, 600), np.nan)
    assert check_meter(net, scale * pv, clock) == []
    assert check_meter(scale * demand, None, clock) == []
    assert check_meter(-scale * pv, None, clock) == []


@pytest.mark.parametrize(
    "net",
    [
        None,
        np.full(CLOCK.size, np.nan),
        np.zeros(CLOCK.size),
        changed(NET, slice(None, 3000), np.nan),
        changed(NET, slice(3000, None), np.nan),
    ],
    ids=["absent", "empty", "vacant", "joins", "leaves"],
)
def test_unusual_meters_are_quiet(net):
    assert check_meter(net, None, CLOCK) == []


@pytest.mark.parametrize(
    ("net", "generation", "name"),
    [
        (None, np.roll(PV, 10), "generation_at_night"),
        (np.roll(NET, -10), None, "generation_at_night"),
        (-NET, None, "reversed_sign"),
        (-DEMAND, None, "reversed_sign"),
        (NET, -PV, "reversed_sign"),
        (1000 * DEMAND, None, "implausible_magnitude"),
        (DEMAND / 1000, None, "implausible_magnitude"),
        (np.cumsum(DEMAND), None, "implausible_magnitude"),
        (changed(NET, 999, -99999), None, "spikes"),
        (changed(NET, slice(100, 200), 0.4), None, "stuck_meter"),
        (changed(NET, slice(100, 300), np.nan), PV, "long_gap"),
    ],
)
def test_a_planted_fault_gets_its_name_alone(net, generation, name):
    assert check_meter(net, generation, CLOCK) == [name]
    assert name in CHECKS
