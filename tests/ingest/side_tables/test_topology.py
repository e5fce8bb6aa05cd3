import pandas as pd
import pytest

from btm_spark.errors import InputError
from btm_spark.ingest import canonical_meters, qualified_ids


def tree(*places):
    columns = ["transformer_id", "lateral_id", "feeder_id"]
    frame = pd.DataFrame([place.split(",") for place in places], columns=columns)
    table = canonical_meters(frame.assign(meter_id=range(len(frame))))
    pd.testing.assert_frame_equal(canonical_meters(table), table)
    return table


def test_laterals_are_optional():
    table = canonical_meters(pd.DataFrame({"meter_id": [1, 2], "xfmr": "T", "feeder": ["", "F"]}))
    assert table.iloc[:, 1:4].to_numpy().tolist() == [["T", "", "F"]] * 2
    assert qualified_ids(table) == []


def test_only_laterals_that_repeat_are_qualified():
    table = tree("a,L1,F", "a,,", "b,L1,G", "c,L2,G", "d,L2,")
    assert table["lateral_id"].tolist() == ["F/L1", "F/L1", "G/L1", "L2", "L2"]
    assert table["feeder_id"].tolist() == list("FFGGG")
    assert qualified_ids(table) == ["F/L1", "G/L1"]


def test_a_qualified_id_never_takes_a_real_one():
    table = tree("a,L1,F", "b,L1,G", "c,F/L1,H")
    assert table["lateral_id"].tolist() == ["F//L1", "G/L1", "F/L1"]
    assert qualified_ids(table) == ["F//L1", "G/L1"]


def test_transformers_numbered_afresh_on_each_feeder():
    table = tree("1,A,F", "2,A,F", "3,A,F", "1,B,G", "2,B,G", "2,B,")
    assert table["transformer_id"].tolist() == ["F/1", "F/2", "3", "G/1", "G/2", "G/2"]
    large = tree(*(f"{n},,F" for n in range(50)), *(f"{n},,G" for n in range(5)))
    assert len(qualified_ids(large)) == 10


@pytest.mark.parametrize(
    ("places", "message"),
    [
        (["1,A,F", "2,A,F", "1,A,G", "2,A,G", "2,B,G"], "transformer 'G/2' is on two laterals"),
        ([*(f"{n},A,F" for n in range(9)), "1,A,f", "2,A,f"], "transformer '1' is on two feeders"),
        (["1,A,F", "2,A,G", "3,A,"], "several feeders have a lateral 'A', and meter '2'"),
    ],
)
def test_typing_errors_are_named(places, message):
    with pytest.raises(InputError, match=message):
        tree(*places)
