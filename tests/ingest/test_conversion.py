"""`btm-spark ingest`."""

import json

import pandas as pd
import pytest

from btm_spark.cli import main
from tests.ingest import exports
from tests.ingest.exports import TRUTH
from tests.ingest.reading import assert_same, configured, read_locally


def ingest(export, output, *options):
    arguments = [f"--readings={export}", f"--output={output}", "--timezone=America/Chicago"]
    main(["ingest", *arguments, *options])
    return json.loads((output / "ingest.json").read_text())


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.slow)])
def test_an_export_with_a_single_rejected_row(request, tmp_path, capsys, engine):
    if engine == "spark":
        request.getfixturevalue("spark")
    export, bad_row = tmp_path / "export.csv", "007,2024-11-05T00:00:00-06:00,faulty"
    export.write_text(exports.with_offsets(TRUTH).to_csv(index=False) + f"{bad_row}\n")
    record = ingest(export, tmp_path / "out", f"--engine={engine}")
    assert_same(pd.read_parquet(tmp_path / "out" / "readings"), TRUTH)
    rejected = pd.read_parquet(tmp_path / "out" / "rejected")
    assert rejected.to_numpy().tolist() == [[str(export), bad_row, "bad_number"]]
    counts = record["counts"]["file_rows"]
    assert (counts["used"], counts["rejected"]) == (len(TRUTH), 1)
    assert f"Engine: {engine}" in capsys.readouterr().out


def test_an_ingested_folder_is_not_converted_twice(tmp_path):
    exports.power_at_ends(TRUTH).to_csv(tmp_path / "export.csv", index=False)
    ingest(tmp_path / "export.csv", tmp_path / "out", "--engine=local")
    assert pd.read_parquet(tmp_path / "out" / "rejected").empty
    for source in (tmp_path / "out", tmp_path / "out" / "readings"):
        for strict in (False, True):
            again = read_locally(source, configured(stamp="end", unit="kw"), strict)
            assert_same(again.readings, TRUTH)
            assert set(again.minutes) == {30}
