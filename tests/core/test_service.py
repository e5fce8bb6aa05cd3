import numpy as np
import pytest

from btm_spark.core.calendar import DailyReports, fleet_calendar
from btm_spark.core.service import ALWAYS, STILL, Presence, Service, infer_services

DAY, NOW = 86_400, 300


def meter(name, first, last, place="T", usual=1.0, **more):
    facts = {"declared": Service(), "listed": True, "added": False, "before": Service()} | more
    return Presence(name, place, "no_pv", first * DAY, last * DAY, np.full(24, usual), **facts)


def services(*meters, open_from=0):
    return infer_services(meters, 0, open_from * DAY, NOW * DAY)


@pytest.mark.parametrize(
    ("new_first", "place", "is_exchange"),
    [
        (100, "T", True),
        (99, "T", True),
        (125, "T", True),
        (90, "T", False),
        (140, "T", False),
        (100, "U", False),
    ],
)
def test_an_exchange_is_one_meter_following_another_in_its_place(new_first, place, is_exchange):
    old, new = services(meter("old", 0, 100), meter("new", new_first, NOW, place))
    assert (old.start, new.start, new.end) == (ALWAYS, new_first * DAY, STILL)
    assert (old.end_reason, new.replaces) == (
        ("exchange", "old") if is_exchange else ("silent", "")
    )
    assert old.end == DAY * (max(100, new_first) if is_exchange else 100)


def test_a_new_house_is_not_the_successor_of_a_meter_that_still_reports():
    found = services(meter("old", 0, NOW), meter("new", NOW - 1, NOW))
    assert [each.replaces for each in found] == ["", ""]


def test_meters_exchanged_together_are_paired_by_their_usual_days():
    olds = [meter(name, 0, 100, usual=kw) for name, kw in [("a", 1), ("b", 3)]]
    news = [meter(name, 100, NOW, usual=kw) for name, kw in [("c", 2.8), ("d", 1.1)]]
    assert [each.replaces for each in services(*olds, *news)] == ["", "", "b", "a"]


def test_a_settled_exchange_stands_in_later_jobs():
    first = services(meter("old", 0, 100), meter("new", 103, NOW))
    again = meter("old", 0, 100, before=first[0]), meter("new", 103, NOW, before=first[1])
    assert services(*again, open_from=290) == first


def test_a_meter_that_was_given_up_may_come_back():
    (silent,) = services(meter("m", 0, 200))
    assert services(meter("m", 0, NOW, before=silent), open_from=290) == [Service()]


def reports(*spells):
    counts = np.concatenate([np.full(days, meters) for days, meters in spells])
    return DailyReports(counts, counts)


def test_a_growing_fleet_is_neither_ahead_nor_awaited():
    counts = np.linspace(100, 160, 200).astype(int)
    calendar = fleet_calendar({"": DailyReports(counts, counts)}, 1, 67)
    assert (calendar.days, calendar.awaited, calendar.late_starts) == (200, (), {})


def test_a_small_regions_silence_holds_nothing_open_but_is_named():
    regions = {"town": reports((100, 500)), "farm": reports((80, 3), (20, 0))}
    calendar = fleet_calendar(regions, 1, 67)
    assert (calendar.days, calendar.awaited, calendar.early_ends) == (100, (), {"farm": 80})
