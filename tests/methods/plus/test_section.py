from dataclasses import replace

import numpy as np
import pytest

from btm_spark.methods import plus
from tests.methods.plus.world import HIDDEN, error, plant, run


@pytest.fixture(scope="module")
def world():
    return plant()


@pytest.fixture(scope="module")
def result(world):
    return run(world)


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({"minutes": 60}, 5),
        ({"minutes": 30}, 5),
        ({"minutes": 15, "days": 60}, 5),
        ({"minutes": 5, "days": 30}, 5),
        ({"days": 14}, 6),
        ({"days": 2}, 15),
        ({"latitude": -35}, 6),
        ({"latitude": 70}, 10),  # into the midnight sun
        ({"noon": 2}, 5),  # a time zone far from the sun's
        ({"systems": 1}, 9),
        ({"systems": 40}, 5),
        ({"cloudiness": 0}, 5),
    ],
    ids=str,
)
def test_recovers_the_planted_pv(settings, most):
    world = plant(**settings)
    result = run(world)
    assert error(result.pv, world.pv) < most
    assert not result.changes()
    assert list(result.estimate.meters) == list(range(HIDDEN))


def test_each_meter_has_its_own_energy_and_capacity(world, result):
    assert result.pv[:HIDDEN].sum(axis=1) == pytest.approx(world.pv[:HIDDEN].sum(axis=1), rel=0.06)
    peaks = np.quantile(world.pv[:HIDDEN], 0.997, axis=1)
    assert result.each("capacity").mean(axis=1) == pytest.approx(peaks, rel=0.12)
    assert result.each("solar_mix").sum(axis=1) == pytest.approx(result.each("capacity"))


def test_pv_is_not_negative_is_zero_at_night_and_covers_the_export(world, result):
    assert (result.pv >= 0).all()
    hour = np.arange(world.clock.size) % 24
    assert not result.pv[:, (hour < 3) | (hour > 20)].any()
    assert (result.pv >= -world.net - 1e-9).all()


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_the_unit_of_power_changes_nothing_else(factor):
    world = plant()
    world.pv[:, world.slot(70) :] *= 0.5
    scaled = {name: getattr(world, name) * factor for name in ("generation", "demand", "pv")}
    one, other = run(world), run(replace(world, **scaled))
    np.testing.assert_allclose(other.pv / factor, one.pv, atol=1e-6)
    np.testing.assert_allclose(other.each("capacity") / factor, one.each("capacity"), atol=1e-6)
    np.testing.assert_allclose(
        np.divide(plus.interval(other.pv[0], other.each("uncertainty")[0]), factor),
        plus.interval(one.pv[0], one.each("uncertainty")[0]),
        atol=1e-6,
    )
    days = [
        [(c.kind, c.start_day, c.detected_day) for c in e.estimate.changes] for e in (one, other)
    ]
    assert days[0] == days[1] != []


def test_the_order_of_meters_changes_nothing(world, result):
    order = [*range(HIDDEN - 1, -1, -1), *range(HIDDEN, len(world.ids))]
    np.testing.assert_allclose(run(world.homes(order)).pv, result.pv[order], atol=1e-9)


@pytest.mark.parametrize("rows", [slice(0, 1), slice(0, 2), slice(None)])
def test_the_interval_holds_the_estimate_and_most_of_the_truth(world, result, rows):
    truth = world.pv[:HIDDEN][rows].sum(axis=0)
    pv = result.pv[:HIDDEN][rows].sum(axis=0)
    low, high = plus.interval(pv, result.each("uncertainty")[rows].sum(axis=0))
    assert ((low >= 0) & (low <= pv) & (pv <= high)).all()
    day = truth > 0.01 * truth.max()
    assert ((low <= truth) & (truth <= high))[day].mean() > 0.85
    assert (high - low)[day].sum() < 0.7 * truth[day].sum()


def test_works_without_demand_exemplars(world):
    alone = world.homes(range(HIDDEN))
    result = run(alone)
    assert result.each("demand_mix").shape == (HIDDEN, 0, world.clock.days)
    assert error(result.pv, alone.pv) < 5


def test_a_listed_meter_without_pv_gets_next_to_none():
    world = plant()
    world.pv[0] = 0
    assert run(world).pv[0].sum() < 0.04 * world.demand[0].sum()


def test_filled_readings_are_not_evidence():
    world = plant()
    world.demand[np.random.default_rng(0).random(world.demand.shape) < 0.1] = np.nan
    world.demand[:3, world.slot(40) : world.slot(75)] = np.nan
    result = run(world)
    assert error(result.pv, world.pv) < 5
    assert not result.estimate.changes


def test_a_meter_that_reads_zero_for_weeks_is_not_taken_for_one_without_pv():
    world = plant()
    stuck = slice(0, world.slot(50))
    world.demand[0, stuck] = world.pv[0, stuck]
    assert error(run(world).pv[0, stuck.stop :], world.pv[0, stuck.stop :]) < 12


@pytest.mark.parametrize("reading", [0.0, np.nan])
def test_a_silent_meter_gets_no_pv_and_harms_no_other(reading):
    world = plant(days=30)
    world.pv[0], world.demand[0] = 0, reading
    result = run(world)
    assert not result.pv[0].any()
    assert np.isfinite(result.each("uncertainty")).all()
    assert error(result.pv, world.pv) < 6


def test_a_section_without_pv_has_no_rows(world):
    assert run(world.homes(range(HIDDEN, len(world.ids)))).estimate.meters == {}


def test_hours_in_which_a_battery_holds_net_at_zero_do_not_hide_the_pv():
    world = plant()
    surplus = np.maximum(-world.net, 0).reshape(len(world.ids), -1, 24)
    charge = np.diff(np.minimum(surplus.cumsum(axis=2), 6), axis=2, prepend=0)  # up to 6 kWh a day
    world.demand += charge.reshape(world.demand.shape)
    assert error(run(world).pv, world.pv) < 10
