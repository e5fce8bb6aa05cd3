"""Equipment and happenings, against the same homes without them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from btm_spark.studies.simulation import Utility, simulate_locally

BASE = Utility(meters=12, days=30, gap_rate=0, hidden_pv_share=0.5)
HOURS = BASE.clock.timestamps
WALL_HOUR = HOURS.tz_convert(BASE.timezone).hour


@cache
def made(**options):
    return simulate_locally(replace(BASE, **options))


def wide(rows, channel="net"):
    table = rows[rows["channel"] == channel].pivot(
        index="timestamp", columns="meter_id", values="kwh"
    )
    return table.reindex(HOURS)


def batteries(kind, **options):
    run = made(battery_share=1, real_battery_share=1, real_batteries=(kind,), **options)
    flow = wide(run.flows, "battery")
    planted = run.planted[run.planted["kind"] == "battery"].set_index("meter_id")
    return planted, flow, wide(run.readings)[flow.columns]


def happened(kind):
    run = made(happening_share=1, happenings=(kind,))
    assert set(run.planted["kind"]) == {kind}
    return run, list(run.planted.itertuples())


def test_nothing_is_planted_by_default():
    assert made().planted.empty and made().flows.empty


def test_a_real_battery_loses_energy_and_holds_a_set_point():
    planted, flow, net = batteries("self_use")
    np.testing.assert_allclose(net - flow, wide(made().readings)[flow.columns], atol=0.0011)
    assert (-flow.clip(upper=0).sum() / flow.clip(lower=0).sum()).between(0.6, 0.92).all()
    np.testing.assert_allclose(net[flow < -0.1].median(), planted["set_point_kw"], atol=0.015)
    assert (flow[WALL_HOUR < 5] < 0.2).all().all()


def test_tariff_batteries_follow_the_clock():
    for kind, exports in [("tariff", False), ("tariff_export", True)]:
        _, flow, net = batteries(kind)
        assert (flow[WALL_HOUR == 0].max() > 1).all()
        assert (flow[WALL_HOUR < 15] > 0).all().all()
        assert (net[WALL_HOUR == 20].min() < -0.3).any() == exports


def test_an_oversized_battery_seldom_lets_the_home_export():
    full = [(batteries(kind)[2] < -0.3).mean().mean() for kind in ("oversized", "self_use")]
    assert full[0] < 0.01 and full[1] > 0.05


def test_equipment_that_arrives_later():
    planted, flow, net = batteries("tariff_export", retrofit_share=1, export_limit_share=1)
    run = made(retrofit_share=1, export_limit_share=1)
    plain = wide(made().readings)
    for limit in run.planted.itertuples():
        name, before = limit.meter_id, limit.start > HOURS
        assert before.any() and wide(run.readings)[name][before].equals(plain[name][before])
        assert net[name][~before].min() >= -limit.export_limit_kw - 0.002
        assert (flow[name] != 0).idxmax() == planted["start"][name] > HOURS[0]


def test_an_import_only_meter_hides_its_exports():
    run = made(import_only_share=1)
    hidden = wide(run.flows, "unrecorded_export")
    net = wide(run.readings)[hidden.columns]
    assert list(hidden) == list(run.planted["meter_id"]) == list(wide(run.truth, "generation"))
    assert net.min().min() == 0
    np.testing.assert_allclose(net - hidden, wide(made().readings)[hidden.columns])


def test_an_exchanged_meters_home_goes_on():
    run, rows = happened("exchange")
    net, truth = wide(run.readings), wide(run.truth, "generation")
    listed = run.meters.set_index("meter_id")
    assert {(row.end - row.start).days for row in rows} > {0}
    for row in rows:
        old, new, plain = row.meter_id, row.new_meter_id, wide(made().readings)[row.meter_id]
        np.testing.assert_array_equal(net[old], plain.where(row.start > HOURS))
        np.testing.assert_array_equal(net[new], plain.where(row.end <= HOURS))
        assert listed.loc[old].equals(listed.loc[new])
        if old in truth:
            assert not truth[new][row.end > HOURS].any()
            assert truth[[old, new]].sum(axis=1).equals(wide(made().truth, "generation")[old])


@pytest.mark.parametrize(
    ("kind", "reports_before", "home_goes_on"),
    [
        ("connection", False, False),
        ("disconnection", True, False),
        ("late_start", False, True),
        ("lost_feed", True, True),
        ("late_feed", True, True),
    ],
)
def test_readings_that_begin_or_end(kind, reports_before, home_goes_on):
    run, rows = happened(kind)
    net, truth = wide(run.readings), wide(run.truth, "generation")
    plain = wide(made().truth, "generation")
    for row in rows:
        reports = (row.start > HOURS) == reports_before
        assert list(net[row.meter_id].notna()) == list(reports) and not reports.all()
        if row.meter_id in truth:
            assert truth[row.meter_id].equals(plain[row.meter_id] * (reports | home_goes_on))


@pytest.mark.parametrize("kind", ["pv_installed", "pv_first_metered", "generation_reversed"])
def test_changes_to_metered_pv(kind):
    run, rows = happened(kind)
    for row in rows:
        name, before = row.meter_id, row.start > HOURS
        pv, net = (wide(made().readings, channel)[name] for channel in ("generation", "net"))
        sent = pv.where(before, -pv) if kind == "generation_reversed" else pv.where(~before)
        np.testing.assert_array_equal(wide(run.readings, "generation")[name], sent)
        absent = pv * before * (kind == "pv_installed")
        np.testing.assert_allclose(wide(run.readings)[name], net + absent, atol=1e-9)


def test_daily_reads_keep_the_energy():
    run, rows = happened("daily_reads")
    net = wide(run.readings)
    np.testing.assert_allclose(net.sum(), wide(made().readings).sum())
    for row in rows:
        spell = net[row.meter_id][row.start : row.end - pd.Timedelta(hours=1)]
        assert 24 * spell.count() == len(spell) > 0


def test_a_meter_that_reads_zero_keeps_its_truth():
    run, rows = happened("reads_zero")
    assert run.truth.equals(made().truth)
    for row in rows:
        net = wide(run.readings)[row.meter_id]
        assert (net[row.start :] == 0).all() and net.any()
