import pandas as pd
import pytest

from btm_spark.errors import InputError
from tests.ingest import exports
from tests.ingest.reading import assert_same


def autumn(*rows, header="meter,start,kwh"):
    return "\n".join([header, *(f"a,2024-11-03 {row}" for row in rows)])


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


def test_a_row_that_spans_other_rows_is_rejected(read):
    rows = ["00:00,2024-11-03 00:30,1", "05:00,2024-11-04 05:00,9", "06:00,2024-11-04 06:00,x"]
    result = read(autumn(*rows, header="meter,start,end,kwh"), max_rejected_share=1)
    assert (result.kwh, result.reasons) == ([1], ["long_interval", "bad_number"])


def test_each_reading_carries_its_interval(read):
    parts = [
        exports.truth(first_day="2024-06-01"),
        exports.truth(first_day="2024-06-04", minutes=5),
    ]
    truth = pd.concat(parts).sort_values(["meter_id", "timestamp"])
    assert read(exports.two_columns(truth)).minutes == truth["minutes"].tolist()


def test_an_interval_in_doubt_is_not_carried(read):
    assert read(autumn("05:00,1", "06:00,2")).minutes == [0, 0]
    truth = exports.truth(first_day="2024-06-01").query("meter_id == '007'")
    halved = truth[(truth["start"].dt.day != 2) | (truth["start"].dt.minute == 0)]
    assert read(exports.two_columns(halved)).minutes == [30] * 48 + [0] * 24 + [30] * 48
