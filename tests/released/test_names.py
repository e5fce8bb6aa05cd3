"""All that a release made public is still there. Additions pass.

names.json was taken from the last release. Add to it at a release; never edit it to let a change pass.
It leaves out the constructors of Run, Result and Study, which users are given and never build.
"""

import json
from functools import reduce
from importlib import import_module
from pkgutil import resolve_name

import pandas as pd
import pyarrow.dataset
import pytest

import btm_spark
from btm_spark.cli import main
from btm_spark.studies.evaluation import evaluate_locally
from btm_spark.studies.simulation import Utility, simulate_locally
from tests.released import surface
from tests.released.stored import HERE, INPUTS, table

LAST = HERE / "format-2"
RELEASED = json.loads((HERE / "names.json").read_text(encoding="utf-8"))


def missing(released, current):
    return [each for each in released if each not in current]


@pytest.mark.parametrize("module", RELEASED["exports"])
def test_a_module_exports_its_names(module):
    names, found = RELEASED["exports"][module], import_module(module)
    assert missing(names, found.__all__) == []
    assert [name for name in names if not hasattr(found, name)] == []


@pytest.mark.parametrize("name", RELEASED["parameters"])
def test_a_released_call_still_fits(name):
    current = surface.parameters(resolve_name(name))
    assert surface.broken_calls(RELEASED["parameters"][name], current) == []


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_a_class_keeps_its_attributes(name):
    assert missing(RELEASED["attributes"][name], surface.attributes(resolve_name(name))) == []


def test_the_classes_keep_their_kinship():
    assert issubclass(btm_spark.Result, btm_spark.Run)
    assert issubclass(btm_spark.InputError, Exception)


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags(command):
    assert surface.broken_flags(RELEASED["commands"][command], surface.commands()[command]) == []


@pytest.mark.parametrize("name", RELEASED["studies"])
def test_the_study_command_knows_a_study(name, capsys):
    with pytest.raises(SystemExit):
        main(["study", name])
    # It got past the name, and asks for its input.
    assert "--readings" in capsys.readouterr().err


def loaded(path, value):
    """The settings with `value` at `path`, as plain data."""
    given = reduce(lambda inner, key: {key: inner}, reversed(path), value)
    return reduce(dict.get, path, btm_spark.load_config(given).model_dump(mode="json"))


@pytest.mark.parametrize("name", RELEASED["settings"])
def test_a_setting_keeps_its_default_and_its_values(name):
    released, path = RELEASED["settings"][name], name.split(".")
    if "default" in released:
        assert loaded(path[:-1], {})[path[-1]] == released["default"]
    assert [loaded(path, value) for value in released["accepts"]] == released["accepts"]


@pytest.mark.parametrize("method", ["rgvp-plus", "rgvp"])
def test_the_files_keep_their_columns_and_types(fresh_run, method):
    for name in RELEASED["tables"]:
        old, new = (
            [(each.name, each.type) for each in pyarrow.dataset.dataset(root / name).schema]
            for root in (LAST / "rgvp-plus", fresh_run(LAST / method))
        )
        assert missing(old, new) == [], name


@pytest.mark.slow
def test_sparks_frames_keep_their_columns_and_types(spark, fresh_run):
    run = btm_spark.load_run(spark, fresh_run(LAST / "rgvp-plus"))
    for name, columns in RELEASED["tables"].items():
        assert missing(columns.items(), getattr(run, name).dtypes) == [], name


def test_the_record_keeps_its_keys(fresh_run):
    folder = fresh_run(LAST / "rgvp-plus")
    written = json.loads((folder / "run.json").read_text())
    for record in (written, btm_spark.load_run(None, folder).record):
        for key, inner in RELEASED["run.json"].items():
            assert missing(inner, surface.keys(record[key])) == [], key
    assert missing(RELEASED["tables"], written["tables"]) == []


def test_simulation_and_scoring_keep_their_columns():
    simulated = simulate_locally(Utility(meters=10, days=1))
    meters, truth = (
        pd.read_csv(INPUTS / "meters.csv"),
        pd.read_parquet(INPUTS / "truth.parquet"),
    )
    scores = evaluate_locally(table(LAST / "rgvp-plus", "estimates"), meters, truth, 60)
    for name, columns in RELEASED["frames"].items():
        owner, frame = name.split(".")
        found = getattr({"Simulated": simulated, "Evaluation": scores}[owner], frame)
        assert missing(columns, found.columns) == [], name


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda a, b=1, *, c=None: 0, False),
        (lambda a, b=1, new=2, *, newer=3, c=None: 0, False),
        (lambda a=0, b=1, c=None, **more: 0, False),
        (lambda a, *, c=None: 0, True),
        (lambda a, b=1: 0, True),
        (lambda renamed, b=1, *, c=None: 0, True),
        (lambda a, new=2, b=1, *, c=None: 0, True),
        (lambda a, b=2, *, c=None: 0, True),
        (lambda a, b, *, c=None: 0, True),
        (lambda a, *, b=1, c=None: 0, True),
        (lambda a, /, b=1, *, c=None: 0, True),
        (lambda a, b=1, *, new, c=None: 0, True),
    ],
)
def test_only_additions_to_a_function_pass(changed, breaks):
    faults = surface.broken_calls(["a", "b=1", "*", "c=None"], surface.parameters(changed))
    assert bool(faults) == breaks
