"""The sun from exporting meters alone, and with a weather table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from btm_spark.config.settings import PhysicalSettings
from btm_spark.methods import plus
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.clear_sky import clear_sky
from btm_spark.methods.plus.sky.exports.weather import modelled_sun
from tests.methods.plus.world import HIDDEN, error, plant, run, sample_of


def sky_of(world, modelled=None):
    return plus.learn_sky(sample_of(world), world.clock, 0, modelled=lambda: (modelled, []))


def shape_error(sky, truth):
    truth = np.atleast_2d(truth).sum(axis=0)
    return error(sky.solar[0] * truth.sum() / sky.solar[0].sum(), truth)


@pytest.mark.parametrize("settings", [{}, {"minutes": 15}, {"noon": 0}, {"latitude": 68}], ids=str)
def test_the_sun_is_recovered_from_six_net_meters(settings):
    world = plant(days=90, systems=0, **settings)
    sky = sky_of(world)
    assert shape_error(sky, world.pv) < 7
    assert np.quantile(sky.solar[sky.solar > 0], 0.995) == pytest.approx(1, abs=0.02)


def test_demand_that_all_homes_share_is_not_taken_for_cloud():
    world = plant(days=60, systems=0)
    heat = np.repeat(np.random.default_rng(1).uniform(0, 0.7, 60), 24)
    world.demand += heat * (1 + np.sin(np.arange(60 * 24) * np.pi / 12 - 2.2) / 2)
    alone = shape_error(sky_of(world.homes(range(HIDDEN))), world.pv)
    assert shape_error(sky_of(world), world.pv) < 0.85 * alone


@pytest.mark.parametrize("limit", [0.0, 1.0])
def test_meters_that_hide_their_export_do_little_harm(limit):
    world = plant(days=60, systems=0)
    free = shape_error(sky_of(world.homes(range(3, 12))), world.pv)
    world.demand[:3] += np.maximum(-world.net[:3] - limit, 0)
    assert shape_error(sky_of(world), world.pv) < free + 1


def test_the_interval_is_honest_and_wider_with_fewer_exporters():
    world = plant(days=60, systems=0)
    result, truth = run(world), world.pv.sum(axis=0)
    low, high = plus.interval(result.pv.sum(axis=0), result.each("uncertainty").sum(axis=0))
    assert ((low <= truth) & (truth <= high))[truth > 0.01 * truth.max()].mean() > 0.85
    assert (
        sky_of(world.homes([0, 6])).learned.stand_in_variance.sum()
        > 2 * result.sky.learned.stand_in_variance.sum()
    )


def test_the_clear_sky_is_dark_where_quiet_homes_suggest_a_glow():
    sun = plant(days=20, cloudiness=0).sun.reshape(20, 24)
    clear = clear_sky(sun + 0.03 * (sun == 0), np.ones(sun.shape), Memory(0))
    assert not clear[:, :4].any() and not clear[:, 20:].any()
    assert error(clear.ravel(), sun.ravel()) < 6


def test_weather_helps_one_exporter_and_serves_without_any():
    world = plant(days=60, systems=0)
    one, none = world.homes([0]), replace(world, demand=world.demand + 6)
    assert shape_error(sky_of(one, 900 * world.sun), world.pv[0]) < 0.8 * shape_error(
        sky_of(one), world.pv[0]
    )
    assert not len(sky_of(none).solar)
    assert shape_error(sky_of(none, 900 * world.sun), world.sun) < 3


def test_weather_on_the_wrong_clock_is_left_out():
    world = plant(days=30, systems=0)
    sky = sky_of(world, np.roll(world.sun, 5))
    assert [each.name for each in sky.notices] == ["weather_unused"]
    np.testing.assert_array_equal(sky.solar, sky_of(world).solar)


def test_irradiance_alone_serves_with_a_location_or_without():
    world = plant(days=3)
    table = pd.DataFrame({"timestamp": world.clock.timestamps, "ghi_w_m2": 900 * world.sun})
    sun, notices = modelled_sun(table, PhysicalSettings(), world.clock)
    np.testing.assert_allclose(sun, 900 * world.sun, atol=1e-6)
    located, more = modelled_sun(table, PhysicalSettings(latitude=40, longitude=0), world.clock)
    assert np.corrcoef(located, world.sun)[0, 1] > 0.97 and not notices + more
    sun, notices = modelled_sun(table[::24], PhysicalSettings(), world.clock)
    assert sun is None and "more than an hour apart" in notices[0].message
