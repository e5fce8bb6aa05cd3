from dataclasses import replace

import numpy as np
import pytest

from btm_spark.methods import plus
from btm_spark.methods.plus.section_state import with_exemplars
from btm_spark.methods.records import MeterSeries
from tests.methods.plus.world import error, plant, run, sample_of, update_daily


def die(kw, start):
    kw[start:] = 0


def measure_demand(kw, start):
    kw[:] = np.random.default_rng(0).uniform(0.5, 2, len(kw))


@pytest.mark.parametrize("systems", [2, 5])
@pytest.mark.parametrize(
    ("fault", "name"),
    [
        (die, "metered_pv_dead"),
        (measure_demand, "metered_pv_not_solar"),
    ],
)
def test_a_faulty_system_is_named_and_does_no_harm(systems, fault, name):
    world = plant(systems=systems)
    fault(world.generation[1], world.slot(50) + 11)
    result = run(world)
    assert [(each.name, each.examples) for each in result.sky.notices] == [(name, ("system1",))]
    assert error(result.pv, world.pv) < (5 if systems == 5 else 8)
    assert not result.changes()


def test_healthy_systems_raise_nothing_even_when_they_clip():
    world = plant(minutes=15, days=40)
    world.generation = np.minimum(world.generation, 0.6 * world.generation.max(axis=1)[:, None])
    assert not run(world).sky.notices


def test_a_meter_s_trickle_at_night_is_not_sun():
    world = plant(days=30)
    world.generation += 0.02
    assert not run(world).pv[:, ::24].any()


def test_short_gaps_are_bridged_and_long_ones_are_unknown_by_day_if_nobody_exports():
    world = plant(systems=1)
    world.demand += 5
    short, long = world.slot(20) + 11, world.slot(60)
    world.generation[:, short : short + 2] = np.nan
    world.generation[:, long : long + 48] = np.nan
    unknown = np.isnan(run(world).pv[0])
    assert unknown[[long + 12, long + 36]].all()
    assert not unknown[:long].any() and not unknown[long + 48 :].any() and not unknown[long + 24]


@pytest.mark.parametrize(
    ("first", "stop", "reading"), [(0, 90, np.nan), (80, 120, 0), (50, 70, np.nan)]
)
def test_exports_stand_in_while_no_metered_system_works(first, stop, reading):
    world = plant(systems=4)
    out = slice(world.slot(first), world.slot(stop))
    whole = run(world)
    world.generation[:, out] = reading
    result = run(world)
    assert result.pv[:, out].sum() == pytest.approx(world.pv[:, out].sum(), rel=0.05)
    assert error(result.pv[:, out], world.pv[:, out]) < 12
    assert not result.estimate.changes
    assert np.flatnonzero(result.sky.borrowed[12::24]).tolist() == list(range(first, stop))
    assert "metered_pv_borrowed" in [each.name for each in result.sky.notices]
    assert whole.sky.borrowed is None
    shared = [each.each("uncertainty")[:, 1, out].sum() for each in (whole, result)]
    assert shared[1] > 1.1 * shared[0]


def test_exports_stand_in_when_the_systems_die_between_updates():
    world = plant(days=100, systems=4)
    world.generation[:, world.slot(75) :] = 0
    pv, changes = update_daily(world, 70)
    late = slice(world.slot(75), None)
    assert pv[late].sum() == pytest.approx(world.pv[:, late].sum(), rel=0.05)
    assert error(pv[late], world.pv[:, late]) < 12
    assert not changes


def test_systems_that_read_zero_are_under_snow_only_if_nothing_exports():
    world = plant(days=60)
    snow = slice(world.slot(20), world.slot(24))
    world.generation[:, snow] = world.pv[:, snow] = 0
    world.generation[:4, world.slot(40) :] = 0
    result = run(world)
    assert result.sky.borrowed is None and not result.sky.solar[:, snow].any()
    assert error(result.pv[:, world.slot(40) :], world.pv[:, world.slot(40) :]) < 8


def test_a_dark_day_does_not_revive_dead_systems():
    world = plant(days=60)
    world.generation[:, world.slot(30) :] = 0
    world.pv[:, world.slot(45) : world.slot(46)] *= 0.05
    assert run(world).sky.borrowed[world.slot(30) + 12 :: 24].all()


