import pytest

from btm_spark.errors import InputError

ENDS = [f"{hour % 24}:00" for hour in range(1, 25)]


def days(labels, *rows):
    return "\n".join(",".join(map(str, row)) for row in [["Customer", "date", *labels], *rows])


def nem12(*lines):
    return "\n".join(lines)


def day(values, quality="A", date="20250701", updated="20250705030000"):
    return f"300,{date},{','.join(map(str, values))},{quality},,,{updated},"


def register(suffix="E1", unit="kWh", minutes=30):
    return f"200,N1,E1B1,1,{suffix},N1,S1,{unit},{minutes},"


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
    assert set(result.warnings) == {"unit_assumed"}


def test_a_summed_autumn_hour_is_shared(read):
    result = read(days(ENDS, ["a", "2024-11-03", 1, 4, *[3] * 22]))
    assert result.kwh == [1, 2, 2, *[3] * 22]
    assert "repeated_hour_once" in result.warnings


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
    assert (result.counts.used, result.warnings["values_bad_number"].count) == (1, 1)


def test_gross_load_controlled_load_and_generation(read):
    rows = [["a", "2024-06-01", name, *[n] * 24] for name, n in (("GC", 1), ("CL", 2), ("GG", 7))]
    assert read(days(["Consumption Category", *ENDS], *rows)).kwh == [7] * 24 + [-4] * 24


def test_nem12_without_its_frame(read):
    lines = [register(), "", day([1] * 48), "900", register("E2", "Wh"), day([500] * 48)]
    assert read(nem12(*lines)).kwh == [1.5] * 48


def test_nem12_counts_its_values(read):
    result = read(nem12(register(minutes=15), day([1] * 288)))
    assert (len(result.kwh), result.times[1]) == (288, "06-30 14:05")
    assert "interval_differs" in result.warnings


def test_nem12_quality_n_is_missing(read):
    lines = [register(), day([1] * 48), day([1] * 48, date="20250702"), register("B1")]
    lines += [day([0] * 48, "V"), "400,1,40,A,,", "400,41,48,N,,", day([0] * 48, "N", "20250702")]
    result = read(nem12(*lines), max_rejected_share=1)
    assert (len(result.kwh), result.reasons) == (40, ["incomplete", "flagged_missing"])


def test_nem12_later_update_wins_and_reactive_rows_do_not_stop_it(read):
    lines = [register(), day([2] * 48, updated="20250801000000"), day([1] * 48)]
    result = read(nem12(*lines, register("Q1", "kVArh"), day([9] * 48)))
    assert (result.kwh, result.counts.superseded) == ([2] * 48, 1)
    assert result.reasons == ["other_quantity"]


def test_nem12_days_that_are_cut_short_or_have_no_meter(read):
    lines = [register(), day([1] * 48), day([1] * 24, date="20250702"), "900", day([1] * 48)]
    assert read(nem12(*lines), max_rejected_share=1).rejected["reason"].sort_values().tolist() == [
        "field_count",
        "no_meter_id",
    ]
