"""Events on single homes, and what the register says of each system."""

import numpy as np
import pytest

from tests.methods.plus.world import FIRST_DAY, HIDDEN, plant, run, update_daily


def of_homes(changes):
    return [(c.meter_id, c.cause, c.start_day - FIRST_DAY) for c in changes if c.meter_id]


def near(day):
    return pytest.approx(day, abs=3)


def peak_kw(pv):
    return np.quantile(pv[pv > 0], 0.995)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("left", [0, 0.5])
def test_a_failure_and_its_recovery_name_the_meter(left, minutes):
    world = plant(minutes=minutes)
    whole_kw = peak_kw(world.pv[2])
    world.pv[2, world.slot(50) : world.slot(80)] *= left
    result = run(world)
    assert of_homes(result.estimate.changes) == [
        ("pv2", "failure", near(50)),
        ("pv2", "recovery", near(80)),
    ]
    drop = result.estimate.changes[0]
    assert drop.detected_day < FIRST_DAY + 60 and drop.score > 1
    assert drop.capacity_after_kw / drop.capacity_before_kw == pytest.approx(left, abs=0.12)
    assert [each.causes for each in result.changes("pv-T1")] == [("pv2",)] * 2
    system = result.estimate.systems[2]
    assert np.isnan([system.out_since_day, system.since_day]).all()
    assert system.capacity_kw == pytest.approx(whole_kw, rel=0.1)
    assert np.nanmedian(system.seen_kw[52:78]) == pytest.approx(left * whole_kw, abs=0.4)


def test_a_system_that_is_out_keeps_its_size_and_one_that_grew_has_its_new_one():
    world = plant()
    sizes = [peak_kw(each) for each in world.pv[:HIDDEN]]
    world.pv[0, world.slot(90) :] = 0
    world.pv[2, world.slot(60) :] *= 1.8
    world.pv[4, : world.slot(40)] = 0
    estimate = run(world).estimate
    assert of_homes(estimate.changes) == [
        ("pv0", "failure", near(90)),
        ("pv2", "expansion", near(60)),
        ("pv4", "installation", near(40)),
    ]
    out, grown, new = (estimate.systems[row] for row in (0, 2, 4))
    assert out.out_since_day - FIRST_DAY == near(90) and out.working_kw < 0.2
    assert new.since_day - FIRST_DAY == near(40) and np.isnan(grown.since_day)
    sizes[2] *= 1.8
    for system, true_kw in zip(estimate.systems.values(), sizes, strict=True):
        assert system.low_kw < true_kw < system.high_kw < 1.5 * system.low_kw


def test_a_whole_failure_outranks_a_half_one():
    world = plant()
    world.pv[0, world.slot(60) :] = 0
    world.pv[3, world.slot(60) :] *= 0.5
    result = run(world)
    scores = {each.meter_id: each.score for each in result.estimate.changes if each.meter_id}
    assert scores["pv0"] > scores["pv3"]
    (section,) = result.changes()
    assert section.causes == ("pv0", "pv3") and section.score >= scores["pv0"]


@pytest.mark.parametrize("seed", range(3))
def test_a_new_car_a_heat_wave_and_snow_are_no_failures(seed):
    world = plant(seed=seed)
    hour, day = np.arange(world.clock.size) % 24, np.arange(world.clock.size) // 24
    world.demand[0] += 7 * ((day > 40) & (day % 3 > 0) & (abs(hour - 12) < 2))
    world.demand += 1.5 * ((day > 55) & (day < 70)) * np.exp(-(((hour - 16) / 5) ** 2))
    world.generation[:, world.slot(90) : world.slot(93)] *= 0.02
    for row in range(HIDDEN):  # it slides off one roof after another
        world.pv[row, world.slot(90) : world.slot(93 + row)] *= 0.02
    assert not run(world).estimate.changes


def test_updates_find_what_one_run_does_and_report_it_once():
    world = plant(days=125)
    world.pv[1, world.slot(78) : world.slot(100)] = 0
    world.pv[4, world.slot(85) :] *= 0.5
    _, changes = update_daily(world, 70)
    assert sorted(of_homes(changes), key=lambda each: each[2]) == [
        ("pv1", "failure", near(78)),
        ("pv4", "failure", near(85)),
        ("pv1", "recovery", near(100)),
    ]
    above = [(c.transformer_id, c.kind) for c in changes if c.transformer_id and not c.meter_id]
    assert len(above) == len(set(above)) == 3
