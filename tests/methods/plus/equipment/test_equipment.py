"""Batteries, export limits and import-only meters, laid over the planted world."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from btm_spark.core.state import StateError
from btm_spark.methods import plus
from btm_spark.pipeline.update.migrate import current_section
from tests.methods.plus.world import FIRST_DAY, HIDDEN, error, plant, run, sample_of, update_daily

SOME = slice(0, 3)  # the homes that get equipment
SERIES = ("generation", "demand", "pv")


@dataclass(frozen=True)
class Battery:
    kwh: float = 8.0
    kw: float = 4.0
    set_point_kw: float = 0.0
    peak_export: bool = False  # it also empties into the grid from 18:00 to 21:00

    def charging(self, surplus, clock, first_day):
        noise = np.random.default_rng(0).normal(0, 0.015, len(surplus))
        wanted = surplus + self.set_point_kw + noise
        hour = np.arange(len(surplus)) * clock.interval_hours % 24
        if self.peak_export:
            wanted[(hour >= 18) & (hour < 21)] = -self.kwh / 3
        flow, stored, step = np.zeros(len(surplus)), 0.0, clock.interval_hours
        for slot in range(first_day * clock.slots_per_day, len(surplus)):
            room, charge = (self.kwh - stored) / 0.94 / step, stored * 0.94 / step
            flow[slot] = min(max(wanted[slot], -self.kw, -charge), self.kw, room)
            stored += flow[slot] * step * (0.94 if flow[slot] > 0 else 1 / 0.94)
        return flow


def with_batteries(world, battery, first_day=0):
    """Changes `world`, and gives the batteries' flows."""
    flows = np.array([battery.charging(-net, world.clock, first_day) for net in world.net[SOME]])
    world.demand[SOME] += flows
    return flows


def beyond(world, rows, limit_kw, first_day):
    cut = np.maximum(-world.net[rows] - limit_kw, 0)
    cut[..., : world.slot(first_day)] = 0
    return cut


def with_limits(world, rows=SOME, limit_kw=1.2, first_day=0):
    cut = beyond(world, rows, limit_kw, first_day)
    world.pv[rows] = np.where(cut > 0, world.demand[rows] + limit_kw, world.pv[rows])


def import_only(world, rows=SOME, first_day=0):
    """Changes `world`, and gives the export that is not recorded."""
    cut = beyond(world, rows, 0, first_day)
    world.demand[rows] = np.where(cut > 0, world.pv[rows], world.demand[rows])
    return cut


EQUIP = {
    "battery_modelled": lambda world, day: with_batteries(world, Battery(), day),
    "export_limit_modelled": lambda world, day: with_limits(world, first_day=day),
    "import_only_assumed": lambda world, day: import_only(world, first_day=day),
}


def names(result):
    return {row: [f.name for f in found] for row, found in result.estimate.findings.items()}


def field(result, name):
    return np.array([getattr(result.estimate.meters[row], name) for row in range(SOME.stop)])


def covered(result, world, row):
    truth = world.pv[row]
    low, high = plus.interval(result.pv[row], result.estimate.meters[row].uncertainty)
    return ((low <= truth) & (truth <= high))[truth > 0.01 * truth.max()].mean()


@pytest.mark.parametrize("settings", [{}, {"cloudiness": 0}, {"minutes": 15, "days": 60}], ids=str)
def test_plain_homes_have_no_equipment(settings):
    world = plant(**settings)
    world.demand[0], world.pv[0, world.slot(30) :] = 0.03, 0  # vacant, and then its PV fails
    world.demand[1] *= 0.1
    world.pv[2] = np.minimum(world.pv[2], 2)  # an inverter that clips
    result = run(world)
    assert not names(result)
    assert all(m.battery is m.unrecorded_export is None for m in result.estimate.meters.values())


def shaded_mornings():
    """Until mid-morning, the roofs get only enough light to meet their quiet homes' demand."""
    world = plant(cloudiness=0.2)
    hour = np.arange(world.clock.size) % 24
    world.demand[SOME] = 0.15 + 0.1 * world.demand[SOME]
    world.pv[SOME] *= np.where(hour < 10, 0.15, 1)
    return world


def test_morning_shade_is_no_battery_and_hides_no_failure():
    world = shaded_mornings()
    world.pv[0, world.slot(80) :] = 0
    result, after = run(world), slice(world.slot(85), None)
    assert all(meter.battery is None for meter in result.estimate.meters.values())
    assert result.pv[0, after].sum() < 0.1 * result.pv[1, after].sum()


