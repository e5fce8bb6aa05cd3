"""Running and updating on Spark: the steps that the Python API and the command line share."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd
from pyspark.sql import SparkSession

from btm_spark.config import Config, load_config
from btm_spark.config.load import ConfigSource
from btm_spark.errors import InputError, Notice
from btm_spark.pipeline.engine.cache import Keeper
from btm_spark.pipeline.engine.catalog_names import TABLE_PREFIX
from btm_spark.pipeline.engine.progress import Stages
from btm_spark.pipeline.engine.spark import batches_of, to_pandas
from btm_spark.pipeline.job import Job
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.output.catalog import Catalog
from btm_spark.pipeline.output.folder import Folder
from btm_spark.pipeline.prepare.notices import input_notices
from btm_spark.pipeline.prepare.stage import Prepared
from btm_spark.pipeline.runs.inputs import Inputs
from btm_spark.pipeline.runs.result import Result, store
from btm_spark.pipeline.runs.run import Run, load_run
from btm_spark.pipeline.runs.scada_input import read_heads
from btm_spark.pipeline.scada.heads import with_head_meters
from btm_spark.pipeline.scada.losses import FeederLosses
from btm_spark.pipeline.scada.stage import prepare_with_heads
from btm_spark.pipeline.tables.schemas import table_names
from btm_spark.pipeline.update.previous import Earlier, from_table

# Reads a job's inputs, once its settings are known and its output is held.
Reader = Callable[[Config, Keeper], Inputs]

# The settings that an update may change. The others shaped the stored state.
_OF_THE_INPUT = {"readings", "meters", "physical", "scada", "scratch_schema"}


def compute(config: Config, read: Reader, library: StoredLibrary | None, stages: Stages) -> Result:
    keeper = Keeper(config.scratch_schema)
    try:
        inputs = read(config, keeper)
        runner = inputs.runner(keeper)
        job = Job(runner, config, inputs.names, stages, inputs.weather, library)
        prepared, inputs = _prepare(job, inputs.meters, inputs, keeper, {})
        return Result(job.estimate(prepared), inputs, keeper, stages)
    except BaseException:
        keeper.release_all()
        raise


def run_to(
    spark: SparkSession,
    output: str | Path,
    config: Config,
    read: Reader,
    library: StoredLibrary | None,
    stages: Stages,
) -> Run:
    """Compute and store. The output is checked first, so that a long job does not fail at its end."""
    if str(output).startswith(TABLE_PREFIX):
        Catalog(spark, str(output)).require_free(table_names(config.trace))
        with compute(config, read, library, stages) as result, stages("Write the tables"):
            result.save(output)
        return load_run(spark, output)
    folder = Folder(spark, output)
    with folder.held():
        folder.require_free(table_names(config.trace))
        with compute(config, read, library, stages) as result:
            store(result, folder)
        return load_run(spark, output)


def update_in(
    spark: SparkSession, output: str | Path, config: ConfigSource, read: Reader, stages: Stages
) -> Run:
    if str(output).startswith(TABLE_PREFIX):
        raise InputError(
            f"{output}: an update needs the state in a run's folder. Run with a folder as the output, "
            "and publish its tables to the catalog."
        )
    load_run(spark, output)  # so that a mistyped path is refused before anything is made there
    folder = Folder(spark, output)
    with folder.held():
        run = load_run(spark, output)
        settings = _continued(run.config, load_config(config), str(output))
        with Keeper(settings.scratch_schema) as keeper:
            inputs = read(settings, keeper)
            with stages("Open the stored run"):
                earlier = _earlier(run, folder, keeper)
            runner = inputs.runner(keeper)
            job = Job(runner, settings, inputs.names, stages, inputs.weather, earlier=earlier)
            meters = earlier.listed if inputs.meters is None else inputs.meters
            losses = run.record.get("feeder_losses", {})
            stored = {feeder: FeederLosses(**each) for feeder, each in losses.items()}
            if stored:
                meters = with_head_meters(meters, list(stored), settings)
            prepared, inputs = _prepare(job, meters, inputs, keeper, stored)
            if not prepared.counts["changed"] and earlier.lists_the_same(meters):
                nothing = Notice(
                    "nothing_new", "No reading or meter is new, so nothing was written."
                )
                run.record["warnings"] = [asdict(n) for n in [nothing, *input_notices(prepared)]]
                return run
            store(Result(job.estimate(prepared), inputs, keeper, stages), folder, run)
        return load_run(spark, output)


def _prepare(
    job: Job,
    meters: pd.DataFrame,
    inputs: Inputs,
    keeper: Keeper,
    stored: Mapping[str, FeederLosses],
) -> tuple[Prepared, Inputs]:
    """The cleaned readings, and the inputs with what was learned of the feeder heads."""
    heads = None
    if inputs.scada is not None:
        with job.stages("Read the SCADA"):
            heads = read_heads(inputs.readings, inputs.scada, job.config, keeper)
    found = prepare_with_heads(job, meters, heads, stored)
    notices = (*inputs.notices, *found.notices)
    return found.prepared, replace(inputs, notices=notices, feeder_losses=found.feeders)


def _continued(stored: Config, given: Config, name: str) -> Config:
    for key in sorted(given.model_fields_set - _OF_THE_INPUT):
        if getattr(given, key) != getattr(stored, key):
            raise InputError(
                f"{name}: this run was made with another {key} ({getattr(stored, key)!r}), which an "
                "update cannot change. Remove that setting, or start a new run."
            )
    changed = {key: getattr(given, key) for key in given.model_fields_set & _OF_THE_INPUT}
    return stored.model_copy(update=changed)


def _earlier(run: Run, folder: Folder, keeper: Keeper) -> Earlier:
    period = run.record["period"]
    return Earlier(
        from_table(to_pandas(run.meters)),
        StoredLibrary.of(to_pandas(run.library), f"{folder.name}/library"),
        batches_of(folder.read("state"), keeper),
        period["checkpoint_day"],
        period["end_day"],
        period["has_settled_days"],
    )
