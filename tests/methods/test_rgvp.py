import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from btm_spark.methods.published.direct import direct
from btm_spark.methods.published.rgvp import rgvp
from tests.methods.algorithm_one import algorithm_one


def exemplars(seed, slots, demands, solars):
    rng = np.random.default_rng(seed)
    sun = np.maximum(np.sin(2 * np.pi * (np.arange(slots) - 6) / 24), 0).round(9)
    return rng.gamma(3, 0.3, (demands, slots)), sun * rng.uniform(0.2, 1, (solars, slots)), rng


def as_rows(fit):
    return np.vstack(
        [fit.alpha, fit.beta, fit.fitted_native, fit.pv, fit.demand_weights, fit.solar_weights]
    )


def test_matches_the_golden_transcription(reference_data):
    given_ = pd.read_csv(reference_data / "golden" / "input.csv")
    expected = pd.read_csv(reference_data / "golden" / "expected.csv", index_col="step")
    demand, solar = (given_.filter(like=role).to_numpy().T for role in ("demand", "solar"))
    fit = rgvp(given_["net_kw"].to_numpy(), demand, solar, window=96)
    np.testing.assert_allclose(as_rows(fit).T[expected.index], expected, rtol=1e-6, atol=1e-6)


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 5), st.sampled_from([8, 24, 37]))
def test_matches_the_numpy_transcription(seed, demands, solars, window):
    """A window of 8 lies wholly in the night at times, and is then singular."""
    demand, solar, rng = exemplars(seed, 90, demands, solars)
    net = 0.5 * demand.mean(axis=0) - 0.4 * solar.mean(axis=0) + rng.normal(0, 0.05, 90)
    expected = algorithm_one(net, demand, solar, window)
    np.testing.assert_allclose(as_rows(rgvp(net, demand, solar, window)), expected, 1e-6, 1e-6)


def test_the_game_finds_the_planted_exemplars():
    demand, solar, _ = exemplars(0, 500, 4, 3)
    fit = rgvp(3 * demand[2] - 5 * solar[1], demand, solar, window=96)
    np.testing.assert_allclose(fit.pv[-100:], 5 * solar[1, -100:], atol=0.02)
    assert fit.demand_weights[2, -1] > 0.99
    assert fit.solar_weights[1, -1] > 0.99


def test_direct_recovers_a_planted_mixture():
    demand, solar, _ = exemplars(1, 5000, 3, 2)
    pv = 2 * solar[0] + 3 * solar[1]
    fit = direct(demand.sum(axis=0) - pv, demand, solar, window=48)
    np.testing.assert_allclose(fit.pv, pv, atol=1e-4)
    np.testing.assert_allclose(fit.solar_weights[:, -1], [0.4, 0.6], atol=1e-4)


@pytest.mark.parametrize("method", [rgvp, direct])
@pytest.mark.parametrize("split", [48, 49, 131])
def test_continuing_from_a_state_equals_one_pass(method, split):
    demand, solar, rng = exemplars(2, 200, 3, 2)
    net = demand.sum(axis=0) - solar.sum(axis=0) + rng.normal(0, 0.2, 200)
    first = method(net[:150], demand[:, :150], solar[:, :150], 48, checkpoint=split)
    rest = method(net[split:], demand[:, split:], solar[:, split:], 48, state=first.state)
    whole = method(net, demand, solar, 48)
    np.testing.assert_allclose(as_rows(rest), as_rows(whole)[:, split:], atol=1e-8)


@pytest.mark.parametrize("method", [rgvp, direct])
def test_no_sun_and_less_than_a_window(method):
    demand, solar, _ = exemplars(3, 30, 2, 2)
    fit = method(2 * demand[0], demand, 0 * solar, window=96)
    assert np.isfinite(as_rows(fit)).all()
    assert (fit.pv == 0).all()
