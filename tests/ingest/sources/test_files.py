import gzip
import io
import zipfile

import pytest

from btm_spark.config import load_config
from btm_spark.errors import InputError
from tests.ingest import exports
from tests.ingest.exports import HEADER, ROWS, TEXT, TRUTH
from tests.ingest.reading import assert_same, configured, read_locally


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return stream.getvalue()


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


def test_a_folder_of_different_files(tmp_path):
    early, late = TRUTH[TRUTH["start"].dt.day < 4], TRUTH[TRUTH["start"].dt.day > 2]
    exports.two_columns(early).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "more").mkdir()
    exports.power_at_ends(late).to_csv(tmp_path / "more" / "b.csv.gz", index=False, sep=";")
    for name, text in {"failed.csv": "", "notes.md": "Read me", "_SUCCESS": ""}.items():
        (tmp_path / name).write_text(text)
    result = read_locally(tmp_path, configured())
    assert_same(result.readings, TRUTH)
    assert {name: notice.count for name, notice in result.notices.items()} == {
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
