import numpy as np
import pandas as pd
import pytest

# Chicago's clocks go forward on the tenth.
HOURS = pd.date_range("2024-03-04", "2024-03-15", freq="60min", tz="America/Chicago")[:-1]


def rows(daily=(9, 10, 11), meter="a"):
    """A home that exports nothing on the daily days, so that only its imports show their length."""
    drawn = np.random.default_rng(0).uniform(0.4, 1, len(HOURS)).round(2)
    exported = 1.0 * ((HOURS.hour == 12) & ~HOURS.day.isin(daily))
    hours = pd.DataFrame({"start": HOURS, "import": drawn, "export": exported, "minutes": 60})
    by = hours.groupby(hours["start"].mask(HOURS.day.isin(daily), hours["start"].dt.normalize()))
    table = by[["import", "export", "minutes"]].sum().rename_axis("start").reset_index()
    return table.assign(meter=meter, end=table["start"] + pd.to_timedelta(table["minutes"], "min"))


def assert_read(result, table):
    assert result.reasons == []
    differing = np.array(result.minutes) != table["minutes"]
    assert table["minutes"][differing].tolist() in ([], [60])  # in doubt, beside a spell
    assert result.readings["timestamp"].tolist() == table["start"].tolist()
    assert result.kwh == pytest.approx((table["import"] - table["export"]).tolist())


@pytest.mark.parametrize("daily", [(9, 10, 11), (7,), (4, 5), (14,)])
@pytest.mark.parametrize("times", [["start"], ["end"], ["start", "end"]])
def test_daily_reads_keep_their_length(read, daily, times):
    table = rows(daily)
    assert_read(read(table[["meter", *times, "import", "export"]]), table)


def test_the_interval_setting_does_not_shorten_them(read):
    table = rows()
    assert_read(read(table[["meter", "start", "import", "export"]], interval_minutes=60), table)


def test_daily_reads_of_a_cumulative_register(read):
    table = rows()
    counted = table[["meter", "end"]].join(1000 + table[["import", "export"]].cumsum().round(2))
    assert_read(read(counted, cumulative=True), table[1:])


def test_a_meter_with_only_daily_reads_is_kept_and_named(read):
    table = pd.concat([rows(()), rows(range(32), "b")])
    result = read(table[["meter", "start", "import", "export"]])
    assert_read(result, table)
    assert result.notices["only_long_readings"].examples == ("b",)


def test_a_reading_before_a_gap_is_left_to_the_run(read):
    result = read(rows(()).drop(range(50, 55))[["meter", "start", "import", "export"]])
    assert result.minutes == [60] * 49 + [0] + [60] * (len(HOURS) - 55)


def test_a_register_that_runs_one_hour_a_night_is_no_daily_read(read):
    table = rows(())
    heater = table[table["start"].dt.hour == 4].assign(channel="controlled load", kwh=3.0)
    both = pd.concat([table.assign(channel="import", kwh=table["import"]), heater])
    result = read(both[["meter", "end", "channel", "kwh"]])
    assert set(result.minutes) == {60}
    assert result.kwh == pytest.approx(list(table["import"] + 3 * (table["start"].dt.hour == 4)))
