"""The lists that an interconnection team works from, for the page and the terminal."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from btm_spark.report import words

# Capacity is an AC peak, about 0.8 of the DC nameplate and seldom over it even on a cold, clear day.
# A home is listed only if the low end of its interval is this far over the whole nameplate.
_OVER_NAMEPLATE, _LEAST_EXCESS_KW = 1.05, 0.2


class Column(NamedTuple):
    name: str  # in `systems`
    heading: str
    is_date: bool = False


@dataclass(frozen=True)
class HomeList:
    name: str  # of its download
    title: str
    meaning: str
    columns: list[Column]  # after the meter and its transformer
    rows: pd.DataFrame  # of `systems`, ranked


def home_lists(systems: pd.DataFrame) -> list[HomeList]:
    """The four lists; or none, if no system was estimated. Each row gains a `mark`, if not ok."""
    if (systems["status"] == "not_estimated").all():
        return []
    rows = systems.assign(mark=systems["status"].map(words.SYSTEM_MARKS))
    registered, is_unregistered = rows["registered_kw"], rows["unregistered"].eq(True)
    excess = rows["capacity_low_kw"] - registered
    is_over = (registered > 0) & (rows["capacity_low_kw"] > _OVER_NAMEPLATE * registered)
    is_out = (rows["status"] == "out") | ((rows["status"] == "no_pv_seen") & ~is_unregistered)
    lost = (rows["capacity_kw"] - rows["working_capacity_kw"]).where(rows["status"] == "out")

    def ranked(listed: pd.Series, size: pd.Series) -> pd.DataFrame:
        chosen = rows.assign(size=size)[listed]
        return chosen.sort_values(["size", "meter_id"], ascending=[False, True])

    size, at_least = Column("capacity_kw", "AC kW"), Column("capacity_low_kw", "At least, kW")
    return [
        HomeList(
            "unregistered-pv",
            "Unregistered PV",
            "The meters table lists no PV here, but the readings show it.",
            [Column("pv_since", "Since", is_date=True), size, at_least],
            ranked(is_unregistered, rows["capacity_kw"]),
        ),
        HomeList(
            "above-registered-size",
            "Well above their registered size",
            "Even the low end of the AC peak is over the registered DC nameplate, "
            "of which about 80% would be usual.",
            [Column("registered_kw", "Registered, kW"), size, at_least],
            ranked(is_over & (excess >= _LEAST_EXCESS_KW), excess),
        ),
        HomeList(
            "out-now",
            "Out now",
            "Capacity fell and has not come back. Where no PV is seen, a listed system may "
            "also be very small, or not installed yet.",
            [
                Column("out_since", "Since", is_date=True),
                Column("capacity_kw", "Whole, kW"),
                Column("working_capacity_kw", "Now, kW"),
            ],
            ranked(is_out, lost).replace({"mark": {"out": None}}),
        ),
        HomeList(
            "batteries",
            "Batteries",
            "Net demand holds still while the sun moves. Only homes with hidden PV are "
            "examined, and the size is the part in daily use.",
            [Column("battery_kwh", "Battery, kWh"), Column("capacity_kw", "PV, AC kW")],
            ranked(rows["has_battery"].eq(True), rows["battery_kwh"]),
        ),
    ]
