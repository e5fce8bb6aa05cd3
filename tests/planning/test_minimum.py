from dataclasses import replace

import numpy as np
import pytest

from btm_spark.core.clock import Clock
from btm_spark.planning.flows import Flows
from btm_spark.planning.minimum import DaytimeLows
from tests.planning.days import CLOCK, HOUR, SUN, USE, ZONE, changed, flows, slot


def minimum(series):
    return DaytimeLows.new().extended(series).minimum(ZONE)


def test_only_the_daytime_counts_and_needs_no_remark():
    use = changed(changed(USE, (HOUR == 9) | (HOUR == 16), 1), slot(20, 15), 7)
    found = minimum(flows(use))
    assert (found.native_kw, found.net_kw, found.fifth_native_kw) == pytest.approx((7, -2, 8))
    assert found.native_seconds == CLOCK.epoch_seconds[slot(20, 15)]
    assert (found.days, found.note) == (40, None)


@pytest.mark.parametrize(
    ("minutes", "shift", "first", "last"), [(15, 0, 40, 63), (60, 1800, 10, 15)]
)
def test_daytime_on_other_clocks(minutes, shift, first, last):
    clock = Clock(19_783, 1, minutes, "Australia/Adelaide", shift)
    rising = Flows.of(clock, np.arange(clock.size, dtype=float), 0.0, 0.0, (0.0, 0.0, 0.0), 1.0)
    assert minimum(rising).net_kw == first
    assert minimum(replace(rising, net=-rising.net)).net_kw == -last


def test_a_batterys_charging_is_no_load():
    assert minimum(flows(battery=3 * SUN)).native_kw == pytest.approx(8)


@pytest.mark.parametrize("pv", [0, 2])
def test_an_outage_is_left_out_with_its_edges_and_remarked(pv):
    net = changed(USE - pv * SUN, slice(slot(20, 11), slot(20, 15)), [1, 0, 0, 2])
    found = minimum(flows(pv=pv * SUN, net=net))
    assert (found.native_kw, found.net_kw) == pytest.approx((8, 8 - pv))
    assert "an outage at 2024-03-21" in found.note


@pytest.mark.parametrize(("days", "kw"), [([20], 3), (range(20, 28), 1)])
def test_a_bad_hour_or_a_partial_outage_is_remarked(days, kw):
    found = minimum(flows(changed(USE, [slot(day, 13) for day in days], kw), 0 * SUN))
    assert found.native_kw == kw
    assert "2024-03-21 14:00, is far below other days'" in found.note


def test_a_bad_export_is_remarked_and_load_is_never_negative():
    found = minimum(flows(net=changed(USE - 10 * SUN, slot(3, 12), -40)))
    assert (found.native_kw, found.net_kw, found.fifth_native_kw) == pytest.approx((0, -40, 8))
    assert "the net minimum" in found.note
    assert "comes out at -30 kW" in found.note


def test_filled_intervals_count_only_if_there_is_little_else():
    use, gap = changed(USE, slot(5, 12), 7), changed(1, slot(5, 12), 0.5)
    assert minimum(flows(use, coverage=gap)).native_kw == pytest.approx(8)
    found = minimum(flows(use, coverage=0.8))
    assert found.native_kw == pytest.approx(7)
    assert "filled readings" in found.note


def test_what_is_unknown_is_null_with_a_reason():
    no_pv = minimum(flows(pv=np.nan * SUN, net=USE))
    assert np.isnan(no_pv.native_kw)
    assert (no_pv.net_kw, no_pv.note) == (8, "its PV is unknown in 100% of the daytime")
    unread = minimum(flows(net=np.nan * USE))
    assert np.isnan([unread.native_kw, unread.net_kw]).all()
    assert "no readings" in unread.note


def test_empty_premises_and_a_wide_interval_are_remarked():
    empty = minimum(flows(0 * USE, 0 * SUN))
    assert (empty.native_kw, "empty premises" in empty.note) == (0, True)
    assert "uncertain by" in minimum(flows(error=0.9)).note
