"""From meter exports to canonical readings and meters. docs/reference/exports.md describes the forms.

`readings.py` is the whole flow: `sources` are opened, `detect` and `formats` make stamped values of
them, `assemble` makes readings of those, and `review` judges the result.
"""

from typing import TYPE_CHECKING

from btm_spark.ingest.results import Counts, Detected, Ingested
from btm_spark.lazy import loader

if TYPE_CHECKING:
    from btm_spark.ingest.canonical.pandas_frames import canonical_pandas_readings
    from btm_spark.ingest.canonical.spark_frames import canonical_readings
    from btm_spark.ingest.side_tables.meters import canonical_meters, read_meters
    from btm_spark.ingest.side_tables.rating_tables import Ratings, read_ratings
    from btm_spark.ingest.side_tables.time_series import read_table
    from btm_spark.ingest.side_tables.topology import qualified_ids
    from btm_spark.ingest.spark_readings import read_readings, read_typed_frames

__all__ = [
    "Counts",
    "Detected",
    "Ingested",
    "Ratings",
    "canonical_meters",
    "canonical_pandas_readings",
    "canonical_readings",
    "qualified_ids",
    "read_meters",
    "read_ratings",
    "read_readings",
    "read_table",
    "read_typed_frames",
]

_HOMES = {
    "canonical.pandas_frames": ("canonical_pandas_readings",),
    "canonical.spark_frames": ("canonical_readings",),
    "spark_readings": ("read_readings", "read_typed_frames"),
    "side_tables.meters": ("canonical_meters", "read_meters"),
    "side_tables.rating_tables": ("Ratings", "read_ratings"),
    "side_tables.time_series": ("read_table",),
    "side_tables.topology": ("qualified_ids",),
}
__getattr__, __dir__ = loader(__name__, _HOMES)
