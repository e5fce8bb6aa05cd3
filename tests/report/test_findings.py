import numpy as np
import pandas as pd
import pytest

from btm_spark.errors import InputError
from btm_spark.pipeline.output.period import Period
from btm_spark.report import words
from btm_spark.report.contents import Budget, gather
from btm_spark.report.destination import checked, save
from btm_spark.report.findings import Findings
from btm_spark.report.page import render


def charted(run, named=(), **limits):
    findings = Findings(run)
    contents = gather(run, findings, Period.of(run.record), named, Budget(**limits))
    return list(findings.groups.loc[[chart.row for chart in contents.charts], "group_id"])


def test_totals_count_each_meter_once(run):
    feeder = run.groups().query("level == 'feeder'").iloc[0]
    totals = Findings(run).totals
    assert totals.capacity_kw == pytest.approx(feeder["hidden_capacity_kw"])
    assert totals.energy_kwh == pytest.approx(feeder["hidden_pv_kwh"])
    assert (totals.meters_counted, totals.meters_left_out) == (feeder["hidden_pv_meters"], 0)


def test_totals_use_the_level_that_reaches_most_meters(run):
    groups = run.groups().query("level != 'feeder' and group_id != 'L0001'")
    totals = Findings(run.with_tables(groups=groups)).totals
    assert totals.level == "transformer"
    assert totals.capacity_kw == pytest.approx(Findings(run).totals.capacity_kw)


def test_meters_outside_every_group_are_owned_up_to(run):
    lateral = run.groups().query("group_id == 'L0001'")
    outside = run.record["counts"]["meters"]["net_pv"] - lateral["hidden_pv_meters"].item()
    assert outside > 0
    assert f"with an estimate: {outside}." in render(run.with_tables(groups=lateral))


def test_what_was_not_estimated_is_not_zero(unestimated_run):
    findings = Findings(unestimated_run)
    assert np.isnan([findings.totals.capacity_kw, findings.totals.energy_kwh]).all()
    assert findings.warnings[0].name == "incomplete_groups"


def test_a_ranked_figure_in_doubt_is_marked_where_it_stands(run):
    mark = '<span class="doubt" title="a &lt;b&gt;reason">uncertain</span>'
    doubted = run.groups().assign(status="uncertain", reason="a <b>reason")
    assert mark in render(run.with_tables(groups=doubted))
    assert 'class="doubt"' not in render(run.with_tables(groups=doubted.assign(status="ok")))


def test_charts_go_to_named_groups_and_then_to_the_head_of_each_ranking(run):
    transformers = run.groups().query("level == 'transformer'").set_index("group_id")
    dull = transformers["hidden_capacity_kw"].idxmin()
    masked = (transformers["peak_native_kw"] - transformers["peak_net_kw"]).idxmax()
    ids = charted(run, [dull], charts=7)
    assert ids[:2] == [dull, masked]
    assert {transformers["peak_reverse_kw"].idxmax(), "L0001", "F001"} <= set(ids)
    assert dull not in charted(run, charts=7)


def test_the_budget_bounds_the_driver_and_the_file(run):
    assert len(charted(run, intervals=3 * 40 * 24)) == 3
    assert charted(run, ["T00003"], data_bytes=0) == ["T00003"]
    empty, limited = (len(render(run, budget=Budget(data_bytes=size))) for size in (0, 30_000))
    assert empty + 15_000 < limited < empty + 30_000 < len(render(run))


def test_an_unknown_group_gets_a_suggestion(run):
    with pytest.raises(InputError, match=r"no group 't00003'. Did you mean 'T00003'\?"):
        render(run, ["t00003"])


def test_too_many_named_groups_are_refused(run):
    with pytest.raises(InputError, match="room for 1 charts"):
        charted(run, ["T00001", "T00002"], charts=1)


def test_local_days_follow_the_clock_change_and_leave_no_stub(run):
    period = Period.of(run.record)
    assert [str(period.dates[at]) for at in (0, -1)] == ["2024-03-01", "2024-04-09"]
    assert np.diff(period.day_starts)[8:11].tolist() == [24, 23, 24]
    assert period.offsets() == [(0, -6 * 3600, "CST"), (9 * 24 + 2, -5 * 3600, "CDT")]


def test_an_exemplar_s_average_day_is_by_the_local_clock(run):
    at_seven = (Period.of(run.record).times.hour == 7) * 2.0
    library = run.tables["library"].head(1).assign(series=pd.Series([at_seven]))
    day = run.with_tables(library=library).exemplars()["average_day"].item()
    assert day.tolist() == [2.0 * (hour == 7) for hour in range(24)]


@pytest.mark.parametrize(
    ("kw", "shown"),
    [(0, "0 kW"), (7.26, "7.3 kW"), (1523.4, "1,523 kW"), (9999.7, "10.0 MW"), (2.5e7, "25.0 GW")],
)
def test_amounts(kw, shown):
    assert " ".join(words.amount(kw, "kW")) == shown


def test_only_an_earlier_report_is_replaced(run, tmp_path):
    file = tmp_path / "new" / "report.html"
    save(render(run), checked(file))
    assert checked(file) == file
    file.write_text("my notes")
    for path, cause in [
        (file, "not an earlier report"),
        (tmp_path, "is a folder"),
        ("s3a://bucket/report.html", "local or mounted"),
    ]:
        with pytest.raises(InputError, match=cause):
            checked(path)
    with pytest.raises(InputError, match="cannot be written"):
        save("", file / "report.html")
