import numpy as np
import pytest

from btm_spark.methods import plus
from tests.methods.plus.world import FIRST_DAY, HIDDEN, error, plant, run


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("ratio", "kind", "within"),
    [(0.6, "capacity_drop", 7), (0.8, "capacity_drop", 21), (1.5, "capacity_rise", 7)],
)
def test_a_step_is_dated_sized_and_followed(minutes, ratio, kind, within):
    world = plant(minutes=minutes)
    world.pv[:, world.slot(70) :] *= ratio
    result = run(world)
    (change,) = result.changes()
    assert change.kind == kind
    assert abs(change.start_day - FIRST_DAY - 70) <= 3
    assert change.start_day <= change.detected_day < FIRST_DAY + 70 + within
    assert change.capacity_after_kw / change.capacity_before_kw == pytest.approx(ratio, rel=0.1)
    after = slice(world.slot(74), world.slot(88))
    assert error(result.pv[:, after], world.pv[:, after]) < 7


def test_an_outage_and_its_repair_are_placed_on_their_transformer():
    world = plant(days=140)
    off = slice(world.slot(60), world.slot(85))
    world.pv[2, off] = 0
    result = run(world)
    changes = result.changes("pv-T1")
    assert [each.kind for each in changes] == ["capacity_drop", "capacity_rise"]
    assert [each.start_day - FIRST_DAY for each in changes] == pytest.approx([60, 85], abs=2)
    assert not result.changes("pv-T0") and not result.changes("pv-T2")
    assert result.pv[2, off].sum() < 0.15 * world.pv[3, off].sum()


@pytest.mark.parametrize("seed", range(3))
def test_a_holiday_is_no_change(seed):
    world = plant(seed=seed)
    away = slice(world.slot(60), world.slot(81))
    world.demand[:2, away] = np.minimum(world.demand[:2, away], 0.35)
    assert not run(world).estimate.changes


@pytest.mark.parametrize(("ratio", "kinds"), [(1, []), (0.6, ["capacity_drop"])])
def test_sums_of_sections_are_tested_too(ratio, kinds):
    world = plant()
    world.pv[:, world.slot(70) :] *= ratio
    result = run(world)
    sums = world.net[:HIDDEN].sum(axis=0), np.ones(world.clock.size, bool), result.pv.sum(axis=0)
    capacity = result.each("capacity").sum(axis=0)

    def detect(start, stop, checkpoint, sky, state=None):
        part = slice(world.slot(start), world.slot(stop))
        series = [each[part] for each in sums]
        clock, demand = world.days(start, stop).clock, result.demand[:, part]
        return plus.detect_changes(
            *series, capacity[start:stop], demand, sky, clock, checkpoint, state
        )

    assert [each.kind for each in detect(0, 120, 113, result.sky)[0]] == kinds
    before = run(world.days(0, 65), checkpoint=65)
    state = detect(0, 65, 65, before.sky)[1]
    later = detect(65, 120, 0, run(world.days(65, 120), before).sky, state)[0]
    assert [each.kind for each in later] == kinds


@pytest.mark.parametrize("start", [0, 50])
def test_unregistered_pv_is_reported_screened_and_estimated(start):
    world = plant()
    world.pv[HIDDEN, world.slot(start) :] = 3 * world.sun[world.slot(start) :]
    result = run(world)
    (change,) = result.estimate.changes
    assert (change.kind, change.meter_id) == ("unregistered_pv", "home0")
    assert change.transformer_id == "home-T0"
    assert 0 <= change.start_day - FIRST_DAY - start <= 3
    assert change.capacity_after_kw == pytest.approx(world.pv[HIDDEN].max(), rel=0.2)
    assert {row: each.start for row, each in result.onsets.items()} == {HIDDEN: change.start_day}
    assert not result.pv[HIDDEN, : world.slot(start)].any()
    assert error(result.pv[HIDDEN], world.pv[HIDDEN]) < 12


def test_unregistered_pv_that_never_exports_is_found_by_its_clouds():
    world = plant(days=160)
    world.demand[HIDDEN] = 4 + 0.2 * world.demand[HIDDEN]
    world.pv[HIDDEN, world.slot(50) :] = 3 * world.sun[world.slot(50) :]
    (change,) = run(world).estimate.changes
    assert change.meter_id == "home0"
    assert change.start_day - FIRST_DAY == pytest.approx(50, abs=7)


def test_other_negative_readings_are_not_pv():
    world = plant()
    world.demand[HIDDEN] *= -1  # wired backwards
    world.demand[HIDDEN + 1, [world.slot(20) + 12, world.slot(90) + 12]] = -5  # two glitches
    world.demand[HIDDEN + 2, 2::24] = -1  # a battery that exports at night
    assert run(world).onsets == {}
