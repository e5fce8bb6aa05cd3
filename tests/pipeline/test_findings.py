"""Faulty meters through a run and its updates, by the path that users run."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import btm_spark
from btm_spark.cli import main
from btm_spark.engine.frames import to_pandas
from tests.pipeline import utility as shared
from tests.pipeline.utility import assert_same, between, day, groups, notices, run, series, updated

SOUND = shared.simulated(days=100, gap_rate=0, events=False)
SOLAR, OTHER_SOLAR = SOUND.meters.query("kind == 'net_pv'")["meter_id"].iloc[[0, -1]]
HOME = SOUND.meters.query("kind == 'no_pv'")["meter_id"].iloc[0]
METERED = SOUND.meters.query("kind == 'metered_pv'")["meter_id"].iloc[0]
KINDS = {"wh": "wrong_scale", "multiplier": "wrong_scale", "pump": "daytime_dip"} | dict.fromkeys(
    ["wind", "engine"], "not_solar"
)


def changed(meter, change, first=0, end=999, channel="net", readings=SOUND.readings):
    own = (readings["meter_id"] == meter) & (readings["channel"] == channel)
    within = readings["timestamp"].between(day(first), day(end), "left")
    kwh = readings["kwh"].mask(own & within, change(readings["kwh"].where(own)))
    return readings.assign(kwh=kwh).dropna()


def transformer(meter):
    return SOUND.meters.set_index("meter_id").loc[meter, "transformer_id"]


def first_run(readings, method="rgvp-plus", meters=SOUND.meters, **settings):
    return run(readings, meters, method, **settings)


@cache
def sound(method="rgvp-plus"):
    return first_run(SOUND.readings, method)


@cache
def faulty():
    return shared.simulated(meters=120, days=70, fault_share=0.5, events=False, seed=2)


def nightly(readings, ends, meters=SOUND.meters):
    results = [first_run(between(readings, 0, ends[0]), meters=meters)]
    for first, end in pairwise(ends):
        results.append(updated(results[-1], between(readings, first, end)))
    return results


def outcomes(result):
    return result.findings[["group_id", "kind", "action"]].to_numpy().tolist()


def test_sound_meters_have_no_findings():
    assert sound().findings.empty


@pytest.mark.parametrize("method", ["rgvp-plus", "rgvp"])
def test_repaired_readings_give_what_sound_ones_do(method):
    readings = changed(SOLAR, lambda kwh: 1000 * kwh)
    readings = changed(HOME, lambda kwh: -kwh, readings=readings)
    readings = changed(METERED, lambda kwh: -kwh, channel="generation", readings=readings)
    copy = readings[readings["meter_id"] == OTHER_SOLAR].assign(meter_id=f"0{OTHER_SOLAR}")
    listed = SOUND.meters.query("meter_id == @OTHER_SOLAR").assign(meter_id=f"0{OTHER_SOLAR}")
    result = first_run(pd.concat([readings, copy]), method, pd.concat([SOUND.meters, listed]))

    assert_same(result.estimates, sound(method).estimates, tolerance=1e-6)
    columns = ["status", "meters", "hidden_pv_meters"]
    assert groups(result)[columns].equals(groups(sound(method))[columns])
    assert outcomes(result)[0] == [SOLAR, "wrong_scale", "repaired"]
    assert set(result.findings["group_id"]) == {
        SOLAR,
        HOME,
        METERED,
        OTHER_SOLAR,
        f"0{OTHER_SOLAR}",
    }
    names = {"implausible_magnitude", "reversed_sign", "generation_reversed", "duplicate_meters"}
    assert names <= notices(result).keys() and "meters_without_readings" not in notices(result)


def test_every_simulated_fault_is_named_and_none_is_taken_for_pv():
    made = faulty()
    result = first_run(made.readings, meters=made.meters)
    planted = {(row.meter_id, KINDS.get(row.kind, row.kind)) for row in made.planted.itertuples()}
    copies = {(name, "duplicate") for name in made.planted["new_meter_id"].dropna()}
    assert made.planted["kind"].nunique() == 12
    assert (
        set(zip(result.findings["group_id"], result.findings["kind"], strict=True))
        == planted | copies
    )
    assert result.findings["finding_id"].is_unique
    assert result.events.empty and not result.systems["unregistered"].any()
    assert groups(result)["peak_net_kw"].max() < 100


def test_what_is_set_aside_shows_in_the_status_and_the_interval():
    result = first_run(changed(SOLAR, lambda kwh: (37.77 * kwh).round(3), 60))
    assert outcomes(result) == [[SOLAR, "wrong_scale", "set_aside"]]
    assert result.findings["ongoing"].all()
    own, before = (groups(each).loc[transformer(SOLAR)] for each in (result, sound()))
    assert own["status"] == "partial" and "wrong_scale" in own["reason"]
    assert own["hidden_pv_kwh"] == pytest.approx(before["hidden_pv_kwh"], rel=0.05)

    def width(each):
        rows = series(each, "transformer", transformer(SOLAR)).loc[day(62) :]
        return (rows["hidden_pv_high_kw"] - rows["hidden_pv_low_kw"]).sum()

    assert width(result) > 1.1 * width(sound())


def test_a_meter_that_may_be_in_wh_is_used_and_doubted():
    steady = 3000 + np.sin(np.arange(len(SOUND.readings))).round(3)
    result = first_run(changed(HOME, lambda kwh: kwh * 0 + steady))
    own = groups(result).loc[transformer(HOME)]
    assert own["status"] == "uncertain" and own["peak_net_kw"] > 3000
    accepted = {"meters": {HOME: {"accept": True}, "mistyped": {"set_aside": True}}}
    result = first_run(changed(HOME, lambda kwh: kwh * 0 + steady), checks=accepted)
    assert (
        groups(result).loc[transformer(HOME), "status"]
        == groups(sound()).loc[transformer(HOME), "status"]
    )
    assert notices(result)["checks_unused"].examples == ("mistyped",)


@pytest.mark.parametrize(
    ("change", "first", "kind"),
    [
        (lambda kwh: 1000 * kwh, 0, "wrong_scale"),
        (lambda kwh: 40 * kwh, 70, "wrong_scale"),
        (lambda kwh: -kwh, 70, "reversed"),
        (lambda kwh: kwh.shift(-3), 0, "wrong_clock"),
    ],
    ids=["Wh", "a multiplier", "reversed", "an early clock"],
)
@pytest.mark.slow
def test_updates_keep_mending_a_fault_under_one_id(change, first, kind):
    results = nightly(changed(SOLAR, change, first), [68, 71, 73, 82, 90, 99])
    assert all(outcomes(each) == [[SOLAR, kind, "repaired"]] for each in results[2:])
    rows = pd.concat(each.findings for each in results[2:])
    assert rows[["finding_id", "first_reported"]].nunique().tolist() == [1, 1]
    assert abs(rows["start"].iloc[-1] - day(first)) <= pd.Timedelta(hours=3)
    ours, true = (
        series(each, "transformer", transformer(SOLAR)) for each in (results[-1], sound())
    )
    # The first night's readings already do no harm.
    assert groups(results[1])["peak_net_kw"].max() <= groups(sound())["peak_net_kw"].max()
    wrong = (ours["net_kw"] - true["net_kw"]).loc[day(1) : day(98)].abs() > 1e-4
    assert wrong.sum() <= 3


@pytest.mark.slow
def test_updates_find_a_clock_that_jumps_and_see_it_put_right():
    results = nightly(
        changed(SOLAR, lambda kwh: kwh.shift(3), 70, 85), [68, 72, 76, 80, 85, 91, 99]
    )
    assert all(outcomes(each) == [[SOLAR, "wrong_clock", "repaired"]] for each in results[2:])
    (row,) = results[-1].findings.itertuples()
    assert max(abs(row.start - day(70)), abs(row.end - day(85))) <= pd.Timedelta(days=1)


def test_a_repair_ends_with_its_fault():
    result = nightly(changed(SOLAR, lambda kwh: 1000 * kwh, 0, 75), [68, 74, 77, 90, 99])[-1]
    (row,) = result.findings.itertuples()
    assert not row.ongoing and abs(row.end - day(75)) <= pd.Timedelta(hours=2)
    ours, true = (series(each, "transformer", transformer(SOLAR)) for each in (result, sound()))
    assert ((ours["net_kw"] - true["net_kw"]).abs() > 1e-4).sum() <= 2


def test_corrected_readings_withdraw_an_open_finding_and_settled_ones_stay():
    readings = changed(HOME, lambda kwh: kwh * 0 + 9999, 20, 21)
    first = first_run(
        between(changed(SOLAR, lambda kwh: kwh * 0 + 9999, 69, 70, readings=readings), 0, 70)
    )
    assert set(first.findings["group_id"]) == {HOME, SOLAR}
    result = updated(first, between(SOUND.readings, 69, 72))
    assert_same(result.findings, first.findings.query("group_id == @HOME"), ["start"])


def test_an_update_takes_an_overruling_without_new_readings():
    first = first_run(between(SOUND.readings, 0, 70))
    rule = {"checks": {"meters": {HOME: {"set_aside": True, "start": "2024-05-07"}}}}
    result = updated(first, between(SOUND.readings, 69, 70), config=rule)
    assert outcomes(result) == [[HOME, "distrusted", "set_aside"]]
    assert outcomes(updated(result, between(SOUND.readings, 70, 80))) == outcomes(result)


def test_a_revision_does_not_bring_a_fault_back():
    readings = changed(
        HOME, lambda kwh: kwh * 0 + 9999, 20, 21, readings=changed(SOLAR, lambda kwh: 1000 * kwh)
    )
    first = first_run(between(readings, 0, 70))
    result = updated(
        first, pd.concat([between(readings, 20, 21), between(readings, 70, 71)]), revise=True
    )
    assert groups(result)["peak_net_kw"].max() < 100


def test_the_terminal_and_the_report_list_them(tmp_path, capsys):
    name = "<b>=1+1</b>"
    readings = changed(SOLAR, lambda kwh: 1000 * kwh, readings=between(SOUND.readings, 0, 10))
    readings = changed(HOME, lambda kwh: kwh * 0 + 99.99, 2, 3, readings=readings)
    readings.replace({"meter_id": {SOLAR: name}}).to_parquet(
        tmp_path / "readings.parquet", index=False
    )
    SOUND.meters.replace({"meter_id": {SOLAR: name}}).to_csv(tmp_path / "meters.csv", index=False)
    inputs = [f"--readings={tmp_path}/readings.parquet", f"--meters={tmp_path}/meters.csv"]
    main(
        ["run", *inputs, f"--timezone={shared.ZONE}", f"--output={tmp_path}/run", "--engine=local"]
    )
    shown = capsys.readouterr().out.partition("Meters to check: 2")[2]
    assert 0 < shown.index(f"{name}: wrong scale") < shown.index(f"{HOME}: placeholder")
    main(["report", f"--run={tmp_path}/run", "--engine=local"])
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "divided by 1,000" in page and "&lt;b&gt;=1+1" in page and name not in page


@pytest.mark.slow
def test_spark_finds_and_mends_the_same(spark, tmp_path):
    made, config = faulty(), shared.settings("rgvp-plus")
    history, news = between(made.readings, 0, 68), between(made.readings, 68, 70)
    local = updated(first_run(history, meters=made.meters), news)
    with btm_spark.disaggregate(
        shared.to_spark(spark, history, tmp_path / "a"), made.meters, config
    ) as first:
        first.save(tmp_path / "run")
    result = btm_spark.update(tmp_path / "run", shared.to_spark(spark, news, tmp_path / "b"))
    assert_same(to_pandas(result.findings), local.findings, ["finding_id"], 1e-6)
    assert_same(to_pandas(result.estimates), local.estimates, tolerance=1e-6)
