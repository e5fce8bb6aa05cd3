import numpy as np

from btm_spark.core.readings import Readings, corrected, distinct, resolve_duplicates


def test_duplicates_count_once_and_contradictions_are_unknown():
    kept, contradicting = distinct(Readings(np.array([3, 1, 1, 2, 3]), np.array([7, 5, 5, 6, 8.0])))
    np.testing.assert_array_equal(kept.kwh, [5, 6, np.nan])
    assert sorted(contradicting.kwh) == [7, 8]


def test_a_correction_replaces_only_its_own_reading():
    old = Readings(np.array([1, 2, 3]), np.array([1.0, 2, 3]))
    merged, changed = corrected(old, Readings(np.array([2, 3, 4]), np.array([9.0, 3, 4])))
    assert (merged.kwh.tolist(), changed) == ([1, 9, 3, 4], 2)


def test_a_blank_or_a_rounded_copy_contradicts_nothing():
    kwh = np.array([np.nan, 5, 0.1, np.float32(0.1), np.nan, np.nan])
    kept, contradicting = distinct(Readings(np.array([1, 1, 2, 2, 3, 3]), kwh))
    np.testing.assert_array_equal(kept.kwh, [5, 0.1, np.nan])
    assert len(contradicting) == 0


def test_the_latest_revision_with_a_value_wins():
    values, revision = np.array([1, 2, np.nan, 4, 5, 6]), np.array([1.0, 2, 3, 1, 2, 2])
    found = resolve_duplicates(np.array([1, 1, 1, 2, 2, 2]), values, revision)
    np.testing.assert_array_equal(found.values, [2, np.nan])
    assert np.flatnonzero(found.superseded).tolist() == [0, 3]
    assert np.flatnonzero(found.contradicting).tolist() == [4, 5]