def nightly(world, start, alter=lambda sample, day: sample, **settings):
    """The sky after a run up to day `start` and an update for each later day."""
    first = world.days(0, start)
    sky = plus.learn_sky(alter(sample_of(first), 0), first.clock, start - 7, **settings)
    for day in range(start, world.clock.days):
        week = world.days(day - 7, day + 1)
        sky = plus.learn_sky(alter(sample_of(week), day), week.clock, 1, sky.state, **settings)
    return sky


@pytest.mark.parametrize(("before", "asked", "exemplars"), [(0, None, 4), (1, None, 4), (1, 2, 2)])
def test_updates_take_in_new_systems_on_the_scale_of_the_old(before, asked, exemplars):
    world = plant(days=45, systems=4)
    world.generation[before:, : world.slot(32)] = np.nan
    sky = nightly(world, 30, solar_exemplars=asked)
    assert len(sky.solar) == exemplars and not sky.from_exports
    assert sorted(np.concatenate(sky.members)) == [f"system{i}" for i in range(4)]
    energy = sky.solar.sum(axis=1)
    assert energy == pytest.approx(np.full(exemplars, energy[0]), rel=0.06)


def test_a_section_values_a_new_exemplar_as_it_did_the_mean_of_the_old():
    state = run(plant(days=30, systems=2)).estimate.state

    def loss(state, mix):
        *lower, moments = state["meter.losses"][0].astype(float)
        return mix @ (np.tril(lower) + np.tril(lower, -1).T) @ mix - 2 * moments @ mix

    rest, wider = np.linspace(0, 0.3, 6), with_exemplars(state, 3)
    ratios = [
        loss(wider, np.r_[a, b, c, rest]) / loss(state, np.r_[a + c / 2, b + c / 2, rest])
        for a, b, c in [(1, 0, 0), (0, 0, 1), (0.2, 0.5, 2)]
    ]
    assert ratios == pytest.approx([(2 / 3) ** 2] * 3)


def test_a_new_system_takes_the_place_of_one_long_dead():
    world = plant(days=90, systems=3)
    world.generation[0, world.slot(20) :] = np.nan
    world.generation[2, : world.slot(82)] = np.nan
    assert nightly(world, 80).members == [["system2"], ["system1"]]


def test_new_exporters_carry_on_from_those_that_go():
    world = plant(days=60, systems=0)

    def replaced(sample, day):
        rows = slice(3) if day < 45 else slice(6) if day < 50 else slice(3, 6)
        exporters = MeterSeries(sample.exporters.meter_ids[rows], sample.exporters.kw[rows])
        return replace(sample, exporters=exporters)

    sky = nightly(world, 40, replaced)
    assert sky.members == [["pv3", "pv4", "pv5"]]
    assert sky.solar.sum() == pytest.approx(nightly(world, 40).solar.sum(), rel=0.08)


@pytest.mark.parametrize("systems", [0, 2])
def test_without_working_metered_pv_the_exports_serve(systems):
    world = plant(systems=systems)
    world.generation[:] = 0
    result = run(world)
    assert result.sky.from_exports
    assert error(result.pv, world.pv) < 12
    assert not result.pv[:, ::24].any()


def test_without_any_sun_nothing_is_learned():
    world = plant(days=20, systems=0)
    world.pv[:] = 0
    assert plus.learn_sky(sample_of(world), world.clock, 0).solar.shape == (0, world.clock.size)


@pytest.mark.parametrize(("asked", "expected"), [(None, 12), (3, 3)])
def test_dozens_of_systems_are_clustered_and_keep_their_places(asked, expected):
    world = plant(days=41, systems=30)
    first, later = world.days(0, 40), world.days(33, 41)
    sky = plus.learn_sky(sample_of(first), first.clock, 33, solar_exemplars=asked)
    assert len(sky.solar) == expected and sum(map(len, sky.members)) == 30
    later.generation = later.generation[:-1]  # one has gone
    continued = plus.learn_sky(sample_of(later), later.clock, 1, sky.state)
    assert continued.members == sky.members
    assert np.abs(continued.solar[:, : 7 * 24] - sky.solar[:, 33 * 24 :]).mean() < 0.005


def test_the_interval_widens_where_held_out_systems_are_hard_to_estimate():
    world = plant(systems=8)
    alike = plus.learn_sky(sample_of(world), world.clock, 0).learned.width
    shade = np.random.default_rng(0).uniform(0.3, 1, (8, 24))  # each roof's own, every day
    world.generation *= np.tile(shade, world.clock.days)
    assert plus.learn_sky(sample_of(world), world.clock, 0).learned.width > 1.3 * alike
