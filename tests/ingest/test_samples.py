from btm_spark.config import load_config
from tests.ingest.local import assert_same, read_expected, read_locally


def test_the_sample_exports(reference_data):
    folders = [f for f in (reference_data / "inputs").iterdir() if not any(f.glob("*.parquet"))]
    assert folders
    for folder in folders:
        result = read_locally(next(folder.glob("export*")), load_config(folder / "config.toml"))
        assert_same(result.readings, read_expected(folder / "expected.csv"))
