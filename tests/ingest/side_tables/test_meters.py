import numpy as np
import openpyxl
import pandas as pd
import pytest

from btm_spark.config import Config, load_config
from btm_spark.errors import InputError
from btm_spark.ingest import canonical_meters, read_meters

HEADER = "meter_id,transformer_id,lateral_id"


@pytest.fixture
def meters(tmp_path):
    def read_text(text, encoding="utf-8", **settings):
        (tmp_path / "meters.csv").write_bytes(text.encode(encoding))
        return read_meters(None, tmp_path / "meters.csv", load_config({"meters": settings}))

    return read_text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_from_a_spreadsheet(meters, encoding):
    text = (
        "Netz Süd;;\r\n\r\nMeter No;TRANSFORMER ;Lateral ID;Kind;PV size (kWp);Owner\r\n"
        '="007";Tü/1;L1;Net PV;3,5;"a;\nb"\r\n;;;\r\nNA;Tü/1;;;;\r\nTotal;;;;3,5\r\n'
    )
    table = meters(text, encoding)
    assert list(table)[:7] == [*HEADER.split(","), "feeder_id", "kind", "region", "pv_capacity_kw"]
    assert table.iloc[:, :7].fillna(-1).to_numpy().tolist() == [
        ["007", "Tü/1", "L1", "", "net_pv", "", 3.5],
        ["NA", "Tü/1", "L1", "", "", "", -1],
    ]


def test_ids_survive(meters):
    ids = ["007", "7", "NA", "null", "a/b", 'say "x"', "it's, fine", "'t Hoekje", "電表", "1.10"]
    frame = pd.DataFrame({"meter_id": ids, "transformer_id": ids, "lateral_id": "L"})
    for table in (meters(frame.to_csv(index=False)), canonical_meters(frame)):
        assert table["meter_id"].tolist() == table["transformer_id"].tolist() == ids


def test_numbers_in_a_frame_become_ids():
    frame = pd.DataFrame(
        {"meter_id": [1, "b"], "transformer_id": [12345678901.0, np.nan], "lateral_id": None}
    )
    table = canonical_meters(frame)
    assert table.iloc[:, :3].to_numpy().tolist() == [["1", "12345678901", ""], ["b", "", ""]]
    pd.testing.assert_frame_equal(canonical_meters(table), table)


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Meter list", "2024"])
    sheet = book.create_sheet("Meters")
    sheet.append([*HEADER.split(","), "pv_capacity_kw"])
    sheet.append([7, 12.0, "L1", 1.234])
    sheet["A2"].number_format = "000"
    book.save(tmp_path / "meters.xlsx")
    row = read_meters(None, tmp_path / "meters.xlsx", Config()).iloc[0]
    assert row.tolist()[:7] == ["007", "12", "L1", "", "", "", 1.234]


def test_settings_name_columns_and_kinds(meters):
    columns = {"meter_id": "a", "transformer_id": "b", "lateral_id": "c", "kind": "d"}
    settings = {"columns": columns, "kinds": {"Y": "net_pv"}}
    table = meters("a,b,c,d\n1,2,3,y", **settings)
    assert table.iloc[0, :5].tolist() == ["1", "2", "3", "", "net_pv"]
    pd.testing.assert_frame_equal(canonical_meters(table, load_config({"meters": settings})), table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\na,T,L\n a,T,L", "listed twice: 'a'"),
        (f"{HEADER}\na,T,L\nb,T,M", "transformer 'T' is on two laterals, 'L' and 'M'"),
        (f"{HEADER},feeder_id\na,T,L,F\nb,T,L,G", "transformer 'T' is on two feeders"),
        (f"{HEADER},kind\na,T,L,wind", "meter 'a' has the unknown kind 'wind'"),
        (f"{HEADER},pv_capacity_kw\na,T,L,-3", "meter 'a' has the PV capacity '-3'"),
        (f"{HEADER}\n,T,L", "row 1 has no meter_id"),
        (f"{HEADER}\n1.00E+16,T,L", "rounded"),
        (f"{HEADER}\na,T,L,x", "line 2 has more fields"),
        ("meter_id,lateral_id\na,L", "no column for transformer_id"),
        (f"{HEADER},Meter ID\na,T,L,b", "more than one column for meter_id"),
        (HEADER, "lists no meters"),
        ("", "is empty"),
    ],
)
def test_faults_are_named(meters, text, message):
    with pytest.raises(InputError, match=rf"meters\.csv: .*{message}"):
        meters(text)
