import numpy as np
import pytest

from btm_spark.core.losses import Losses, fit_losses, remove_losses

PLANTED = Losses(no_load_kw=15.0, quadratic_per_kw=3e-5)


def feeder(mean_kw=1000.0, noise_kw=0.0, slots=2000):
    random = np.random.default_rng(1)
    head = mean_kw + 700 * np.sin(np.arange(slots) * np.pi / 12) + random.normal(0, 80, slots)
    ami = head - 15.0 - 3e-5 * head**2
    return head + random.normal(0, noise_kw, slots), ami


def assert_planted(fitted, within):
    assert fitted.no_load_kw == pytest.approx(PLANTED.no_load_kw, rel=within)
    assert fitted.quadratic_per_kw == pytest.approx(PLANTED.quadratic_per_kw, rel=within)


def test_losses_are_positive_in_both_directions():
    net = remove_losses(np.array([1000.0, 0.0, -1000.0, np.nan]), PLANTED)
    np.testing.assert_allclose(net, [955, -15, -1045, np.nan])


@pytest.mark.parametrize("mean_kw", [1000, 100, -600])
def test_recovers_planted_losses_with_or_without_reverse_flow(mean_kw):
    assert_planted(fit_losses(*feeder(mean_kw)), 1e-6)
    assert_planted(fit_losses(*feeder(mean_kw, noise_kw=3)), 0.05)


def test_spikes_dropouts_switching_and_gaps_do_not_move_the_fit():
    head, ami = feeder(noise_kw=3)
    head[::41] = 1e6
    head[5::29] = 0
    head[300:500] += 400
    ami[7::31] *= 0.5
    ami[1500:] = np.nan
    assert_planted(fit_losses(head, ami), 0.05)


def test_neither_term_goes_negative():
    head, ami = feeder()
    fitted = fit_losses(head, ami + 20)
    assert fitted.no_load_kw == 0
    assert fitted.quadratic_per_kw > 0
    assert fit_losses(head, head) == Losses(0, 0)


def test_none_when_the_losses_cannot_be_told():
    head, ami = feeder()
    steady = np.tile([1000.0, -1000.0], 100)
    assert fit_losses(head[:30], ami[:30]) is None
    assert fit_losses(head, ami * np.nan) is None
    assert fit_losses(head * 0, ami) is None
    assert fit_losses(steady, remove_losses(steady, PLANTED)) is None


@pytest.mark.parametrize("factor", [0.5, -1, 1000, 0.001])
def test_none_for_partial_metering_or_the_wrong_sign_or_unit(factor):
    head, ami = feeder()
    assert fit_losses(head, ami * factor) is None
