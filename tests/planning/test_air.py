import numpy as np
import pandas as pd
import pytest

from btm_spark import InputError
from btm_spark.planning.air import Air
from tests.planning.days import CLOCK


def air(values, every):
    times = pd.date_range(CLOCK.timestamps[24], periods=len(values), freq=every)
    return Air.of(pd.DataFrame({"timestamp": times, "temp_air_c": values})[::-1], CLOCK).celsius


def test_finer_rows_are_averaged_and_coarser_ones_held():
    np.testing.assert_equal(air([1, 3, 5, -9999], "30min")[23:27], [np.nan, 2, 5, np.nan])
    np.testing.assert_equal(air([10, 20], "24h")[23:73], [np.nan, *[10] * 24, *[20] * 24, np.nan])


@pytest.mark.parametrize(
    ("values", "every", "fault"),
    [
        ([50, 75], "60min", "Fahrenheit"),
        ([280, 290], "60min", "Kelvin"),
        (["mild", "hot"], "60min", "plain numbers"),
        ([10, 20], "720h", "more than a day apart"),
    ],
)
def test_what_cannot_be_temperatures_is_refused(values, every, fault):
    with pytest.raises(InputError, match=fault):
        air(values, every)
