"""The heads of the report's lists, in the terminal."""

import pandas as pd

from btm_spark.cli.terminal import say, show_table
from btm_spark.report import words
from btm_spark.report.changes import distinct_changes, with_meters
from btm_spark.report.homes import HomeList, home_lists
from btm_spark.report.meter_faults import TITLE, work_list
from btm_spark.report.risk import at_risk

ROWS_SHOWN = 5


def show_lists(
    groups: pd.DataFrame, events: pd.DataFrame, systems: pd.DataFrame, zone: str
) -> None:
    rated = groups[groups["rating_kva"].notna()]
    risky, changes = at_risk(rated), distinct_changes(with_meters(events), groups)
    lists = home_lists(systems)
    if len(rated):
        _show_at_risk(risky, rated)
    if len(changes):
        _show_changes(changes, zone)
    for each in lists:
        if len(each.rows):
            _show_homes(each)
    if empty := [each.title for each in lists if each.rows.empty]:
        say(f"\nNo home is on these lists: {'; '.join(empty)}.")
    if len(risky) or len(changes) or len(empty) < len(lists):
        say("\n`btm-spark report` has each whole list as a CSV download, and the evidence.")


def show_meter_faults(findings: pd.DataFrame, zone: str) -> None:
    faults = work_list(findings)
    if faults.empty:
        return
    say(f"\n{_counted(TITLE, len(faults))}", "bold")
    for fault in faults.head(ROWS_SHOWN).itertuples():
        start = f"{'since' if fault.ongoing else 'from'} {fault.start.tz_convert(zone).date()}"
        times = f", {fault.times:,} times" if fault.times > 1 else ""
        channel = "" if fault.channel == "net" else f" ({fault.channel})"
        say(
            f"  {fault.group_id}{channel}: {fault.fault.lower()} {start}{times}; {fault.done.lower()}"
        )
        say(f"    {fault.detail}", "dim")
    say("The table findings and `btm-spark report` have them all.")


def _show_at_risk(risky: pd.DataFrame, rated: pd.DataFrame) -> None:
    title = words.risk_heading(len(risky), len(rated))
    if risky.empty:
        say(f"\n{title}", "bold")
    else:
        rows = risky[risky["in_head"]]
        peaks = {
            "peak_net_loading_percent": "as metered",
            "peak_native_loading_percent": "if PV stops",
            "peak_reverse_loading_percent": "in reverse",
        }
        rows = rows.assign(
            risk=rows["risk"].map(words.RISKS),
            is_sure=rows["is_sure"].map({True: "yes", False: "no"}),
            **{name: rows[name].map(words.loading) for name in peaks},
        )
        headers = {"group_id": "transformer", "risk": "overloaded", "is_sure": "sure"}
        show_table(title, rows, headers | {"rating_kva": "kVA"} | peaks, peaks)
        counts = risky["risk"].value_counts()
        kinds = [
            f"{counts[risk]:,} {words.lowered(name)}"
            for risk, name in words.RISKS.items()
            if risk in counts
        ]
        say(f" In all: {', '.join(kinds)}.")
    if unjudged := rated["overload"].isna().sum():
        say(f" Could not be judged: {unjudged:,}.")


def _show_changes(changes: pd.DataFrame, zone: str) -> None:
    rows = changes.head(ROWS_SHOWN)
    rows = rows.assign(
        where=list(map(_where, rows["level"], rows["group_id"], rows["meters"])),
        change=list(map(words.change, rows["kind"], rows["cause"])),
        # Days begin in standard time, an hour late by the summer clock, so the date is the same.
        start=rows["start"].dt.tz_convert(zone).dt.date,
    )
    headers = {"where": "where", "change": "change", "start": "from"}
    headers |= {"capacity_before_kw": "kW before", "capacity_after_kw": "kW after"}
    show_table(_counted("Changes in hidden PV", len(changes)), rows, headers | {"score": "score"})


def _where(level: str, group_id: str, meters: list[str]) -> str:
    if level == "meter" or not meters:
        return f"{level} {group_id}"
    more = len(meters[words.MOST_NAMED :])
    named = ", ".join(meters[: words.MOST_NAMED]) + (f" and {more:,} more" if more else "")
    return f"{level} {group_id}: {named}"


def _show_homes(homes: HomeList) -> None:
    rows = homes.rows.head(ROWS_SHOWN)
    headers = {"meter_id": "meter", "transformer_id": "transformer"}
    for name, heading, _ in homes.columns:
        headers[name] = words.lowered(heading).replace(",", "")
    if rows["mark"].notna().any():
        rows, headers["mark"] = rows.fillna({"mark": ""}), "status"
    show_table(_counted(homes.title, len(homes.rows)), rows, headers)


def _counted(title: str, count: int) -> str:
    return f"{title}: {f'the first {ROWS_SHOWN} of ' if count > ROWS_SHOWN else ''}{count:,}"
