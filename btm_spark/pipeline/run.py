"""A first run and an update, on any runner. The Python API and the command line both use these."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from btm_spark.config import Config
from btm_spark.core.state import StateError
from btm_spark.engine import runner_on
from btm_spark.engine.progress import Stages, noting_compilation
from btm_spark.errors import InputError, Notice
from btm_spark.files.platform import is_in_catalog, needs_spark
from btm_spark.pipeline.inputs import Sources, read_inputs
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.output.computed import ComputedTables
from btm_spark.pipeline.output.tables import FolderTables, Tables, open_folder, open_run
from btm_spark.pipeline.prepare.notices import input_notices
from btm_spark.pipeline.update.previous import PreviousRun
from btm_spark.pipeline.update.revision import Revision, revise
from btm_spark.pipeline.update.settings import continued_settings
from btm_spark.pipeline.update.settled import settled_rows
from btm_spark.store.record import recorded
from btm_spark.store.schemas import table_names

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def compute(
    spark: SparkSession | None, sources: Sources, config: Config, stages: Stages
) -> ComputedTables:
    """The caller must release the result's runner. Without `spark`, the job runs in this process."""
    config.require_timezone()
    runner = runner_on(spark, config.scratch_schema)
    try:
        with noting_compilation(stages):
            inputs = read_inputs(runner, sources, config, stages)
            output = inputs.job.estimate(inputs.job.prepare(inputs.meters))
        return ComputedTables(runner, output, inputs.feed, inputs.job.names.readings, stages)
    except BaseException:
        runner.release_all()
        raise


def run_to(
    spark: SparkSession | None, output: str | Path, sources: Sources, config: Config, stages: Stages
) -> Tables:
    """Compute and store. The output is checked first, so that a long job does not fail at its end."""
    if is_in_catalog(output):
        if spark is None:
            raise needs_spark(output)
        from btm_spark.pipeline.output.catalog import Catalog

        Catalog(spark, str(output)).require_free(table_names(config.trace))
        tables = compute(spark, sources, config, stages)
        with tables.runner, stages("Write the tables"):
            tables.save(output)
        return load_tables(spark, output)
    folder = open_folder(spark, output)
    with folder.held():
        folder.require_free(table_names(config.trace))
        tables = compute(spark, sources, config, stages)
        with tables.runner:
            tables.store(folder)
        return load_tables(spark, output)


def update_in(
    spark: SparkSession | None,
    output: str | Path,
    sources: Sources,
    config: Config,
    stages: Stages,
    revising: bool = False,
) -> Tables:
    if is_in_catalog(output):
        raise InputError(
            f"{output}: an update needs the state in a run's folder. Run with a folder as the output, "
            "and publish its tables to the catalog."
        )
    load_tables(spark, output)  # so that a mistyped path is refused before anything is made there
    folder = open_folder(spark, output)
    with folder.held():
        before = load_tables(spark, output)
        config = continued_settings(before.config, config, folder.name)
        with runner_on(spark, config.scratch_schema) as runner, noting_compilation(stages):
            stored = FolderTables(runner, before.record, folder)
            try:
                has_written = _update(stored, sources, config, stages, revising)
            except StateError as error:  # The task that meets it does not know its folder.
                raise InputError(f"{folder.name}/state: {error}") from None
        return load_tables(spark, output) if has_written else before


def load_tables(spark: SparkSession | None, location: str | Path) -> Tables:
    """A stored run, on a runner that holds nothing and so needs no release."""
    return open_run(runner_on(spark, for_job=False), location)


def _update(
    stored: FolderTables, sources: Sources, config: Config, stages: Stages, revising: bool
) -> bool:
    """False if nothing was new. The warnings then go into `stored.record`, and are not written."""
    runner = stored.runner
    with stages("Open the stored run"):
        previous = _previous(stored)
    inputs = read_inputs(runner, sources, config, stages)
    revision = Revision(None, previous, 0, [])
    if revising and previous.checkpoint.has_settled_days:
        with stages("Revise the settled days"):
            sizes = stored.collect("groups", ["level", "group_id", "meters"]).to_pandas()
            findings = stored.collect("findings").to_pandas()
            revision = revise(runner, inputs.feed.batches, previous, sizes, findings)
    job = replace(inputs.job, previous=revision.previous)
    prepared = revision.counted_in(job.prepare(inputs.meters))
    has_changed = prepared.counts.changed or revision.estimates is not None
    if not has_changed and not job.changes_the_past(prepared.plan):
        nothing = Notice("nothing_new", "No reading or meter is new, so nothing was written.")
        stored.record["warnings"] = recorded([nothing, *input_notices(prepared)])
        return False
    tables = ComputedTables(runner, job.estimate(prepared), inputs.feed, job.names.readings, stages)
    tables.store(stored.folder, stored, revision.estimates)
    return True


def _previous(stored: FolderTables) -> PreviousRun:
    return PreviousRun.of(
        stored.record,
        stored.collect("meters").to_pandas(),
        StoredLibrary.of(stored.collect("library").to_pandas(), f"{stored.folder.name}/library"),
        stored.batches("state"),
        lambda: stored.collect("groups").to_pandas(),
        settled_rows(lambda where: stored.batches("estimates", where=where), stored.record),
    )
