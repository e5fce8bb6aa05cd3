import pytest

from btm_spark.errors import InputError
from btm_spark.ingest.formats import base
from tests.ingest import exports
from tests.ingest.reading import assert_same


def hourly(header, *rows):
    lines = [f"a,2024-06-01 {hour:02}:00,{row}" for hour, row in enumerate(rows)]
    return "\n".join([f"meter,start,{header}", *lines])


def at_once(header, *rows):
    return "\n".join([f"account,start,{header}", *(f"a,2024-06-01 00:00,{row}" for row in rows)])


@pytest.mark.parametrize(
    ("header", "row", "generation_and_net"),
    [
        ("Import kWh,Export kWh,Generation kWh", "1,3,5", [5, -2]),
        ("kWh,Export kWh", "1,3", [-2]),
        ("KWH_DEL,KWH_REC", "1,-3", [-2]),
        ("netKwh,solarWh", "1,3000", [3, 1]),
        ("Consumption kWh,PV kWh", "1,3", [3, -2]),
        ("Consumption kWh,Import kWh,Export kWh,PV kWh", "4,2,1,3", [3, 1]),
        ("Import peak kWh,Import off-peak kWh", "1,2", [3]),
        ("Import total kWh,Import peak kWh,Import off-peak kWh", "3,1,2", [3]),
        ("Usage kWh,Controlled load kWh", "1,2", [3]),
        ("kW,kWh,kVArh,Cost,Export credit,Voltage", "9,1,2,3,4,230", [1]),
        ("Register reading,Usage kWh", "5000,1", [1]),
        ("1.8.0 kWh,2.8.0 kWh", "1,3", [-2]),
        ("Received from grid (kWh),Delivered to grid (kWh)", "1,3", [-2]),
        ("GENERAL_SUPPLY_KWH,NET_GENERATION_KWH", "1,3", [-2]),
        ("kwh,customer type", "1,solar", [1]),
    ],
)
def test_columns_become_channels(read, header, row, generation_and_net):
    assert read(hourly(header, row)).kwh == generation_and_net


@pytest.mark.parametrize(
    ("header", "rows", "generation_and_net"),
    [
        ("service,type,kwh", ["1,Consumption,1", "2,Export,3"], [-2]),
        ("service,type,kwh", ["1,Consumption,1", "2,Consumption,3"], [4]),
        ("channel,kwh", ["E1,1", "E2,2", "B1,7", "Q1,9"], [-4]),
        ("channel,kwh", [",1", "Generation,3"], [3, 1]),
        ("direction,value,uom", ["Forward,1000,Wh", "Reverse,3,kWh", "Forward,9,kVArh"], [-2]),
    ],
)
def test_rows_become_channels(read, header, rows, generation_and_net):
    assert read(at_once(header, *rows)).kwh == generation_and_net


@pytest.mark.parametrize(
    ("export", "setting"),
    [
        (hourly("Delivered kWh,Generation kWh", "1,2"), r"\[readings.channels\]"),
        (hourly("Consumption kWh,Generation kWh", "1,0", "0,2"), r"\[readings.channels\]"),
        (at_once("channel,kwh", "1,1", "2,3"), r"\[readings.channels\]"),
        (hourly("kWh A,kWh B", "1,2"), r"\[readings.channels\]"),
        (hourly("value", "1"), 'unit = "kwh"'),
        (hourly("colour", "1"), r"\[readings.columns\]"),
        ("thing,start,kwh\nx,2024-06-01 00:00,1", 'meter_id = "thing"'),
    ],
)
def test_unclear_meanings_name_the_setting(read, export, setting):
    with pytest.raises(InputError, match=setting):
        read(export)


def test_settings_give_meanings(read):
    export = "wer,wann,was,wieviel\nx,2024-06-01 00:00,1,500\nx,2024-06-01 00:00,2,200"
    columns = {"meter_id": "wer", "timestamp": "wann", "channel": "was", "value": "wieviel"}
    result = read(export, columns=columns, channels={"1": "import", "2": "export"}, unit="wh")
    assert (result.kwh, result.details["unit"]) == ([0.3], "Wh (set)")
    assert read(
        hourly("x,y", "1,3"), channels={"x": "load", "y": "generation"}, unit="kwh"
    ).kwh == [3, -2]
    assert read(hourly("kwh", "1"), negate=["net"]).kwh == [-1]


def test_the_services_of_an_account_are_named_when_added_up(read):
    assert "registers_added" in read(at_once("service,kwh", "flat,1", "shed,2")).notices


def test_numbered_columns_beside_a_time_of_day_are_meters(read):
    header = ",".join(f"M{number} (kWh)" for number in range(1, 25))
    rows = "".join(f"2024-06-01 0{hour}:00{',1' * 24}\n" for hour in range(3))
    readings = read(f"start,{header}\n{rows}").readings
    assert (len(readings), readings["meter_id"][0]) == (72, "M1")


def test_export_that_is_missing_is_not_zero(read):
    export = hourly("import kwh,export kwh", "1,", "2,0", "3,", "4,x")
    result = read(export, max_rejected_share=1)
    assert (result.kwh, result.reasons) == ([2], ["partly_blank", "partly_blank", "bad_number"])


def test_a_file_may_leave_out_zeros(read):
    assert read(hourly("import kwh,export kwh", "1,", ",2", "3,")).kwh == [1, -2, 3]


def test_a_meter_swap_is_no_reading(read):
    readings = [5000, 5001, 5003, 2, 5, 90000, 90004, 90005]
    result = read(hourly("cumulative kwh", *readings), max_rejected_share=1)
    assert (result.kwh, result.reasons) == ([1, 2, 3, 4, 1], ["register_reset"] * 2)


def test_a_gap_in_a_register_is_not_put_in_one_interval(read):
    result = read(hourly("cumulative kwh", 10, 11, "", 15, 17, 18), max_rejected_share=1)
    assert result.kwh == [1, 2, 1]
    assert "register_gap" in result.notices


def test_registers_are_recognised_beyond_the_head(read, monkeypatch):
    monkeypatch.setattr(base, "_SAMPLE_LINES", 30)
    truth = exports.truth(first_day="2024-06-01", days=1, minutes=60)
    table = exports.registers(truth)
    padding = "".join(f"m{n},2024-06-01 00:00,7,7\n" for n in range(40))
    header, _, rows = table.to_csv(index=False).partition("\n")
    assert_same(read(f"{header}\n{padding}{rows}").readings, truth)
