import pandas as pd
import pytest

from btm_spark import InputError, load_config
from btm_spark.ingest import canonical_meters, read_meters, read_ratings


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def in_meters(written, header, cells):
    rows = "|".join(
        f"m{n};{t};{cell}" for n, (t, cell) in enumerate(zip("AAB", cells, strict=True))
    )
    return read_meters(None, written(f"meter_id;transformer_id;{header}|{rows}"), load_config())


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("transformer_kva", ["37.5", "", "500"]),
        ("XFMR_KVA", ["37,5", "37,5", "500"]),
        ("TransformerkVA", ["37.5 kVA", "37.5KVA", "0.5 MVA"]),
        ("Transformer rating (MVA)", ["0.0375", "N/A", "0.5"]),
        ("Tx Size [VA]", ["37500", "37500", "500000"]),
        ("Trafo Leistung", ["37,5", "", "500"]),
        ("Rated kVA", ["37.5", "37.5", "500"]),
    ],
)
def test_ratings_in_the_meters_table(written, header, cells):
    meters = in_meters(written, header, cells)
    assert meters["transformer_kva"].tolist() == [37.5, 37.5, 500]
    pd.testing.assert_frame_equal(canonical_meters(meters), meters)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("kVA", ["9.2", "9.2", "6.9"]),
        ("kVA", ["10", "15", "10"]),
        ("kVA", ["0", "", "x"]),
        ("Inverter kVA", ["5", "5", "10"]),
        ("Rating", ["100", "100", "200"]),
        ("transformer_kva", ["", "", ""]),
    ],
)
def test_what_may_be_the_customers_is_no_rating(written, header, cells):
    assert "transformer_kva" not in in_meters(written, header, cells)


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        (["25", "50", "25"], "'A' has two ratings, 25 and 50 kVA"),
        *(
            ([25, 25, cell], f"'B' has the rating '{cell}'")
            for cell in (0, -25, "big", 250000, 0.05)
        ),
    ],
)
def test_conflicting_or_impossible_ratings_are_refused(written, cells, fault):
    with pytest.raises(InputError, match=f"table.csv: transformer {fault}"):
        in_meters(written, "transformer_kva", cells)


def test_a_setting_names_the_column_or_leaves_it_unread(written):
    path = written("meter_id,transformer_id,S,XFMR kVA|m,A,25,0")
    named, unread = (
        load_config({"meters": {"columns": {"transformer_kva": n}}}) for n in ("S", "")
    )
    assert canonical_meters(read_meters(None, path, named), named)["transformer_kva"].tolist() == [
        25
    ]
    assert "transformer_kva" not in read_meters(None, path, unread)


def network(transformers, feeders="", **more):
    columns = {"transformer_id": transformers, "feeder_id": feeders, **more}
    return canonical_meters(pd.DataFrame(columns).rename_axis("meter_id").reset_index())


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("transformer_id,kva|007,25|B,500|other,50|C,|Total,250000", {}),
        ("GIS export||Facility ID;Rating (MVA);Phases|007;0,025;1|B;0,5;3|B;0,5;3", {}),
        ("XFMR No,Size|007,25 kVA|B,500 kVA", {}),
        ("Tag,S|007,25|B,500", {"id_column": "Tag", "rating_column": "S"}),
    ],
)
def test_ratings_as_a_table_of_their_own(written, text, settings):
    ratings = read_ratings(None, written(text), load_config({"transformers": settings}))
    assert ratings.for_meters(network(["007", "B", "C"])).fillna(0).tolist() == [25, 500, 0]


def test_feeders_may_share_ids(written):
    text = "feeder,transformer,kVA|F,1,10|F,2,15|G,1,25|G,2,50"
    ratings = read_ratings(None, written(text), load_config())
    assert ratings.for_meters(network(list("1212"), list("FFGG"))).tolist() == [10, 15, 25, 50]
    assert ratings.for_meters(network(list("12"), "G")).tolist() == [25, 50]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("transformer,kva|007,25|007,50", "two ratings"),
        ("transformer,kva|7,25", "leading zeros"),
        ("transformer,kva|007,50", "50 kVA here, but 25 in the meters table"),
        ("transformer,kva|007,", "has no ratings"),
        ("transformer,kW|007,25", "no column for the rating"),
        ("transformer,kva,Rated kVA|007,25,50", "more than one column"),
    ],
)
def test_a_faulty_table_is_refused(written, text, fault):
    meters = network(["007"], transformer_kva=25)
    with pytest.raises(InputError, match=f"table.csv: .*{fault}"):
        read_ratings(None, written(text), load_config()).require_agreement(meters)
