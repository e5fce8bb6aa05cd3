import pandas as pd
import pytest

from btm_spark.errors import InputError
from btm_spark.ingest.stamps import NO_OFFSET, NO_TIME, parse_stamp
from tests.ingest import exports
from tests.ingest.local import assert_same, configured, read_locally


def autumn(*rows, header="meter,start,kwh"):
    return "\n".join([header, *(f"a,2024-11-03 {row}" for row in rows)])


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-09T14:30:00",
        "2024/3/9 14:30",
        "09/03/2024 2:30 PM",
        "9.3.24 14.30",
        "9-Mar-24 02:30:00 pm",
        "09MAR2024:14:30:00",
        "Saturday, March 9th, 2024 at 2:30 p.m.",
        "9 März 2024 14h30",
        "202403091430",
        "20240309T143000",
        "45360.604166667",
        "2024-03-09 14:29:59.999",
        "2024-03-09T20:00:00+05:30",
        "2024-03-09 08:30:00 -0600",
        "2024-03-09 08:30 CST",
        "2024-03-09 14:30:00.000000000Z",
        "1709994600",
        "1709994600000",
    ],
)
def test_spellings_of_one_time(text):
    wall, offset, *_ = parse_stamp(text, "dmy", "America/Chicago")
    assert wall - (0 if offset == NO_OFFSET else offset) == 1709994600


@pytest.mark.parametrize(
    "text", ["2024-02-30", "2024-03-09 24:30", "2024-03-09 13:00 PM", "2024-03-09 1:00 XYZ", "12"]
)
def test_impossible_times(text):
    assert parse_stamp(text, "dmy", None)[0] == NO_TIME


def test_wall_clock_needs_a_zone(read):
    with pytest.raises(InputError, match=r"export\.csv: .*Set timezone"):
        read(autumn("05:00,1"), zone=None)


@pytest.mark.parametrize(
    ("export", "settings"),
    [
        ("meter,Time (UTC),kwh\na,2024-07-01 05:00,1", {}),
        ("Time zone,Europe/London\nmeter,time,kwh\na,2024-07-01 06:00,1", {}),
        ("meter,time,utc offset,kwh\na,2024-07-01 03:00,-02:00,1", {}),
        ("meter,local time,timestamp_utc,kwh\na,2024-07-01 09:00,2024-07-01 05:00,1", {}),
        ("meter,time,kwh\na,2024-07-01 15:00,1", {"timezone": "+10:00"}),
    ],
)
def test_a_file_may_keep_its_own_clock(read, export, settings):
    assert read(export, **settings).times == ["07-01 05:00"]


def test_an_abbreviation_in_the_header_settles_nothing(read):
    with pytest.raises(InputError, match=r"daylight saving.*set timezone"):
        read("meter,Time (CST),kwh\na,2024-07-01 05:00,1")


def test_ambiguous_dates_name_the_setting(read):
    export = "meter,time,kwh\na,03/04/2024 00:00,1"
    with pytest.raises(InputError, match=r"'03/04/2024 00:00'.*date_order"):
        read(export)
    assert read(export, date_order="dmy").times == ["04-03 05:00"]


def test_a_two_digit_year_may_stand_first(read):
    export = "meter,time,kwh\na,24-03-09 00:00,1"
    with pytest.raises(InputError, match="date_order"):
        read(export)
    assert read(export, date_order="ymd").times == ["03-09 06:00"]


def test_dates_beyond_the_head_decide_the_order(read):
    truth = exports.truth(first_day="2024-02-01", days=14, minutes=15).sort_values("timestamp")
    table = truth[["meter_id", "kwh"]].assign(start=exports.wall(truth["start"], "%d/%m/%Y %H:%M"))
    assert_same(read(table).readings, truth)


def test_one_mistyped_date_does_not_decide_the_order(read):
    truth = exports.truth()
    table = truth[["meter_id", "kwh"]].assign(start=exports.wall(truth["start"], "%m/%d/%Y %H:%M"))
    table.loc[5, "start"] = "21/02/2024 02:30"
    with pytest.raises(InputError, match="date_order"):
        read(table)


def test_files_that_disagree_on_the_order_stop(tmp_path):
    for name, day in (("a", "13/02/2024"), ("b", "02/14/2024")):
        rows = [f"m,{day} {hour}:00,1" for hour in range(24)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["meter,start,kwh", *rows]))
    with pytest.raises(InputError, match="some dates have the day first"):
        read_locally(tmp_path, configured())


def test_unlabelled_stamps_that_look_like_ends_stop(read):
    truth = exports.truth()
    table = truth[["meter_id", "kwh"]].assign(timestamp=exports.wall(truth["end"]))
    with pytest.raises(InputError, match='stamp = "end"'):
        read(table)
    assert_same(read(table, stamp="end").readings, truth)


