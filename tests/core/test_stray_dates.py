import numpy as np
import pytest

from btm_spark.core.stray_dates import plausible_days, stray_readings

SEASON = dict.fromkeys(range(19_000, 19_100), 24)


@pytest.mark.parametrize(
    ("others", "for_a_meter", "for_a_fleet"),
    [
        ({18_000: 48}, True, True),
        ({18_900: 12}, False, True),
        ({19_103: 1}, False, True),
        ({18_900: 48}, False, False),
        ({18_000: 400}, False, False),
        ({0: 400}, True, True),
    ],
)
def test_rows_are_stray_if_set_apart_and_few(others, for_a_meter, for_a_fleet):
    days, rows = zip(*sorted((SEASON | others).items()), strict=True)
    day = np.repeat(days, rows)
    assert set(day[stray_readings(day * 86_400)]) == (set(others) if for_a_meter else set())
    assert (plausible_days(SEASON | others) == (19_000, 19_100)) == for_a_fleet


def test_an_update_is_judged_from_the_day_that_is_known():
    assert plausible_days({19_100: 1, 19_130: 1}, known_day=19_099) == (19_099, 19_101)
