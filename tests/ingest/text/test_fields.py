import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from btm_spark.ingest.text.arrays import joined_texts, rows_containing
from btm_spark.ingest.text.fields import TABLE_SEPARATOR, split_fields, split_line

PARTS = st.sampled_from(['"', '"a"', '""', "a", " ", ",", ",", ";", "|", "\n", "\0", "é"])
LINES = st.lists(st.lists(PARTS, max_size=7).map("".join), min_size=2, max_size=12)


@settings(max_examples=300)
@given(LINES, st.sampled_from([",", ";", "|", TABLE_SEPARATOR]))
def test_lines_are_split_in_bulk_as_they_are_one_by_one(lines, separator):
    fields = split_fields(pa.array(lines), separator)
    found = [
        fields.flat.slice(*at).to_pylist() for at in zip(fields.start, fields.count, strict=True)
    ]
    assert found == [split_line(line, separator) for line in lines]


@given(LINES, st.sampled_from(['"', "a,", "é"]))
def test_a_part_is_found_in_just_the_rows_that_have_it(lines, part):
    expected = [row for row, line in enumerate(lines[1:]) if part in line]
    assert rows_containing(pa.array(lines).slice(1), part).tolist() == expected


@given(LINES)
def test_texts_are_joined_row_by_row(lines):
    joined = joined_texts(pa.array(lines), pa.array(lines[::-1]), " ")
    assert joined.to_pylist() == [f"{a} {b}" for a, b in zip(lines, lines[::-1], strict=True)]
