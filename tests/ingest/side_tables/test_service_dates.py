from datetime import UTC, date, datetime

import pandas as pd
import pytest

from btm_spark.config import Config, load_config
from btm_spark.errors import InputError
from btm_spark.ingest import canonical_meters, read_meters

ZONE = "America/Chicago"


def read(columns, /, zone=ZONE, **settings):
    ids = [f"m{row}" for row in range(len(next(iter(columns.values()))))]
    config = load_config({"timezone": zone, "meters": settings} if zone else {})
    table = canonical_meters(pd.DataFrame({"meter_id": ids, "xfmr": "T", **columns}), config)
    pd.testing.assert_frame_equal(canonical_meters(table, config), table)
    return table


def utc(column):
    assert str(column.dtype) == "datetime64[ns, UTC]"
    return column.dt.strftime("%Y-%m-%d %H:%M").fillna("").tolist()


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("service_start", "Service End Date"),
        ("Install Date", "Removal Date"),
        ("INSTALLDATE", "REMOVEDATE"),
        ("Date of installation", "Date removed"),
        ("MeterSetDate", "MTR_REMOVE_DT"),
        ("Commissioned", "De-commissioned on"),
        ("In Service From", "In Service To"),
        ("In-service date", "Out of service date"),
        ("valid_from", "valid_to"),
    ],
)
def test_names(start, end):
    table = read({end: ["2024-07-01"], start: ["2024-01-05"]})
    assert list(table)[-2:] == ["service_start", "service_end"]
    assert utc(table["service_start"]) == ["2024-01-05 06:00"]
    assert utc(table["service_end"]) == ["2024-07-01 05:00"]


@pytest.mark.parametrize(
    "columns",
    [
        {"PV Install Date": ["2024-01-05"]},
        {"System commissioned": ["2024-01-05"]},
        {"Transformer install date": ["2024-01-05"]},
        {"Installed": ["Y", "N"]},
        {"PV kW": [3, None, 4], "Install date": ["2024-01-05", "1900-01-01", "2023-01-05"]},
        {"PV kW": [3], "Install date": ["2024-01-05"]},
    ],
)
def test_other_dates_are_not_the_meters(columns):
    assert set(utc(read(columns)["service_start"])) == {""}


def test_settings_choose_a_column_or_none():
    columns = {"PV kW": [3], "Install date": ["2024-01-05"], "Removed": ["2024-02-05"]}
    table = read(columns, columns={"service_start": "Install date", "service_end": ""})
    assert utc(table["service_start"]) + utc(table["service_end"]) == ["2024-01-05 06:00", ""]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["3/4/2024", "12/31/9999"], ["2024-03-04 06:00", ""]),
        (["3.4.2024 14:30", "25.12.1975"], ["2024-04-03 19:30", "1975-12-25 06:00"]),
        (["9-Mar-24", "45360", "20240309"], ["2024-03-09 06:00"] * 3),
        (["2024-03-09T01:00+01:00", "2024-03-10 02:30"], ["2024-03-09 00:00", "2024-03-10 08:30"]),
        (["01/01/1900", "0000-00-00", "1970-01-01", "NULL", "2099-12-31", None], [""] * 6),
        ([date(2024, 3, 9), date(9999, 12, 31)], ["2024-03-09 06:00", ""]),
        (pd.to_datetime(["2024-03-09 10:00", None]), ["2024-03-09 16:00", ""]),
        (
            [datetime(2024, 3, 9, tzinfo=UTC), datetime(2024, 3, 9)],
            ["2024-03-09 00:00", "2024-03-09 06:00"],
        ),
    ],
)
def test_spellings(written, expected):
    assert utc(read({"service_end": written})["service_end"]) == expected


def test_times_wait_for_a_zone(tmp_path):
    (tmp_path / "a.csv").write_text("meter_id,transformer_id,installed\na,T,2024-01-05 10:00")
    (tmp_path / "b.csv").write_text("meter_id,transformer_id\nb,T")
    table = read_meters(None, tmp_path, Config())
    assert table["service_start"][0] == pd.Timestamp("2024-01-05 10:00")
    placed = canonical_meters(table, Config(timezone=ZONE))
    assert utc(placed["service_start"]) == ["2024-01-05 16:00", ""]


def test_a_setting_gives_the_order():
    table = read({"installed": ["03/04/2024"]}, date_order="dmy")
    assert utc(table["service_start"]) == ["2024-04-03 05:00"]


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("03/04/2024", "", r"day or the month first.*date_order.*\[meters\]"),
        ("24-03-09", "", "may stand first or last"),
        ("13/04/2024", "04/14/2024", "some dates have the day first"),
        ("2024-02-30", "", "meter 'm0' has the service_start '2024-02-30'"),
        ("2024-03-09", "2024-03-08", "meter 'm0' has its service_end, 2024-03-08 00:00, before"),
    ],
)
def test_faults_are_named(start, end, message):
    with pytest.raises(InputError, match=f"meters: .*{message}"):
        read({"service_start": [start], "service_end": [end]})
