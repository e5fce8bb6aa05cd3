import numpy as np
import pytest
from scipy.integrate import solve_ivp

from btm_spark.config.transformers import TransformerSettings
from btm_spark.planning.ageing import Rises, ageing_hours
from tests.planning.ageing_oracle import DAYS

ORACLE_HOURS = {"light": 0.015641, "evening overload": 87.419, "reverse at noon": 40.674}
DESIGN = TransformerSettings()


def aged(load, air_c=30.0, hours=1.0, design=DESIGN):
    load = np.array(load, dtype=float)
    return ageing_hours(load, np.broadcast_to(air_c, load.shape).copy(), hours, design, Rises())[0]


@pytest.mark.parametrize("name", DAYS)
def test_it_agrees_with_an_independent_implementation(name):
    assert aged(*DAYS[name]) == pytest.approx(ORACLE_HOURS[name], rel=0.01)


def test_it_solves_its_equations_in_changing_air_with_other_constants():
    design = TransformerSettings(
        top_oil_rise_c=45,
        hot_spot_rise_c=35,
        loss_ratio=3,
        oil_lag_hours=1.5,
        winding_lag_minutes=9,
    )
    load, air = DAYS["evening overload"][0], 25 + 10 * np.sin(np.arange(24) / 4)

    def steady(k):
        return np.array([45 * ((3 * k * k + 1) / 4) ** 0.8, 35 * k**1.6])

    def slopes(_, state, k, air_c):
        rate = np.exp(15000 / 383.15 - 15000 / (air_c + state[0] + state[1] + 273.15))
        return [*(steady(k) - state[:2]) / [1.5, 0.15], rate]

    state = [*steady(load[0]), 0]
    for hour in zip(load, air, strict=True):
        state = solve_ivp(slopes, (0, 1), state, args=hour, rtol=1e-8).y[:, -1]
    assert aged(load, air, design=design) == pytest.approx(state[2], rel=0.005)


def test_an_hour_at_the_rating_is_an_hour_of_life_in_either_direction():
    assert aged([1] * 5 + [np.nan] * 3 + [-1] * 5) == pytest.approx(10)


def test_the_length_of_the_intervals_does_not_matter():
    load = DAYS["evening overload"][0]
    assert aged(np.repeat(load, 4), hours=0.25) == pytest.approx(aged(load))
