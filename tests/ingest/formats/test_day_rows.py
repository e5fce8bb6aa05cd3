import pytest

from btm_spark.errors import InputError

ENDS = [f"{hour % 24}:00" for hour in range(1, 25)]


def days(labels, *rows):
    return "\n".join(",".join(map(str, row)) for row in [["Customer", "date", *labels], *rows])


@pytest.mark.parametrize(
    "labels",
    [
        ENDS,
        [f"{hour:02}:00" for hour in range(24)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"{hour % 12 or 12} {'AM' if hour < 12 else 'PM'}" for hour in range(24)],
        [f"HE{hour}" for hour in range(1, 25)],
        [f"kwh_{hour}" for hour in range(24)],
        list(range(1, 25)),
    ],
)
def test_labels_of_the_hours(read, labels):
    values = [hour % 7 for hour in range(24)]
    result = read(days(labels, ["a", "1-Jul-10", *values]))
    assert (result.times[0], result.kwh) == ("07-01 05:00", values)


def test_zeros_in_the_spring_gap_are_dropped(read):
    result = read(days(ENDS, ["a", "2024-03-10", 1, 2, 0, *[3] * 21]))
    assert result.kwh == [1, 2, *[3] * 21]
    assert set(result.notices) == {"unit_assumed"}


def test_a_summed_autumn_hour_is_shared(read):
    result = read(days(ENDS, ["a", "2024-11-03", 1, 4, *[3] * 22]))
    assert result.kwh == [1, 2, 2, *[3] * 22]
    assert "repeated_hour_once" in result.notices


def test_the_autumn_hour_may_have_a_column_of_its_own(read):
    export = days([*ENDS, "2:00 DST"], ["a", "2024-11-03", 1, 2, *[3] * 22, 7])
    assert read(export).kwh == [1, 2, 7, *[3] * 22]


def test_values_beyond_the_labels_do_not_vanish(read):
    labels = [f"{minute // 60}:{minute % 60:02}" for minute in range(15, 1441, 15)]
    assert read(days(labels, ["a", "2024-06-01", *[1] * 288])).kwh == [1] * 288
    with pytest.raises(InputError, match="field_count"):
        read(days(labels, ["a", "2024-06-01", *[1] * 100]))


def test_a_spoilt_value_in_a_used_row_is_counted(read):
    result = read(days(ENDS, ["a", "2024-06-01", "#REF!", *[1] * 23]))
    assert (result.counts.used, result.notices["values_bad_number"].count) == (1, 1)


def test_gross_load_controlled_load_and_generation(read):
    rows = [["a", "2024-06-01", name, *[n] * 24] for name, n in (("GC", 1), ("CL", 2), ("GG", 7))]
    assert read(days(["Consumption Category", *ENDS], *rows)).kwh == [7] * 24 + [-4] * 24
