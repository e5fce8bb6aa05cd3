import pytest

from btm_spark.errors import InputError


def autumn(*rows, header="meter,start,kwh"):
    return "\n".join([header, *(f"a,2024-11-03 {row}" for row in rows)])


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
    with pytest.raises(InputError, match=r"(?s)daylight saving.*timezone = "):
        read("meter,Time (CST),kwh\na,2024-07-01 05:00,1")


def test_a_two_digit_year_may_stand_first(read):
    export = "meter,time,kwh\na,24-03-09 00:00,1"
    with pytest.raises(InputError, match="date_order"):
        read(export)
    assert read(export, date_order="ymd").times == ["03-09 06:00"]


def test_hours_numbered_from_one_are_ends(read):
    rows = "".join(f"a,2024-06-01,{hour},{hour % 5}\n" for hour in range(1, 25))
    assert read("meter,date,hour,kwh\n" + rows).times[0] == "06-01 05:00"


def test_an_inclusive_end_gives_the_interval(read):
    assert read("meter,date,start time,end time,kW\na,2024-06-01,00:00,00:14,4").kwh == [1]
