"""The transformers at risk, for the page and the terminal. docs/planning.md has the definitions."""

import pandas as pd

_PEAKS = ["peak_net_loading_percent", "peak_native_loading_percent", "peak_reverse_loading_percent"]
# The columns of `groups` that the ranking needs, and that its download has.
COLUMNS = [
    "group_id",
    "parent_id",
    "rating_kva",
    "overload",
    "overload_is_sure",
    *_PEAKS,
    "peak_native_loading_low_percent",
    "peak_native_loading_high_percent",
    "overload_hours",
    "native_overload_hours",
    "ageing_hours",
    "pv_headroom_kw",
    "loading_note",
]
_HEAD, _MASKED_IN_HEAD = 6, 2


def risk_of(groups: pd.DataFrame) -> pd.Series:
    """`overload`, but `possible` where only the high end of the peak without PV is over the rating."""
    overload = groups["overload"]
    may_be = (overload == "none") & (groups["peak_native_loading_high_percent"] > 100)
    return overload.mask(may_be, "possible")


def at_risk(groups: pd.DataFrame) -> pd.DataFrame:
    """The sure ones first, since a wrong rating or one bad reading gives the highest loading of all."""
    rows = groups.assign(risk=risk_of(groups), is_sure=groups["overload_is_sure"].eq(True))
    rows = rows[rows["risk"].notna() & (rows["risk"] != "none")]
    rows = rows.assign(worst_percent=rows[_PEAKS].max(axis=1)).sort_values(
        ["is_sure", "worst_percent", "group_id"], ascending=[False, False, True]
    )
    # No meter shows the overloads that PV masks, so the worst of those are always among the first seen.
    masked = rows.index[rows["risk"] == "only_without_pv"]
    head = [*rows.index[:_HEAD], *masked[:_MASKED_IN_HEAD]]
    return rows.assign(place=range(len(rows)), in_head=rows.index.isin(head))
