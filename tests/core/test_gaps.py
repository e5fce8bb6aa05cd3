import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from btm_spark.core.clock import Clock
from btm_spark.core.gaps import fill_gaps

CLOCK = Clock(19_780, 20, 60, "America/Chicago")  # the clocks go forward on its thirteenth day


def test_gaps_get_the_usual_day_by_the_wall_clock():
    usual = 1.0 + CLOCK.wall_slot
    kw = np.array([usual, np.full(CLOCK.size, np.nan)])
    kw[0, :50] = kw[0, 250:400] = np.nan
    filled, _ = fill_gaps(kw, CLOCK, 0)
    np.testing.assert_allclose(filled[0], usual)
    assert np.isnan(filled[1]).all()


@given(st.integers(0, 999), st.integers(12, 20))
def test_readings_stay_and_a_state_continues_exactly(seed, day):
    rng = np.random.default_rng(seed)
    kw = rng.gamma(2, 1, (2, CLOCK.size))
    kw[rng.random(kw.shape) < 0.3] = np.nan
    whole, state = fill_gaps(kw, CLOCK, day)
    later = Clock(CLOCK.first_day + day, CLOCK.days - day, 60, CLOCK.timezone)
    np.testing.assert_array_equal(
        fill_gaps(kw[:, 24 * day :], later, 0, state)[0], whole[:, 24 * day :]
    )
    np.testing.assert_array_equal(whole[~np.isnan(kw)], kw[~np.isnan(kw)])
    assert (whole >= 0).all()
