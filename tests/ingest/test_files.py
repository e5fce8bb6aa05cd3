"""Spellings, damage and limits of files, and the account of their rows."""

import gzip
import io
import zipfile

import pyarrow as pa
import pytest

from btm_spark.config import load_config
from btm_spark.errors import InputError
from btm_spark.ingest.results import Counts
from btm_spark.ingest.values import parse_numbers
from tests.ingest import exports
from tests.ingest.local import assert_same, configured, read_expected, read_locally

TRUTH = exports.truth()
TEXT = exports.two_columns(TRUTH).to_csv(index=False, lineterminator="\n")
HEADER, _, ROWS = TEXT.partition("\n")


def numbers(*texts, usual=".", decimal=None):
    options = {"decimal": decimal, "usual": usual, "unit": "kwh", "section": "readings"}
    return parse_numbers(pa.array(texts), **options)[0].tolist()


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return stream.getvalue()


def test_the_sample_exports(reference_data):
    folders = [f for f in (reference_data / "inputs").iterdir() if not any(f.glob("*.parquet"))]
    assert folders
    for folder in folders:
        result = read_locally(next(folder.glob("export*")), load_config(folder / "config.toml"))
        assert_same(result.readings, read_expected(folder / "expected.csv"))


@pytest.mark.parametrize(
    "export",
    [
        "sep=,\nExported,2024-12-01\nUnit,kWh\nMeter,all\n\n" + TEXT,
        HEADER.upper().replace(",", " ,") + "\n" + ROWS,
        "Meter,Date,Start,Delivered,Received\n,,,(kWh),(kWh)\n" + ROWS,
        TEXT.replace(",", ", ").replace("\n", ",\n") + ",,,,\n \nTotal,,,99,9\n",
        TEXT + TEXT.partition("\n")[0],
        HEADER + ",Note\n" + ROWS.replace("\n", ',"two\nlines"\n', 3).replace("0\nNA", '0,6"\nNA'),
        TEXT.encode("utf-16-le"),
        zipped(**{"export.csv": TEXT}),
    ],
    ids=["metadata", "case", "units", "padding", "joined", "quotes", "no mark", "zip"],
)
def test_ways_of_saving_one_table(read, export):
    assert_same(read(export).readings, TRUTH)


def test_a_workbook(read):
    table = TRUTH[["meter_id", "kwh"]].assign(start=TRUTH["start"].dt.tz_localize(None))
    table.to_excel(stream := io.BytesIO(), index=False)
    assert_same(read(stream.getvalue(), name="export.xlsx").readings, TRUTH)


def test_a_file_without_a_header(read):
    with pytest.raises(InputError, match="column_names"):
        read(ROWS)
    assert_same(read(ROWS, column_names=HEADER.split(",")).readings, TRUTH)


def test_number_spellings():
    assert numbers("1,234.5", "1,234", "(2)", "2-", "−2", "+1e-3", "3 kWh") == [
        *(1234.5, 1234, -2, -2, -2, 0.001, 3)
    ]
    assert numbers("1.234", "0,5", "1 234,5", "1,234") == [1234, 0.5, 1234.5, 1.234]
    assert str(numbers("3 Wh", "about 3", "1,23,4", "inf")) == "[nan, nan, nan, nan]"


@pytest.mark.parametrize(("text", "usual"), [("1,234", "."), ("1.234", None)])
def test_a_number_that_reads_two_ways_names_the_setting(text, usual):
    with pytest.raises(InputError, match="Set decimal"):
        numbers(text, "12", usual=usual)
    assert numbers(text, decimal=text[1]) == [1.234]


def test_ids_in_a_guessed_code_page_stop(read):
    export = "meter,start,kwh\nСчётчик в доме,2024-06-01 00:00,1".encode("cp1251")
    with pytest.raises(InputError, match="set encoding"):
        read(export)
    assert read(export, encoding="cp1251").readings["meter_id"][0] == "Счётчик в доме"


def test_a_file_about_one_meter(read):
    rows = "start,kwh\n2024-06-01 00:00,1"
    assert read("Name,Ann\nAccount Number,'042\n\n" + rows).readings["meter_id"][0] == "042"
    assert read(rows, name="house 1.csv").readings["meter_id"][0] == "house 1"
    assert read(rows, meter_id="x").readings["meter_id"][0] == "x"


