"""A job's record."""

from collections import defaultdict
from dataclasses import asdict
from datetime import UTC, datetime
from uuid import uuid4

from btm_spark.engine.progress import Stages
from btm_spark.ingest.results import Feed
from btm_spark.pipeline.job import JobOutput
from btm_spark.pipeline.prepare.notices import input_counts
from btm_spark.store.record import Record, new_record, recorded
from btm_spark.store.schemas import table_names


def describe(output: JobOutput, feed: Feed, stages: Stages, spark_version: str | None) -> Record:
    prepared, span = output.prepared, output.prepared.span
    step = span.clock.interval_minutes * 60
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    for (level, status), count in sorted(output.statuses.items()):
        groups[level][status] = count
    file_rows = {"file_rows": asdict(feed.counts)} if feed.counts else {}
    measured = output.air_temperatures
    air = {"air_temperatures": {"intervals": measured}} if measured else {}
    return new_record(
        spark_version,
        run_id=uuid4().hex,
        updates=0,
        revisions=0,
        written_at=datetime.now(UTC).isoformat(timespec="seconds"),
        period={
            "start": _instant(span.start_seconds + span.reported.start * step),
            "end": _instant(span.start_seconds + span.reported.stop * step),
            "settled_until": _instant(span.checkpoint_seconds),
            "checkpoint_day": span.checkpoint_day,
            "end_day": span.clock.end_day,
            "has_settled_days": span.saves_states,
            "shift_seconds": span.clock.shift_seconds,
        },
        tables=table_names(output.config.trace),
        settings=output.config.model_dump(mode="json", exclude_none=True),
        detected=[asdict(found) for found in feed.detected],
        counts={**file_rows, **input_counts(prepared), **air, "groups": dict(groups)},
        feeder_losses={name: asdict(each) for name, each in prepared.feeder_losses.items()},
        warnings=recorded([*feed.notices, *output.notices]),
        timings_seconds=stages.seconds,
    )


def _instant(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()
