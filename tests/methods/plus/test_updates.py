import numpy as np
import pytest

from tests.methods.plus.world import FIRST_DAY, HIDDEN, error, plant, run, update_daily


@pytest.mark.parametrize("settings", [{}, {"systems": 0}, {"minutes": 30}], ids=str)
def test_thirty_updates_stay_within_a_point_of_one_run(settings):
    world = plant(days=100, **settings)
    new = slice(world.slot(70), None)
    pv, changes = update_daily(world, 70)
    whole = error(run(world).pv[:, new], world.pv[:, new])
    assert error(pv[new], world.pv[:, new]) < whole + 1
    assert not changes


def test_updates_raise_each_change_once_and_follow_it():
    world = plant(days=115)
    world.pv[:, world.slot(75) :] *= 0.6
    world.pv[HIDDEN, world.slot(85) :] = 3 * world.sun[world.slot(85) :]
    pv, changes = update_daily(world, 70)
    reported = [each for each in changes if each.transformer_id in (None, "home-T0")]
    assert [each.kind for each in reported] == ["capacity_drop", "unregistered_pv"]
    assert [each.start_day - FIRST_DAY for each in reported] == pytest.approx([75, 85], abs=3)
    assert len({(each.transformer_id, each.meter_id) for each in changes}) == len(changes)
    after = slice(world.slot(79), None)
    assert error(pv[after], world.pv[:, after]) < 7


def test_meters_that_come_and_go_are_not_changes():
    world = plant(days=100)
    everyone = list(range(len(world.ids)))
    start = world.homes(everyone[1:])

    def members(part, day):
        joined = world.days(day - 7, day + 1)
        return joined.homes([row for row in everyone if row not in (4, 5)]) if day > 72 else part

    pv, changes = update_daily(start, 70, members)
    assert not changes
    late = slice(world.slot(80), None)
    assert error(pv[late], world.pv[:4, late]) < 6


def test_a_meter_that_comes_to_life_is_estimated():
    world = plant(days=100)
    world.demand[0, : world.slot(70)] = world.pv[0, : world.slot(70)] = 0
    pv, _ = update_daily(world, 70)
    late = slice(world.slot(80), None)
    assert error(pv[late], world.pv[:, late]) < 6


def test_the_state_is_small_plain_arrays_and_is_not_altered_by_use():
    world = plant(days=71)
    first = run(world.days(0, 70))
    for state in (first.sky.state, first.estimate.state):
        assert all(each.dtype.kind in "fiubU" for each in state.values())
    assert sum(each.nbytes for each in first.estimate.state.values()) < HIDDEN * 8000
    once, again = (run(world.days(63, 71), first).pv for _ in range(2))
    np.testing.assert_array_equal(once, again)
