"""From meter exports to canonical readings and meters. docs/exports.md describes the forms."""

from btm_spark.ingest.canonical import canonical_readings
from btm_spark.ingest.meters import canonical_meters, read_meters
from btm_spark.ingest.readings import read_readings
from btm_spark.ingest.results import Counts, Detected, Ingested
from btm_spark.ingest.side_tables import read_table

__all__ = [
    "Counts",
    "Detected",
    "Ingested",
    "canonical_meters",
    "canonical_readings",
    "read_meters",
    "read_readings",
    "read_table",
]
