import pytest

from btm_spark.errors import InputError
from tests.ingest.exports import HEADER, ROWS, TRUTH
from tests.ingest.reading import assert_same


def test_a_file_without_a_header(read):
    with pytest.raises(InputError, match="column_names"):
        read(ROWS)
    assert_same(read(ROWS, column_names=HEADER.split(",")).readings, TRUTH)


def test_a_file_about_one_meter(read):
    rows = "start,kwh\n2024-06-01 00:00,1"
    assert read("Name,Ann\nAccount Number,'042\n\n" + rows).readings["meter_id"][0] == "042"
    assert read(rows, name="house 1.csv").readings["meter_id"][0] == "house 1"
    assert read(rows, meter_id="x").readings["meter_id"][0] == "x"