def test_every_row_is_accounted_for(read):
    result = read(
        """
        meter,start,kwh,revised
        a,2024-06-01 00:00,1,2024-07-01 10:00:02
        a,2024-06-01 00:00,1.0,2024-07-01 10:00:02
        a,2024-06-01 00:00,9,2024-07-01 10:00:01
        a,2024-06-01 01:00,2,
        a,2024-06-01 01:00,3,
        a,2024-06-01 01:07,Null,
        a,2024-06-01 02:00,#DIV/0!,
        a,yesterday,1,
        ,2024-06-01 03:00,1,
        1E+16,2024-06-01 03:00,1,
        a,2024-06-01 04:00,1,,5
        a,2024-06-01 05:00
        """,
        max_rejected_share=1,
    )
    assert result.kwh == [1]
    assert result.counts == Counts(rows=12, used=1, duplicate=1, superseded=1, rejected=9)
    assert dict(zip(result.rejected["row"], result.reasons, strict=True)) == {
        "a,2024-06-01 01:00,2,": "conflicting_duplicate",
        "a,2024-06-01 01:00,3,": "conflicting_duplicate",
        "a,2024-06-01 01:07,Null,": "no_value",
        "a,2024-06-01 02:00,#DIV/0!,": "bad_number",
        "a,yesterday,1,": "bad_time",
        ",2024-06-01 03:00,1,": "no_meter_id",
        "1E+16,2024-06-01 03:00,1,": "rounded_meter_id",
        "a,2024-06-01 04:00,1,,5": "field_count",
        "a,2024-06-01 05:00": "field_count",
    }
    assert result.rejected["file"].str.endswith("export.csv").all()


def test_rows_off_the_grid_and_exact_copies_add_no_energy(read):
    result = read(TEXT + ROWS + "007,02-Nov-24,03:07 AM,Null,Null\n007,02-Nov-24,05:11 AM,1,0\n")
    assert_same(result.readings, TRUTH)
    assert (result.counts.duplicate, result.reasons) == (len(TRUTH), ["no_value", "off_grid"])


def test_too_many_rejected_rows_stop_the_job(read):
    export = TEXT + "007,02-Nov-24,noon,1,0\n" * 30
    with pytest.raises(InputError, match=r"30 of 468 rows.*max_rejected_share.*bad_time.*noon"):
        read(export)
    assert read(export, max_rejected_share=0.1).counts.rejected == 30


def test_a_folder_of_different_files(tmp_path):
    early, late = TRUTH[TRUTH["start"].dt.day < 4], TRUTH[TRUTH["start"].dt.day > 2]
    exports.two_columns(early).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "more").mkdir()
    exports.power_at_ends(late).to_csv(tmp_path / "more" / "b.csv.gz", index=False, sep=";")
    for name, text in {"failed.csv": "", "notes.md": "Read me", "_SUCCESS": ""}.items():
        (tmp_path / name).write_text(text)
    result = read_locally(tmp_path, configured())
    assert_same(result.readings, TRUTH)
    assert {name: notice.count for name, notice in result.warnings.items()} == {
        "empty_files": 1,
        "skipped_files": 1,
    }


@pytest.mark.parametrize(
    ("export", "message"),
    [
        (
            TEXT + "Meter Number,Date,Start Time,Received (kWh),Delivered (kWh)\n",
            "different header",
        ),
        (gzip.compress(TEXT.encode())[:-200], "cannot be unpacked"),
        (zipped(a=TEXT, b="other\n1"), "different tables"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (bytes(range(256)) * 9, "no header"),
        ("x" * 600_000, "500,000 characters"),
        ("meter,start,kwh" + ",x" * 20_000, "limit is 20,000"),
    ],
    ids=["joined", "cut short", "two tables", "xls", "binary", "long line", "wide"],
)
def test_files_that_cannot_be_read_are_named(read, export, message):
    with pytest.raises(InputError, match=rf"export\.csv: .*{message}"):
        read(export)


def test_a_long_line_among_the_rows_is_rejected(read):
    result = read(TEXT + ROWS * 200 + "x" * 600_000)
    assert result.reasons == ["line_too_long"]


@pytest.mark.parametrize(
    "setting",
    [
        {"encoding": "klingon"},
        {"separator": ";;"},
        {"timezone": "+25:00"},
        {"max_rejected_share": 5},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=f"readings.{next(iter(setting))}"):
        load_config({"readings": setting})
