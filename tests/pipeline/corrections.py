"""Readings with faults in days that then settle, and the corrections that come later."""

import pandas as pd

from tests.pipeline.utility import between, simulated

UTILITY = simulated(30, 75, gap_rate=0, events=False)
members = UTILITY.meters.groupby("transformer_id")["meter_id"].agg(list)
members = members[members.map(len) > 1]
SPIKY, LOST, PARTLY_GIVEN = members.iloc[:3]


def rows_of(ids, first, end):
    rows = UTILITY.readings
    return between(rows[rows["meter_id"].isin(ids) & (rows["channel"] == "net")], first, end)


def uncorrected():
    """All but the last day."""
    wrong = UTILITY.readings.drop(rows_of(LOST, 30, 33).index)
    wrong.loc[rows_of(SPIKY[:1], 20, 20.1).index, "kwh"] += 60
    return between(wrong, 0, 74)


def corrections():
    """With the last day, and one correction that lacks its neighbours' readings."""
    incomplete = rows_of(PARTLY_GIVEN[:1], 10, 11).eval("kwh = kwh + 1")
    last_day = between(UTILITY.readings, 74, 75)
    return pd.concat([rows_of(SPIKY, 20, 21), rows_of(LOST, 30, 33), incomplete, last_day])
