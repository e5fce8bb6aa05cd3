"""Made-up readings, and the ways in which exports write them."""

import gzip

import numpy as np
import pandas as pd

from tests.ingest.reading import COLUMNS

METERS = ["007", "10000000000000002", "NA"]


def truth(zone="America/Chicago", first_day="2024-11-02", days=3, minutes=30, seed=0):
    """Whole local days of net energy; `start` and `end` are on the zone's clock."""
    edges = [pd.Timestamp(first_day) + pd.Timedelta(days=day) for day in (0, days)]
    begin, finish = (edge.tz_localize(zone, nonexistent="shift_forward") for edge in edges)
    starts = pd.date_range(begin, finish, freq=f"{minutes}min")[:-1]
    rng = np.random.default_rng(seed)
    frames = [
        pd.DataFrame(
            {"meter_id": meter, "start": starts, "kwh": rng.integers(-400, 900, len(starts)) / 1000}
        )
        for meter in METERS
    ]
    frame = pd.concat(frames, ignore_index=True)
    return frame.assign(
        end=frame["start"] + pd.Timedelta(minutes=minutes),
        timestamp=frame["start"].dt.tz_convert("UTC"),
        channel="net",
        drawn=frame["kwh"].clip(lower=0),
        exported=(-frame["kwh"]).clip(lower=0),
        minutes=minutes,
    )


def solar(zone="America/Chicago", first_day="2025-05-13", days=3, minutes=60, seed=0, meters=1):
    """Like `truth`, for simulated homes with PV. Each interval may both draw and export."""
    frame = truth(zone, first_day, days, minutes)
    frame = frame[frame["meter_id"].isin(METERS[:meters])].copy()
    rng, parts = np.random.default_rng(seed), (len(frame), 4)
    hour = (frame["start"].dt.hour + frame["start"].dt.minute / 60).to_numpy()[:, None]
    load = (0.3 + 0.5 * (abs(hour - 19) < 3) + rng.exponential(0.25, parts)) * minutes / 240
    sun = np.maximum(np.cos((hour - 12.5) / 6.5 * np.pi / 2), 0) * (abs(hour - 12.5) < 6.5)
    made = 4 * sun * rng.choice([1, 0.9, 0.6, 0.1], parts) * minutes / 240
    drawn, exported = (
        np.maximum(net, 0).sum(axis=1).round(3) for net in (load - made, made - load)
    )
    kwh, made = (drawn - exported).round(3), made.sum(axis=1).round(3)
    return frame.assign(
        drawn=drawn, exported=exported, kwh=kwh, made=made, load=(kwh + made).round(3)
    )


def table(frame, columns, stamp="Start Time", meter="Meter"):
    """A row for each interval, with columns of `frame` or values of one's own under new names."""
    first = {meter: frame["meter_id"]} if meter else {}
    values = {
        name: frame.get(own, own) if isinstance(own, str) else own for name, own in columns.items()
    }
    return pd.DataFrame(first | {stamp: wall(frame["start"])} | values)


def stacked(frame, labels, column="Type", **names):
    """A row for each interval and label, one label after another."""
    return pd.concat(
        table(frame, {column: label, "kWh": own}, **names) for label, own in labels.items()
    )


def with_generation(frame):
    return pd.concat([frame, frame.assign(channel="generation", kwh=frame["made"])])


def expected(frame):
    return frame[COLUMNS]


def wall(times, pattern="%Y-%m-%d %H:%M"):
    return times.dt.strftime(pattern)


def with_offsets(frame):
    stamps = frame["start"].map(pd.Timestamp.isoformat)
    return pd.DataFrame({"meter_id": frame["meter_id"], "timestamp": stamps, "kwh": frame["kwh"]})


def two_columns(frame):
    return pd.DataFrame(
        {
            "Meter Number": frame["meter_id"],
            "Date": wall(frame["start"], "%d-%b-%y"),
            "Start Time": wall(frame["start"], "%I:%M %p"),
            "Delivered (kWh)": frame["drawn"],
            "Received (kWh)": frame["exported"],
        }
    )


