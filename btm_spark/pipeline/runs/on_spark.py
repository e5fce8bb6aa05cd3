"""Running and updating on Spark: the steps that the Python API and the command line share."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pyspark.sql import SparkSession

from btm_spark.config import Config, load_config
from btm_spark.config.load import ConfigSource
from btm_spark.core.state import StateError
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.catalog_names import TABLE_PREFIX
from btm_spark.engine.parcels import Parcels
from btm_spark.engine.platform import is_connect
from btm_spark.engine.progress import Stages
from btm_spark.engine.spark import batches_in, batches_of
from btm_spark.errors import InputError, Notice
from btm_spark.pipeline.job import Job
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.output.catalog import Catalog
from btm_spark.pipeline.output.folder import Folder
from btm_spark.pipeline.prepare.notices import input_notices
from btm_spark.pipeline.runs.inputs import Inputs
from btm_spark.pipeline.runs.result import Result, store
from btm_spark.pipeline.runs.revision import Revision, revise
from btm_spark.pipeline.runs.run import Run, load_run, on_driver
from btm_spark.pipeline.runs.scada_input import read_heads
from btm_spark.pipeline.runs.settled import settled_rows
from btm_spark.pipeline.update.previous import PreviousRun
from btm_spark.pipeline.update.settings import continued_settings
from btm_spark.store.record import recorded
from btm_spark.store.schemas import table_names
from btm_spark.store.states import Owner

# Reads a job's inputs, once its settings are known and its output is held.
Reader = Callable[[Config, FrameCache], Inputs]


def compute(config: Config, read: Reader, library: StoredLibrary | None, stages: Stages) -> Result:
    cache = FrameCache(config.scratch_schema).owned()
    try:
        inputs = read(config, cache)
        job = replace(_job(inputs, config, cache, stages), library=library)
        return Result(job.estimate(job.prepare(inputs.meters)), inputs, cache, stages)
    except BaseException:
        cache.release_all()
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
    spark: SparkSession,
    output: str | Path,
    config: ConfigSource,
    read: Reader,
    stages: Stages,
    revising: bool = False,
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
        settings = continued_settings(run.config, load_config(config), str(output))
        with FrameCache(settings.scratch_schema) as cache, _naming_damage(folder):
            inputs = read(settings, cache)
            with stages("Open the stored run"):
                previous = _previous(spark, run, folder, cache)
            revision = Revision(None, previous, 0, [])
            if revising and previous.checkpoint.has_settled_days:
                with stages("Revise the settled days"):
                    revision = revise(run, previous, inputs.runner(cache), cache)
            job = replace(_job(inputs, settings, cache, stages), previous=revision.previous)
            prepared = revision.counted_in(job.prepare(inputs.meters))
            has_changed = prepared.counts.changed or revision.estimates is not None
            if not has_changed and not job.changes_the_past(prepared.plan):
                nothing = Notice(
                    "nothing_new", "No reading or meter is new, so nothing was written."
                )
                run.record["warnings"] = recorded([nothing, *input_notices(prepared)])
                return run
            store(
                Result(job.estimate(prepared), inputs, cache, stages),
                folder,
                run,
                revision.estimates,
            )
        return load_run(spark, output)


def _job(inputs: Inputs, config: Config, cache: FrameCache, stages: Stages) -> Job:
    heads = None
    if inputs.scada is not None:
        with stages("Read the SCADA"):
            heads = read_heads(inputs.readings, inputs.scada, config, cache)
    runner = inputs.runner(cache)
    return Job(runner, config, inputs.names, stages, inputs.weather, heads, ratings=inputs.ratings)


def _previous(spark: SparkSession, run: Run, folder: Folder, cache: FrameCache) -> PreviousRun:
    def table(name: str) -> pd.DataFrame:
        return on_driver(run, name).to_pandas()

    library = StoredLibrary.of(table("library"), f"{folder.name}/library")
    files = [] if is_connect(spark) else folder.mounted("state")
    states = batches_in(spark, files, cache) if files else batches_of(folder.read("state"), cache)
    previous = PreviousRun.of(run.record, table("meters"), library, states, lambda: table("groups"))

    def settled(groups: Collection[Owner] | None) -> Parcels:
        # Opened only on demand: `estimates` gains files with every update.
        return settled_rows(run.estimates, previous.open_seconds, cache)(groups)

    return replace(previous, settled_rows=settled)


@contextmanager
def _naming_damage(folder: Folder) -> Iterator[None]:
    """The task that meets a damaged state does not know its folder."""
    try:
        yield
    except StateError as error:
        raise InputError(f"{folder.name}/state: {error}") from None
