"""Readings written in any layout, zone and interval come back the same."""

import gzip

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest import exports
from tests.ingest.reading import assert_same, configured, read_locally

pytestmark = pytest.mark.slow

# The days on which the clocks go forward and back; Santiago's change at midnight.
CHANGES = {
    "America/Chicago": ("2024-03-10", "2024-11-03"),
    "Europe/Dublin": ("2024-03-31", "2024-10-27"),
    "Europe/Brussels": ("2023-03-26", "2023-10-29"),
    "Australia/Adelaide": ("2024-10-06", "2024-04-07"),
    "America/Santiago": ("2024-09-08", "2024-04-06"),
    "Asia/Kolkata": ("2024-02-29", "2024-12-31"),
}
LAYOUTS = {
    exports.with_offsets: {},
    exports.two_columns: {},
    exports.channel_rows: {},
    exports.power_at_ends: {},
    exports.start_plus_interval: {},
    exports.registers: {},
    exports.day_rows: {},
    exports.numbered_periods: {},
    exports.meter_columns: {"column_per_meter": True, "unit": "kwh"},
}


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
@settings(max_examples=14)
@given(
    zone=st.sampled_from(list(CHANGES)),
    autumn=st.booleans(),
    minutes=st.sampled_from([60, 30, 15, 5]),
    marks=st.sampled_from([",.", ";,", "\t.", "|,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    flags=st.tuples(*[st.booleans()] * 4),
    seed=st.integers(0, 1000),
)
def test_readings_come_back(
    tmp_path_factory, layout, zone, autumn, minutes, marks, encoding, line_end, flags, seed
):
    newest_first, mirrored, titled, zipped = flags
    first_day = pd.Timestamp(CHANGES[zone][autumn]) - pd.Timedelta(days=1)
    truth = exports.truth(zone, first_day, minutes=minutes, seed=seed)
    table = layout(truth).iloc[:: -1 if newest_first else 1, :: -1 if mirrored else 1]
    text = "Relevé des compteurs\n\n" * titled + table.to_csv(
        index=False, sep=marks[0], decimal=marks[1], lineterminator="\n"
    )
    data = text.replace("\n", line_end).encode(encoding)
    path = tmp_path_factory.mktemp("export") / ("a.csv.gz" if zipped else "a.csv")
    path.write_bytes(gzip.compress(data, 1) if zipped else data)

    result = read_locally(path, configured(zone, **LAYOUTS[layout]))

    assert_same(result.readings, truth)
    assert result.counts.used == result.counts.rows
    # Where zeros are left out, the day's last generation stands before a gap.
    assert set(result.minutes) - {0} == {minutes}
    assert result.minutes.count(0) < 0.1 * len(result.minutes)
    assert result.details["interval"] == f"{minutes} minutes"


@pytest.mark.parametrize("minutes", [5, 30])
def test_nem12_keeps_market_time_in_summer(read, minutes):
    truth = exports.truth("Australia/Brisbane", "2024-10-05", minutes=minutes)
    assert_same(read(exports.nem12(truth), "Australia/Sydney").readings, truth)
