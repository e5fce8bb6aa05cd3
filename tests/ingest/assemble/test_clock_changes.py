import pytest

from tests.ingest import exports
from tests.ingest.reading import assert_same


def autumn(*rows, header="meter,start,kwh"):
    return "\n".join([header, *(f"a,2024-11-03 {row}" for row in rows)])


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
    assert "readings_in_skipped_hour" in result.notices
    assert_same(read(exports.two_columns(truth), timezone="-06:00").readings, truth)
