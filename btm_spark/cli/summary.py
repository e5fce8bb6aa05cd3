"""What the terminal says of an input and of a finished run."""

from collections.abc import Mapping
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd

from btm_spark.cli.lists import ROWS_SHOWN, show_lists, show_meter_faults
from btm_spark.cli.terminal import say, show_table
from btm_spark.core.clock import day_to_date
from btm_spark.errors import Notice
from btm_spark.pipeline.output.tables import Tables
from btm_spark.report import risk
from btm_spark.store.record import Record, notices_in

_PEAKS = ["peak_net_kw", "peak_native_kw"]
_HIDDEN = ["hidden_pv_meters", "hidden_capacity_kw", "hidden_pv_kwh"]
_GROUP_COLUMNS = ["level", "status", *_HIDDEN, *_PEAKS, *risk.COLUMNS]
_LEVELS = ["meter", "transformer", "lateral", "feeder"]


def show_input(record: Record) -> None:
    for found in record["detected"]:
        others = f" and {found['files'] - 1:,} more like it" if found["files"] > 1 else ""
        say(f"\nRead {found['example']}{others}", "bold")
        for name, value in found["details"].items():
            say(f"  {name:<14} {value}")
    say()
    counts = record["counts"]
    if "file_rows" in counts:
        say(_sum_line("File rows", counts["file_rows"], "rows"))
    if "readings" in counts:
        say(_sum_line("Readings", counts["readings"], "rows"))
        meters = counts["meters"]
        say(
            f"{'Meters':<10}{meters['listed']:,} = {meters['net_pv']:,} with hidden PV + "
            f"{meters['metered_pv']:,} with metered PV + {meters['no_pv']:,} without PV"
            + (f" + {gone:,} out of service" if (gone := meters.get("out_of_service")) else "")
        )


def show_warnings(warnings: list[Notice]) -> None:
    if warnings:
        say("\nWarnings", "bold yellow")
    for warning in warnings:
        more = ", ..." if warning.count > len(warning.examples) else ""
        which = f": {', '.join(warning.examples)}{more}" if warning.examples else ""
        say(f"  {warning.name} ({warning.count:,}{which})", "yellow")
        say(f"    {warning.message}")


def show_run(run: Tables) -> None:
    record, config = run.record, run.config
    show_input(record)
    zone = ZoneInfo(config.timezone or "UTC")
    first = datetime.fromisoformat(record["period"]["start"]).astimezone(zone).date()
    last = day_to_date(record["period"]["end_day"] - 1)
    say(
        f"{'Period':<10}{first} to {last}, {config.interval_minutes}-minute intervals, {config.method}"
    )
    groups = run.collect("groups", list(dict.fromkeys(_GROUP_COLUMNS))).to_pandas()
    _show_levels(groups)
    groups = groups[groups["level"] != "meter"]
    _show_most_masked(groups)
    events, systems = (run.collect(name).to_pandas() for name in ("events", "systems"))
    show_lists(groups, events, systems, zone.key)
    show_meter_faults(run.collect("findings").to_pandas(), zone.key)
    show_warnings(notices_in(record))


def _sum_line(label: str, counts: Mapping[str, int], whole: str) -> str:
    always = ("used", "rejected")
    parts = [
        f"{n:,} {name}" for name, n in counts.items() if name != whole and (n or name in always)
    ]
    return f"{label:<10}{counts[whole]:,} = {' + '.join(parts)}"


def _show_levels(groups: pd.DataFrame) -> None:
    each = {
        "groups": 1,
        "with_pv": groups["hidden_pv_meters"] > 0,
        "unknown": groups["status"].isin(["not_estimated", "no_readings", "partial", "uncertain"]),
        "capacity": groups["hidden_capacity_kw"],
        "energy": groups["hidden_pv_kwh"] / 1000,
    }
    levels = pd.DataFrame(each).groupby(groups["level"]).sum(min_count=1).reset_index()
    levels = levels.sort_values("level", key=lambda names: names.map(_LEVELS.index))
    headers = {"level": "level", "groups": "groups", "with_pv": "with PV", "unknown": "in doubt"}
    show_table("Hidden PV", levels, headers | {"capacity": "capacity kW", "energy": "energy MWh"})


def _show_most_masked(groups: pd.DataFrame) -> None:
    rows = groups.assign(masked=groups["peak_native_kw"] - groups["peak_net_kw"])
    rows = rows.query("level == 'transformer' and masked >= 0.05").nlargest(ROWS_SHOWN, "masked")
    if len(rows):
        headers = {"group_id": "transformer", "peak_net_kw": "metered peak kW"}
        headers |= {"peak_native_kw": "true peak kW", "hidden_capacity_kw": "hidden PV kW"}
        show_table("Peaks that PV masks most", rows, headers | {"status": "status"})