def test_a_battery_under_morning_shade_is_still_found():
    world = shaded_mornings()
    with_batteries(world, Battery())
    assert names(run(world)) == {row: ["battery_modelled"] for row in range(SOME.stop)}


def test_a_quiet_home_whose_pv_has_failed_has_no_battery():
    world = plant()
    hour = np.arange(world.clock.size) % 24
    world.demand[0] = np.where((hour >= 2) & (hour < 7), 0.4, 0.15)  # heating before dawn
    world.pv[0, world.slot(80) :] = 0
    result, after = run(world), slice(world.slot(85), None)
    assert all(meter.battery is None for meter in result.estimate.meters.values())
    assert result.pv[0, after].sum() < 0.1 * result.pv[1, after].sum()


@pytest.mark.parametrize("name", EQUIP)
@pytest.mark.parametrize(
    "settings", [{}, {"minutes": 15, "days": 50}, {"noon": 2}, {"days": 14}], ids=str
)
def test_each_kind_is_named_and_its_pv_recovered(name, settings):
    world = plant(**settings)
    EQUIP[name](world, 0)
    result = run(world)
    assert names(result) == {row: [name] for row in range(SOME.stop)}
    assert error(result.pv[SOME], world.pv[SOME]) < (20 if "import" in name else 10)
    assert np.mean([covered(result, world, row) for row in range(SOME.stop)]) > 0.8


@pytest.mark.parametrize(
    "battery",
    [
        Battery(set_point_kw=0.1),
        Battery(set_point_kw=-0.1),
        Battery(kw=2),
        Battery(peak_export=True),
    ],
    ids=str,
)
def test_a_batterys_flow_brings_demand_nearer_to_what_was_used(battery):
    world = plant()
    flows = with_batteries(world, battery)
    result = run(world)
    assert error(result.pv[SOME], world.pv[SOME]) < 12
    native, used = world.net[SOME] + result.pv[SOME], world.demand[SOME] - flows
    assert error(native - field(result, "battery"), used) < 0.6 * error(native, used)


def test_reverse_flow_is_recovered_behind_import_only_meters():
    world = plant()
    exported = import_only(world)
    result = run(world)
    found = field(result, "unrecorded_export")
    assert error(found, exported) < 25
    assert (found >= 0).all() and (found <= result.pv[SOME] + 1e-9).all()
    assert all(each[0].doubt for each in result.estimate.findings.values())


def test_a_stop_at_zero_is_a_limit_where_the_neighbours_have_limits():
    world = plant()
    with_limits(world, slice(1, 3))
    with_limits(world, 0, limit_kw=0)
    result = run(world)
    assert names(result)[0] == ["zero_export_assumed"]
    assert result.pv[0].sum() == pytest.approx(world.pv[0].sum(), rel=0.15)


def test_a_region_counts_its_limits_and_remembers_them():
    world = plant(days=40)
    with_limits(world)

    def sky(part, state):
        return plus.learn_sky(sample_of(part), part.clock, part.clock.days - 1, state)

    first = sky(world.days(0, 39), {})
    later = sky(world.days(38, 40), first.state)
    assert first.learned.limited_share == later.learned.limited_share == SOME.stop / HIDDEN


@pytest.mark.parametrize("name", EQUIP)
def test_equipment_that_arrives_is_followed_and_is_no_change_of_capacity(name):
    world = plant()
    EQUIP[name](world, 70)
    result, after = run(world), slice(world.slot(70), None)
    assert not result.estimate.changes
    assert error(result.pv[SOME, after], world.pv[SOME, after]) < 10
    if name == "battery_modelled":
        working = np.flatnonzero(field(result, "battery").any(axis=0))
        assert working[0] / world.slot(1) == pytest.approx(70, abs=3)


@pytest.mark.parametrize("name", EQUIP)
@pytest.mark.parametrize("first_day", [0, 55])
def test_updates_stay_near_one_run(name, first_day):
    world = plant(days=75)
    EQUIP[name](world, first_day)
    pv, changes = update_daily(world, 50)
    new = slice(world.slot(50), None)
    assert error(pv[new], world.pv[:, new]) < error(run(world).pv[:, new], world.pv[:, new]) + 2
    assert not changes


