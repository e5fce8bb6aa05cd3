import pytest

from btm_spark.ingest.time.stamps import NO_OFFSET, NO_TIME, parse_stamp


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
