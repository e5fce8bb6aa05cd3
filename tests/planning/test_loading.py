import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from btm_spark.config import Config
from btm_spark.pipeline.estimate.history import History
from btm_spark.planning.loading import Duty
from tests.planning.days import CLOCK, HOUR, SUN, USE, ZONE, changed, flows, slot

UNKNOWN = np.full(CLOCK.size, np.nan)
BUSY_NOON = changed(USE, HOUR == 12, 30)


def duty(kw, sun=SUN, air=UNKNOWN):
    return Duty(kw / 0.8, Config(power_factor=0.8), sun, air)


def judged(series, under, status="ok"):
    history = History.new("transformer", under).extended(series, under, range(CLOCK.days))
    return history.loading(under, status)


def test_the_figures_of_a_planted_transformer():
    found = judged(flows(BUSY_NOON), duty(25))
    assert found[:8] == pytest.approx((31.25, 80, 120, 116, 124, 4 * (10 * SUN[11] - 8), 0, 40))
    assert found.pv_headroom_kw == pytest.approx((25 + 8) / SUN[11] - 10)
    assert (found.overload, found.overload_is_sure) == ("only_without_pv", True)
    assert found.loading_note is None


@pytest.mark.parametrize(
    ("series", "kw", "status", "overload", "doubt"),
    [
        (flows(), 25, "ok", "none", None),
        (flows(), 18, "uncertain", "as_metered", None),
        (flows(pv=40 * SUN), 25, "ok", "reverse", None),
        (
            flows(changed(USE, HOUR == 19, 30), battery=-12.0 * (HOUR == 19)),
            25,
            "ok",
            "only_without_pv",
            None,
        ),
        (flows(BUSY_NOON), 29.5, "ok", "only_without_pv", "within the 90% interval"),
        (flows(BUSY_NOON), 30.5, "ok", "none", "within the 90% interval"),
        (flows(BUSY_NOON, error=np.nan), 25, "ok", "only_without_pv", "no interval"),
        (flows(BUSY_NOON), 25, "uncertain", "only_without_pv", "uncertain"),
        (flows(changed(USE, slot(3, 12), 30)), 25, "ok", "only_without_pv", "so few hours"),
        (flows(), 25, "partial", "none", "incomplete"),
        (flows(changed(USE, slot(3, 20), 50)), 25, "ok", "as_metered", "one bad reading"),
        (flows(coverage=changed(1, HOUR == 19, 0.5)), 18, "ok", "as_metered", "filled"),
        (flows(), 25_000, "ok", "none", "check the rating"),
    ],
)
def test_the_kind_of_overload_and_how_sure_it_is(series, kw, status, overload, doubt):
    found = judged(series, duty(kw), status)
    assert (found.overload, found.overload_is_sure) == (overload, doubt is None)
    assert doubt in found.loading_note if doubt else found.loading_note is None


def test_reverse_overload_counts_its_hours_and_leaves_no_room():
    found = judged(flows(pv=40 * SUN), duty(25))
    assert (found.overload_hours, found.pv_headroom_kw) == (5 * 40, 0)


def test_what_is_unknown_is_null_with_a_reason():
    found = judged(flows(pv=UNKNOWN, net=USE), duty(25, sun=UNKNOWN), "not_estimated")
    unknown = found.peak_native_loading_percent, found.native_overload_hours, found.pv_headroom_kw
    assert np.isnan(unknown).all()
    assert (found.peak_net_loading_percent, found.overload, found.overload_is_sure) == (
        80,
        None,
        None,
    )
    assert "PV is unknown" in found.loading_note
    assert "sun's shape" in found.loading_note


def test_wear_under_another_rating_is_null_with_a_reason():
    old, new = duty(25), duty(18)
    state = History.new("transformer", old).extended(flows(), old, range(30)).state(old)
    found = History.of(state, new).extended(flows(), new, range(30, 40)).loading(new, "ok")
    assert np.isnan([found.overload_hours, found.ageing_hours, found.pv_headroom_kw]).all()
    assert (found.overload, "not counted" in found.loading_note) == ("as_metered", True)


def test_a_status_in_doubt_is_remarked_on_the_minimum():
    history = History.new("feeder", None).extended(flows(), None, range(CLOCK.days))
    notes = [history.minimum(ZONE, status).note for status in ("ok", "partial", "uncertain")]
    assert notes == [None, "its estimates are incomplete", "its estimates are uncertain"]


@given(st.integers(0, 40), st.integers(0, 999))
def test_going_on_from_a_stored_state_gives_what_one_pass_does(day, seed):
    rng = np.random.default_rng(seed)
    use = changed(USE * rng.lognormal(0, 0.4, CLOCK.size), rng.random(CLOCK.size) < 0.1, np.nan)
    series, under = flows(use), duty(20, air=rng.uniform(0, 40, CLOCK.size))
    new = History.new("transformer", under)
    whole = new.extended(series, under, range(40))
    stored = new.extended(series, under, range(day)).state(under)
    parts = History.of(stored, under).extended(series, under, range(day, 40))
    assert parts.loading(under, "ok") == pytest.approx(whole.loading(under, "ok"))
    assert parts.minimum(ZONE, "ok") == pytest.approx(whole.minimum(ZONE, "ok"))
