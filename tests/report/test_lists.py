"""What is on each list, in the page's markup and in the terminal."""

import pandas as pd
import pytest

from btm_spark.cli.lists import show_lists
from btm_spark.errors import InputError
from btm_spark.report import words
from btm_spark.report.changes import distinct_changes, with_meters
from btm_spark.report.contents import Budget
from btm_spark.report.homes import home_lists
from btm_spark.report.page import render
from btm_spark.report.risk import at_risk
from btm_spark.store.schemas import SCHEMAS
from tests.report.edited import ZONE
from tests.report.test_findings import charted

TREE = pd.DataFrame(
    [("transformer", "T1", "L1"), ("transformer", "T2", "L1"), ("lateral", "L1", "F1")],
    columns=["level", "group_id", "parent_id"],
)


def table(name, columns, *rows, **others):
    given = pd.DataFrame(rows, columns=columns.split()).assign(**others)
    return given.reindex(columns=SCHEMAS[name].names)


def listed(systems):
    return {each.name: list(each.rows["meter_id"]) for each in home_lists(systems)}


def told(*rows):
    events = table("events", "level group_id kind start meter_ids score", *rows)
    events["start"] = pd.to_datetime(events["start"], unit="D", utc=True)
    changes = distinct_changes(with_meters(events.astype({"score": float})), TREE)
    return list(zip(changes["group_id"], changes["score"].fillna(0), strict=True))


def in_terminal(run, capsys):
    show_lists(run.groups(), run.events(), run.systems(), ZONE)
    return capsys.readouterr().out


def test_the_lists_follow_what_was_planted(planted, rated_run):
    lists, roofs = listed(rated_run.systems()), planted.roofs.set_index("meter_id")
    meters = planted.meters.set_index("meter_id").loc[roofs.index]
    batteries = meters.index.isin(planted.planted["meter_id"]) & (meters["kind"] != "metered_pv")
    grown = roofs["dc_capacity_kw"] > 1.4 * meters["pv_capacity_kw"]
    assert all(lists.values())
    assert set(lists["unregistered-pv"]) == set(meters.index[meters["kind"] == "no_pv"])
    assert set(lists["out-now"]) <= set(roofs.index[~roofs["working"]])
    assert set(lists["batteries"]) >= set(meters.index[batteries])
    assert set(lists["above-registered-size"]) <= set(roofs.index[grown])


def test_only_the_low_end_of_the_interval_accuses_a_home():
    systems = table(
        "systems",
        "meter_id registered_kw capacity_kw capacity_low_kw",
        ("over", 5, 6.5, 6),
        ("far over", 5, 10, 9),
        ("vague", 5, 9, 4.9),
        ("at its nameplate", 5, 5.5, 5.1),
        ("by a few watts", 1, 1.2, 1.1),
        ("unknown", None, 9, 8),
        ("zero for unknown", 0, 9, 8),
        status="ok",
    )
    assert listed(systems)["above-registered-size"] == ["far over", "over"]


def test_homes_where_no_pv_is_seen_follow_those_that_are_out():
    systems = table(
        "systems",
        "meter_id status unregistered capacity_kw working_capacity_kw",
        ("dark", "no_pv_seen", False, 9, 0),
        ("half", "out", False, 6, 3),
        ("whole", "out", False, 4, 0),
        ("never listed", "no_pv_seen", True, 0.2, 0.2),
        ("unknown", "not_estimated", False, None, None),
    )
    out = home_lists(systems)[2].rows
    assert list(out["meter_id"]) == ["whole", "half", "dark"]
    assert list(out["mark"].fillna("")) == ["", "", "no PV seen"]


def test_sure_overloads_come_first_and_possible_ones_last():
    groups = table(
        "groups",
        "group_id overload overload_is_sure peak_net_loading_percent peak_native_loading_percent "
        "peak_native_loading_high_percent peak_reverse_loading_percent",
        ("possible", "none", False, 80, 98, 104, 0),
        ("wrong unit", "as_metered", False, 9000, 9000, 9000, 0),
        ("metered", "as_metered", True, 110, 110, 110, 0),
        ("masked", "only_without_pv", True, 90, 130, 140, 0),
        ("reverse", "reverse", True, 50, 60, 70, 120),
        ("fine", "none", True, 80, 90, 99, 0),
        ("unknown", None, None, 80, None, None, 0),
    )
    ranked = at_risk(groups)
    assert list(ranked["group_id"]) == ["masked", "reverse", "metered", "wrong unit", "possible"]
    assert ranked["risk"].iloc[-1] == "possible"


