import pytest

from btm_spark.errors import InputError
from tests.ingest import exports
from tests.ingest.reading import assert_same, configured, read_locally


def test_ambiguous_dates_name_the_setting(read):
    export = "meter,time,kwh\na,03/04/2024 00:00,1"
    with pytest.raises(InputError, match=r"(?s)'03/04/2024 00:00'.*date_order"):
        read(export)
    assert read(export, date_order="dmy").times == ["04-03 05:00"]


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
