import pyarrow as pa
import pytest

from btm_spark.errors import InputError
from btm_spark.ingest.text.numbers import parse_numbers


def numbers(*texts, usual=".", decimal=None):
    options = {"decimal": decimal, "usual": usual, "unit": "kwh", "section": "readings"}
    return parse_numbers(pa.array(texts), **options)[0].tolist()


def test_number_spellings():
    assert numbers("1,234.5", "1,234", "(2)", "2-", "−2", "+1e-3", "3 kWh") == [
        *(1234.5, 1234, -2, -2, -2, 0.001, 3)
    ]
    assert numbers("1.234", "0,5", "1 234,5", "1,234") == [1234, 0.5, 1234.5, 1.234]
    assert str(numbers("3 Wh", "about 3", "1,23,4", "inf")) == "[nan, nan, nan, nan]"


@pytest.mark.parametrize(("text", "usual"), [("1,234", "."), ("1.234", None)])
def test_a_number_that_reads_two_ways_names_the_setting(text, usual):
    with pytest.raises(InputError, match="decimal = "):
        numbers(text, "12", usual=usual)
    assert numbers(text, decimal=text[1]) == [1.234]


@pytest.mark.parametrize(("separator", "large"), [(",", '"1,240"'), (";", "1.240"), (",", "1.240")])
def test_whole_watt_hours_need_no_setting(read, separator, large):
    rows = [["a", f"2024-06-01 0{hour}:00", wh] for hour, wh in enumerate(["537", large, "0"])]
    export = "\n".join(map(separator.join, [["meter", "start", "Wh"], *rows]))
    assert read(export).kwh == [0.537, 1.24, 0]


def test_ids_in_a_guessed_code_page_stop(read):
    export = "meter,start,kwh\nСчётчик в доме,2024-06-01 00:00,1".encode("cp1251")
    with pytest.raises(InputError, match="set encoding"):
        read(export)
    assert read(export, encoding="cp1251").readings["meter_id"][0] == "Счётчик в доме"
