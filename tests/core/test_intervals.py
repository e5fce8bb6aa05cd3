import numpy as np
import pytest

from btm_spark.core.intervals import reading_lengths, spacing_of
from btm_spark.core.readings import Readings


def lengths(minutes, stated=None, expected=0):
    stated = None if stated is None else 60 * np.array(stated)
    readings = Readings(60 * np.array(minutes), np.ones(len(minutes)), stated)
    return (reading_lengths(readings, 60 * expected) // 60).tolist()


def spacing(minutes):
    return spacing_of(60 * np.array(minutes), np.zeros(len(minutes), np.int64))


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [([0], 60), ([0, 30, 120], 30), (list(range(0, 30_000, 1440)), 1440), ([0, 15, 45, 60], 15)],
)
def test_the_interval_of_ragged_stamps(minutes, expected):
    assert set(lengths(minutes)) == {expected}


@pytest.mark.parametrize(
    ("minutes", "found"), [([0], 30), ([0, 60], 30), ([0, 7, 60], 30), ([0, 15, 45], 15)]
)
def test_few_readings_keep_the_expected_interval_unless_they_show_a_shorter(minutes, found):
    assert set(lengths(minutes, expected=30)) == {found}


def test_a_short_run_shows_a_shorter_interval_but_not_a_longer():
    assert lengths([*range(0, 600, 60), *range(600, 675, 15)]) == [60] * 10 + [15] * 5
    assert set(lengths([*range(0, 600, 15), *range(600, 900, 60)])) == {15}


def test_a_change_of_interval_beside_a_gap():
    assert lengths([*range(0, 900, 60), 900, 915, *range(945, 1200, 15)])[14:18] == [60, 15, 15, 15]


def test_stated_lengths_hold_unless_they_overlap():
    assert lengths([0, 60, 120], stated=[15, 15, 0]) == [15, 15, 60]
    assert lengths(range(0, 30, 5), stated=[15] * 6) == [5] * 6


def test_spacing_does_not_guess():
    assert spacing([0]).lengths.tolist() == [0]
    assert (spacing([0, 30]).lengths.tolist(), spacing([0, 30]).certain.any()) == (
        [1800] * 2,
        False,
    )


def test_spacing_finds_stamps_off_the_grid():
    found = spacing([*range(0, 300, 30), 277, *range(300, 600, 30)])
    assert (set(found.lengths), np.flatnonzero(found.off_grid).tolist()) == ({1800}, [10])


def test_spacing_leaves_a_slower_spell_to_the_energies():
    minutes = np.r_[np.arange(0, 1440, 30), np.arange(1440, 2880, 60), np.arange(2880, 4320, 30)]
    np.testing.assert_array_equal(spacing(minutes).certain, (minutes < 1440) | (minutes >= 2880))
