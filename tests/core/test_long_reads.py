import numpy as np
import pytest

from btm_spark.core.intervals import reading_lengths
from btm_spark.core.readings import Readings

HOURS = np.arange(20 * 24)
LOAD = np.random.default_rng(0).lognormal(-0.4, 0.3, len(HOURS))
SUN = np.maximum(np.cos((HOURS % 24 - 12) * np.pi / 12), 0)
PV = SUN * LOAD.sum() / SUN.sum()
HOMES = {"load": LOAD, "generation": PV, "net zero": LOAD - PV}


def long_hours(kwh, edges, summed=True, end=480, **options):
    """The readings between `edges` become one each. Gives the long ones' hours, by their start."""
    keep = (end > HOURS) & ((edges[0] > HOURS) | (edges[-1] <= HOURS))
    keep[edges[:-1]] = True
    kwh = kwh.copy()
    if summed:
        kwh[edges[:-1]] = np.add.reduceat(kwh[: edges[-1]], edges[:-1])
    lengths = reading_lengths(Readings(3600 * HOURS[keep], kwh[keep]), **options) // 3600
    return {start: hours for start, hours in zip(HOURS[keep], lengths, strict=True) if hours != 1}


@pytest.mark.parametrize("home", HOMES)
@pytest.mark.parametrize(
    "edges",
    [
        [96, 120, 144, 168],
        [96, 120, 143, 167],
        [96, 121, 145, 169],
        [0, 24, 48, 72],
        [408, 432, 456, 480],
        list(range(96, 145, 6)),
    ],
)
def test_a_spell_of_long_reads(home, edges):
    assert long_hours(HOMES[home], edges) == dict(zip(edges, np.diff(edges), strict=False))


@pytest.mark.parametrize("home", ["load", "generation"])
@pytest.mark.parametrize("edges", [[96, 120], [103, 175], [104, 116]])
def test_one_reading_that_holds_the_energy_of_its_gap(home, edges):
    assert long_hours(HOMES[home], edges) == {edges[0]: edges[1] - edges[0]}


@pytest.mark.parametrize("home", HOMES)
def test_ordinary_readings_before_gaps_stay(home):
    for start in range(96, 120):
        for hours in (3, 24, 100):
            assert long_hours(HOMES[home], [start, start + hours], summed=False) == {}


def test_an_appliance_just_before_a_short_gap_is_no_sum():
    for start in range(96, 120):
        kwh = LOAD.copy()
        kwh[start] += 2.5
        assert long_hours(kwh, [start, start + 2], summed=False) == {}


def test_a_steady_load_shows_the_sum_of_a_short_gap():
    assert long_hours(5 + LOAD, [100, 103]) == {100: 3}


def test_days_of_which_only_the_first_hour_arrived():
    assert long_hours(LOAD, [96, 120, 144, 168], summed=False) == {}


def test_a_daily_read_before_missing_days_covers_one_day():
    kwh = LOAD.copy()
    kwh[[96, 120, 144, 300]] = 17
    assert long_hours(kwh, [96, 120, 144, 240], summed=False) == {96: 24, 120: 24, 144: 24}
    assert long_hours(kwh, [300, 420], summed=False) == {300: 24}


def test_the_newest_reading_is_judged_by_the_end_of_the_period():
    update = {"end": 192, "expected": 3600, "until": 192 * 3600}
    assert long_hours(LOAD, [168, 192], **update) == {168: 24}
    assert long_hours(LOAD, [168, 192], summed=False, **update) == {}
    days = list(range(0, 193, 24))
    assert long_hours(HOMES["net zero"], days, **update) == dict.fromkeys(days[:-1], 24)


def test_a_stated_length_holds():
    hours = np.r_[0:97, 120:200]
    kwh, stated = np.where(hours == 96, 17, LOAD[hours]), np.where(hours == 96, 3600, 0)
    assert set(reading_lengths(Readings(3600 * hours, kwh, stated))) == {3600}