def channel_rows(frame):
    rows = [
        pd.DataFrame(
            {
                "EAN code": '="' + frame["meter_id"] + '"',
                "From": wall(frame["start"]),
                "Register": np.where(frame["start"].dt.hour < 7, f"{label} Night", f"{label} Day"),
                "Volume": (frame[column] * 1000).round().astype(int),
                "Unit": "Wh",
            }
        )
        for label, column in (("Offtake", "drawn"), ("Injection", "exported"))
    ]
    return pd.concat(rows).sort_index(kind="stable")


def power_at_ends(frame):
    kw = frame["kwh"] * 60 / frame["minutes"]
    return pd.DataFrame({"MPRN": frame["meter_id"], "End Time": wall(frame["end"]), "Net kW": kw})


def start_plus_interval(frame):
    """End stamps made by adding on the wall clock, with 24:00 for midnight."""
    start = frame["start"].dt
    minute = start.hour * 60 + start.minute + frame["minutes"]
    clock = minute.map(lambda m: f" {m // 60:02}:{m % 60:02}")
    stamps = wall(frame["start"], "%Y/%m/%d") + clock
    return pd.DataFrame({"Account": frame["meter_id"], "Time": stamps, "kWh": frame["kwh"]})


def registers(frame):
    """Cumulative readings, with an opening reading before each meter's first interval."""
    opening = frame.groupby("meter_id").head(1).assign(drawn=5000.0, exported=70.0)
    rows = pd.concat([opening.assign(end=opening["start"]), frame]).sort_index(kind="stable")
    totals = rows.groupby("meter_id")[["drawn", "exported"]].cumsum().round(3)
    columns = {"Meter": rows["meter_id"], "Read Time": wall(rows["end"])}
    columns |= {"Import kWh": totals["drawn"], "Export kWh": totals["exported"]}
    return pd.DataFrame({name: column.to_numpy() for name, column in columns.items()})


def day_rows(frame):
    """Values in elapsed order under end labels that run to 25:00."""
    minutes = frame["minutes"].iloc[0]
    days = frame.assign(date=wall(frame["start"], "%Y%m%d"))
    days["place"] = days.groupby(["meter_id", "date"]).cumcount()
    table = days.pivot(index=["meter_id", "date"], columns="place", values="kwh")
    table = table.reindex(columns=range(1500 // minutes))
    ends = range(minutes, 1501, minutes)
    table.columns = [f"HR{end // 60:02}{end % 60:02}_KWH" for end in ends]
    return table.reset_index()


def numbered_periods(frame):
    date = wall(frame["start"], "%Y-%m-%d")
    period = frame.groupby([frame["meter_id"], date]).cumcount() + 1
    return pd.DataFrame(
        {"MPAN": frame["meter_id"], "Date": date, "Period": period, "kWh": frame["kwh"]}
    )


def meter_columns(frame):
    table = frame.pivot(index="start", columns="meter_id", values="kwh").reset_index()
    return table.assign(start=wall(table["start"]))


def nem12(frame):
    """`frame` must be in market time, such as Australia/Brisbane."""
    lines = ["100,NEM12,202507050300,MDP1,RET1"]
    for meter, rows in frame.groupby("meter_id"):
        for suffix, column in (("E1", "drawn"), ("B1", "exported")):
            lines.append(f"200,{meter},E1B1,1,{suffix},N1,S1,kWh,{rows['minutes'].iloc[0]},")
            for date, day in rows.groupby(wall(rows["start"], "%Y%m%d")):
                lines.append(f"300,{date},{','.join(map(str, day[column]))},A,,,20250705030000,")
    return "\r\n".join([*lines, "900", ""])


def write_mixed_folder(folder):
    """A file for each meter, large and small, with a bad row in the last."""
    folder.mkdir()
    first, second, third = (rows for _, rows in TRUTH.groupby("meter_id"))
    text = "Zähler 上\r\n" + two_columns(first).to_csv(index=False, lineterminator="\r\n")
    (folder / "wide é%20.csv").write_bytes(text.encode("utf-16"))
    text = "Zähler\n" + power_at_ends(second)[::-1].to_csv(index=False)
    (folder / "b.csv.gz").write_bytes(gzip.compress(text.encode("cp1252")))
    (folder / "c.csv").write_text(day_rows(third).to_csv(index=False) + "NA,Total\n")
    return folder


TRUTH = truth()
TEXT = two_columns(TRUTH).to_csv(index=False, lineterminator="\n")
HEADER, _, ROWS = TEXT.partition("\n")
