import numpy as np
import pytest

from btm_spark.methods import plus
from tests.methods.plus.world import error, plant, run, sample_of


def die(kw, start):
    kw[start:] = 0


def stick(kw, start):
    kw[start:] = 0.6 * kw.max()


def reverse(kw, start):
    kw *= -1


def rewire(kw, start):
    kw[start:] *= -1


def measure_demand(kw, start):
    kw[:] = np.random.default_rng(0).uniform(0.5, 2, len(kw))


@pytest.mark.parametrize("systems", [2, 5])
@pytest.mark.parametrize(
    ("fault", "name"),
    [
        (die, "metered_pv_dead"),
        (stick, "metered_pv_stuck"),
        (reverse, "metered_pv_backwards"),
        (rewire, "metered_pv_backwards"),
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


def test_short_gaps_are_bridged_and_long_ones_are_unknown_by_day():
    world = plant(systems=1)
    short, long = world.slot(20) + 11, world.slot(60)
    world.generation[:, short : short + 2] = np.nan
    world.generation[:, long : long + 48] = np.nan
    unknown = np.isnan(run(world).pv[0])
    assert unknown[[long + 12, long + 36]].all()
    assert not unknown[:long].any() and not unknown[long + 48 :].any() and not unknown[long + 24]


def test_the_death_of_the_only_system_is_not_a_loss_of_hidden_pv():
    world = plant(systems=1)
    die(world.generation[0], world.slot(80))
    result = run(world)
    assert np.isnan(result.pv[0, world.slot(80) + 12 :: 24]).all()
    assert not result.estimate.changes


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
