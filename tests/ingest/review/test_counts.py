import pytest

from btm_spark.errors import InputError
from btm_spark.ingest import Counts
from tests.ingest.exports import ROWS, TEXT, TRUTH
from tests.ingest.reading import assert_same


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


def test_a_long_line_among_the_rows_is_rejected(read):
    result = read(TEXT + ROWS * 200 + "x" * 600_000)
    assert result.reasons == ["line_too_long"]