@pytest.mark.parametrize(
    ("rows", "placed"),
    [
        (["00:30,1", "01:30,2", "01:00,3", "01:30,4"], ["05:30", "06:30", "07:00", "07:30"]),
        (["00:30,1", "01:00,2", "01:30,3", "01:00,4"], ["05:30", "06:00", "06:30", "07:00"]),
        (["00:30,1", "01:00,", "01:00,2", "02:00,3"], ["05:30", "07:00", "08:00"]),
        (["01:00,1", "01:30,2", "02:00,3"], ["07:00", "07:30", "08:00"]),
        (["00:00,1", "01:00,2", "01:00,2", "01:00,3", "01:00,3"], ["05:00", "06:00", "07:00"]),
    ],
    ids=["first missing", "last missing", "blank", "file begins in it", "rows doubled"],
)
def test_an_incomplete_autumn_hour_is_placed_by_order(read, rows, placed):
    result = read(autumn(*rows), max_rejected_share=1)
    assert result.times == [f"11-03 {time}" for time in placed]
    assert result.kwh == list(range(1, len(placed) + 1))


def test_revision_stamps_tell_the_two_autumn_hours_apart(read):
    rows = ["00:00,1,1", "01:00,3,2", "01:00,2,1", "02:00,4,2"]
    assert read(autumn(*rows, header="meter,start,kwh,revision")).kwh == [1, 2, 3, 4]


def test_a_revised_autumn_night_replaces_both_hours(read):
    times = ["00:00", "01:00", "01:00", "02:00"]
    rows = [
        f"{time},{n * version},{version}" for version in (10, 1) for n, time in enumerate(times)
    ]
    result = read(autumn(*rows, header="meter,start,kwh,version"))
    assert (result.kwh, result.counts.superseded) == ([0, 10, 20, 30], 4)


def test_shuffled_rows_do_not_guess_the_autumn_hour(read):
    truth = exports.truth()
    result = read(exports.two_columns(truth).sample(frac=1, random_state=0))
    assert set(result.reasons) == {"repeated_hour"}
    assert_same(result.readings, truth[exports.wall(truth["start"], "%d %H") != "03 01"])


def test_a_file_in_standard_time_is_noticed(read):
    truth = exports.truth("Etc/GMT+6", "2024-03-09")
    result = read(exports.two_columns(truth))
    assert result.reasons == ["skipped_hour"] * 6
    assert "readings_in_skipped_hour" in result.warnings
    assert_same(read(exports.two_columns(truth), timezone="-06:00").readings, truth)


@pytest.mark.parametrize("stray", ["1970-01-01", "9999-12-31", "0001-01-01", "2000-01-01"])
def test_a_stray_date_is_a_rejected_row(read, stray):
    truth = exports.truth()
    result = read(exports.with_offsets(truth).to_csv(index=False) + f"007,{stray} 00:00,1\n")
    assert result.reasons == ["stray_date"]
    assert_same(result.readings, truth)


def test_a_meter_may_change_its_interval(read):
    parts = [
        exports.truth(first_day="2024-06-01"),
        exports.truth(first_day="2024-06-04", minutes=5),
    ]
    truth = pd.concat(parts, ignore_index=True)
    assert_same(read(exports.power_at_ends(truth)).readings, truth)


def test_missing_rows_do_not_stretch_the_interval(read):
    truth = exports.truth(first_day="2024-06-01").sample(frac=0.7, random_state=1).sort_index()
    assert_same(read(exports.power_at_ends(truth)).readings, truth)


def test_daily_readings_are_refused(read):
    with pytest.raises(InputError, match="hourly or finer"):
        read("meter,date,kwh\n" + "".join(f"a,2024-06-{day},9\n" for day in range(10, 20)))


def test_rows_that_span_a_day_are_rejected(read):
    rows = ["00:00,2024-11-03 00:30,1", "05:00,2024-11-04 05:00,9", "06:00,2024-11-04 06:00,x"]
    result = read(autumn(*rows, header="meter,start,end,kwh"), max_rejected_share=1)
    assert (result.kwh, result.reasons) == ([1], ["long_interval", "bad_number"])


def test_hours_numbered_from_one_are_ends(read):
    rows = "".join(f"a,2024-06-01,{hour},{hour % 5}\n" for hour in range(1, 25))
    assert read("meter,date,hour,kwh\n" + rows).times[0] == "06-01 05:00"


def test_an_inclusive_end_gives_the_interval(read):
    assert read("meter,date,start time,end time,kW\na,2024-06-01,00:00,00:14,4").kwh == [1]
