import pytest

from btm_spark.config import load_config
from btm_spark.errors import InputError
from tests.ingest.reading import assert_same, pasted, read_expected, read_locally

MAY_ASK = {"dsmr-unnamed-import", "pge-notes-as-meter-id", "tesla-app", "fingrid-datahub"}


@pytest.mark.parametrize("kind", ["inputs", "inputs-hard"])
def test_the_sample_exports(reference_data, kind):
    folders = list((reference_data / kind).iterdir())
    assert folders
    for folder in folders:
        export, settings = next(folder.glob("export*")), folder / "config.toml"
        try:
            result = read_locally(export, load_config(settings))
        except InputError as error:
            assert folder.name in MAY_ASK, error
            result = read_locally(export, pasted(settings.read_text(), error))
        assert_same(result.readings, read_expected(folder / "expected.csv"))
