"""A metered system's own PV, when its generation meter starts late or fails."""

from functools import cache

import numpy as np
import pytest

from btm_spark.methods import plus
from btm_spark.methods.plus.systems.metered import metered_pv
from btm_spark.methods.records import MeteredSystem
from tests.methods.plus.world import error, plant, sample_of

WORLD = plant(days=100)
DEMAND, PV = WORLD.demand[0], WORLD.pv[0]
LATE = np.arange(len(PV)) >= WORLD.slot(70)
STRETCH = LATE & (np.arange(len(PV)) < WORLD.slot(90))


@cache
def sky_of(first, stop):
    part = WORLD.days(first, stop)
    state = sky_of(max(first - 1, 0) if first > 53 else 0, stop - 1).state if first else None
    return plus.learn_sky(sample_of(part), part.clock, part.clock.days - 7, state)


def estimate(generation, net, first=0, stop=100, state=None):
    slots, clock = slice(WORLD.slot(first), WORLD.slot(stop)), WORLD.days(first, stop).clock
    first_slot = max(int(np.isfinite(generation).argmax()) - slots.start, 0)
    system = MeteredSystem(generation[slots], net[slots], generation[slots], first_slot)
    return metered_pv(system, sky_of(first, stop), clock, clock.days - 7, state or {})


def names(result):
    return [each.name for each in result.findings]


FAULTS = {
    "generation_gaps": np.where(STRETCH, np.nan, PV),
    "generation_reads_zero": np.where(LATE, 0.0, PV),
}


def test_sound_readings_are_left_as_they_are():
    result = estimate(PV, DEMAND - PV)
    np.testing.assert_array_equal(result.pv, PV)
    assert not result.findings


@pytest.mark.parametrize("reading", [np.nan, 0.0])
@pytest.mark.parametrize("has_net", [True, False])
def test_there_is_no_pv_before_it_was_installed(reading, has_net):
    net = DEMAND - PV * LATE if has_net else np.full(len(PV), np.nan)
    result = estimate(np.where(LATE, PV, reading), net)
    np.testing.assert_array_equal(result.pv, PV * LATE)
    assert not result.findings


@pytest.mark.parametrize("installed", [0, 30])
def test_pv_that_was_not_yet_metered_is_estimated(installed):
    truth = PV * (np.arange(len(PV)) >= WORLD.slot(installed))
    result = estimate(np.where(LATE, PV, np.nan), DEMAND - truth)
    assert result.pv[~LATE].sum() == pytest.approx(truth[~LATE].sum(), rel=0.04)
    assert not result.pv[: WORLD.slot(max(installed - 2, 0))].any()
    assert names(result) == ["generation_starts_late"]


def test_it_is_unknown_where_the_net_could_not_show_it():
    busy = DEMAND + 10 * WORLD.sun
    pv = estimate(np.where(LATE, PV, np.nan), busy - PV).pv
    assert np.isnan(pv[~LATE][12::24]).all() and not pv[::24].any()
    np.testing.assert_array_equal(pv[LATE], PV[LATE])


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_generation_meter_is_made_good(name):
    result = estimate(FAULTS[name], DEMAND - PV)
    assert result.pv[LATE].sum() == pytest.approx(PV[LATE].sum(), rel=0.03)
    assert error(result.pv[LATE], PV[LATE]) < 8
    assert names(result) == [name]


@pytest.mark.parametrize("reading", [np.nan, 0.0])
def test_a_real_outage_stays_one(reading):
    truth = PV * ~STRETCH
    result = estimate(np.where(STRETCH, reading, PV), DEMAND - truth)
    np.testing.assert_array_equal(result.pv, truth)


@pytest.mark.parametrize("name", FAULTS)
def test_updates_make_it_good_too(name):
    pv, result = np.zeros(len(PV)), estimate(FAULTS[name], DEMAND - PV, stop=60)
    for day in range(60, 100):
        result = estimate(FAULTS[name], DEMAND - PV, day - 7, day + 1, result.state)
        pv[WORLD.slot(day - 7) : WORLD.slot(day + 1)] = result.pv
    assert pv[LATE].sum() == pytest.approx(PV[LATE].sum(), rel=0.03)
    assert error(pv[LATE], PV[LATE]) < 8