@pytest.mark.parametrize("name", EQUIP)
def test_a_failure_behind_equipment_is_still_reported(name):
    world = plant()
    world.pv[:2, world.slot(80) :] = 0
    EQUIP[name](world, 0)
    result, after = run(world), slice(world.slot(85), None)
    change = result.changes("pv-T0")[0]
    assert (change.kind, change.start_day - FIRST_DAY) == (
        "capacity_drop",
        pytest.approx(80, abs=3),
    )
    assert result.pv[:2, after].sum() < 0.2 * result.pv[2, after].sum()


def test_a_battery_that_never_fills_is_in_doubt_and_a_registered_size_settles_it():
    world = plant()
    world.pv[SOME] *= 0.4
    with_batteries(world, Battery(kwh=1000, set_point_kw=0.02))
    result = run(world)
    assert all("battery_hides_pv" in names(result)[row] for row in range(SOME.stop))
    assert np.mean([covered(result, world, row) for row in range(SOME.stop)]) > 0.8
    told = run(world, registered_kw=np.quantile(world.pv, 0.997, axis=1) / 0.8)
    assert error(told.pv[SOME], world.pv[SOME]) < min(error(result.pv[SOME], world.pv[SOME]), 10)


def test_an_inverter_that_clips_is_no_export_limit():
    world = plant(cloudiness=0.3)
    world.pv[:HIDDEN] = np.minimum(world.pv, 0.8 * world.pv.max(axis=1, keepdims=True))[:HIDDEN]
    assert not run(world).estimate.findings


def test_a_failed_system_is_not_taken_for_a_faint_one_in_updates():
    world = plant()
    world.pv[0, world.slot(80) :] = 0
    latest = run(world.days(0, 107))
    assert not run(world.days(100, 120), latest).estimate.findings


def test_a_small_array_on_a_large_building_is_in_doubt_unless_it_is_registered():
    world = plant()
    world.demand[0] = 25 + 2 * world.sun + 3 * world.demand[0]  # cooling follows the sun
    result = run(world)
    assert names(result) == {0: ["pv_small_beside_demand"]}
    assert error(result.pv[0], world.pv[0]) > 30 and covered(result, world, 0) > 0.9
    told = run(world, registered_kw=np.quantile(world.pv, 0.997, axis=1) / 0.8)
    assert not names(told) and error(told.pv[0], world.pv[0]) < 15


@pytest.mark.parametrize("stale", [0.4, 2.5])
def test_a_stale_register_gives_way_to_the_readings(stale):
    world = plant()
    with_batteries(world, Battery())
    told = run(world, registered_kw=stale * np.quantile(world.pv, 0.997, axis=1) / 0.8)
    assert told.pv[SOME].sum() == pytest.approx(world.pv[SOME].sum(), rel=0.2)
    assert error(told.pv[SOME.stop :], world.pv[SOME.stop :]) < 6


def test_pv_that_only_ever_reads_zero_is_found_but_vacant_homes_are_not():
    world = plant(days=60)
    world.pv[HIDDEN] = 3 * world.sun
    import_only(world, HIDDEN)
    world.demand[HIDDEN + 1] = 0.06 * (world.sun < 0.01)  # a lamp, from dusk to dawn
    world.demand[HIDDEN + 2] = 0.1 * (np.random.default_rng(0).random(world.clock.size) < 0.3)
    world.demand[HIDDEN + 3] = 0
    result = run(world)
    (change,) = [each for each in result.estimate.changes if each.meter_id]
    assert (change.meter_id, change.start_day - FIRST_DAY) == ("home0", pytest.approx(0, abs=3))
    assert error(result.pv[HIDDEN], world.pv[HIDDEN]) < 35


def test_the_unit_of_power_changes_nothing_else():
    world = plant(days=40)
    with_batteries(world, Battery())
    import_only(world, slice(2, 4))
    with_limits(world, 4)
    scaled = replace(world, **{name: 1024 * getattr(world, name) for name in SERIES})
    np.testing.assert_allclose(run(scaled).pv / 1024, run(world).pv, atol=1e-5)


def test_a_state_from_before_equipment_was_modelled_carries_on():
    world = plant(days=70)
    with_batteries(world, Battery())
    first, later = run(world.days(0, 40)), world.days(33, 70)

    def resumed(state):
        return run(later, replace(first, estimate=replace(first.estimate, state=state)))

    old = {k: v for k, v in first.estimate.state.items() if not k.startswith("meter.equipment.")}
    assert error(resumed(current_section(old)).pv[SOME], later.pv[SOME]) < 10
    with pytest.raises(StateError, match="swing"):
        resumed(first.estimate.state | {"meter.equipment.swing": np.zeros((HIDDEN, 3))})