def test_an_overload_that_pv_masks_is_seen_however_many_are_worse():
    rows = [(f"T{number}", "as_metered", 150) for number in range(9)] + [
        ("M", "only_without_pv", 101)
    ]
    columns = "group_id overload peak_native_loading_percent"
    ranked = at_risk(table("groups", columns, *rows, overload_is_sure=True))
    assert list(ranked.query("in_head")["group_id"])[-2:] == ["T5", "M"]


def test_one_home_s_change_is_told_once_at_its_meter():
    assert told(
        ("feeder", "F1", "capacity_drop", 12, '"a,1"', 1.0),
        ("transformer", "T1", "capacity_drop", 10, '"a,1"', 3.0),
        ("meter", "a,1", "capacity_drop", 10, '"a,1"', 2.0),
        ("meter", "a,1", "capacity_rise", 15, '"a,1"', 1.5),
        ("meter", "a,1", "capacity_drop", 40, '"a,1"', 1.2),
        ("meter", "b", "capacity_drop", 10, "b", 9.0),
    ) == [("b", 9), ("a,1", 3), ("a,1", 1.5), ("a,1", 1.2)]


def test_a_change_that_many_homes_share_is_told_by_their_group():
    assert told(
        ("feeder", "F1", "capacity_drop", 10, "a,b,c,d,far", 1.0),
        ("lateral", "L1", "capacity_drop", 10, "a,b,c,d", 2.0),
        ("transformer", "T1", "capacity_drop", 11, "a,b,c", 2.0),
        ("meter", "d", "capacity_drop", 9, "d", 6.0),
        ("meter", "far", "capacity_drop", 9, "far", 4.0),
    ) == [("L1", 6), ("far", 4)]


def test_events_that_name_no_meter_are_told_by_the_narrowest_group():
    assert told(
        ("feeder", "F1", "capacity_drop", 10, None, None),
        ("lateral", "L1", "capacity_drop", 12, None, None),
        ("transformer", "T1", "capacity_drop", 10, None, None),
        ("transformer", "T2", "capacity_drop", 10, None, None),
        ("feeder", "F1", "capacity_drop", 50, None, None),
    ) == [("F1", 0), ("T1", 0), ("T2", 0)]


def test_the_terminal_has_the_head_of_each_list(rated_run, capsys):
    shown, risky = in_terminal(rated_run, capsys), at_risk(rated_run.groups())
    assert f"{len(risky)} of " in shown and risky["group_id"].iloc[0] in shown
    for each in home_lists(rated_run.systems()):
        assert each.rows["meter_id"].iloc[0] in shown.split(f"\n{each.title}: ")[1].split("\n\n")[0]
    assert "btm-spark report" in shown


def test_no_list_is_called_empty_where_nobody_looked(run, unestimated_run, capsys):
    assert in_terminal(unestimated_run, capsys) == ""
    assert "rgvp does not look at single homes" in render(unestimated_run)
    released = run.with_tables(systems=run.systems().iloc[:0])
    released = type(run)(run.record | {"tables": ["groups"]}, released.tables)
    assert "stored before homes were listed" in render(released)
    assert "No home is on these lists: Unregistered PV;" in in_terminal(run, capsys)


def test_the_budget_bounds_the_lists_and_their_charts(rated_run):
    unlisted = rated_run.systems().query("status == 'ok' and not has_battery")["meter_id"].iloc[-1]
    page = render(rated_run, [unlisted], budget=Budget(home_days=2 * 90, download_bytes=0))
    assert page.count("data-evidence=") == 2 and f'["{unlisted}", ' in page
    assert "The download holds the first 0. The rest are in the run's <code>systems" in page
    with pytest.raises(InputError, match="2 homes are named"):
        render(rated_run, rated_run.systems()["meter_id"][:2], budget=Budget(home_days=90))


def test_the_overloads_that_are_shown_first_get_the_first_charts(rated_run):
    head = list(at_risk(rated_run.groups()).query("in_head")["group_id"])
    assert len(head) > 1 and charted(rated_run, charts=len(head)) == head


def test_just_over_the_rating_does_not_read_as_100():
    assert [words.loading(each) for each in (99.6, 100.01, 100.6)] == ["100%", "100.1%", "101%"]
