"""Ids, as they are spelled in exports."""

import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.ingest.text.arrays import PADDING

# Two ways of making a spreadsheet keep leading zeros, and the `.0` of a number that pandas wrote.
# Arrow and Spark both read this pattern.
ID_WRAPPING = r"""^(?:="(.*)"|'([A-Za-z._-]*[0-9][A-Za-z0-9._-]*)|([1-9][0-9]*)\.0)$"""
ROUNDED_ID = r"^\d(?:[.,]\d+)?E\+\d\d$"


def clean_ids(texts: pa.Array) -> pa.Array:
    trimmed = pc.utf8_trim(texts, PADDING)
    return pc.replace_substring_regex(trimmed, ID_WRAPPING, r"\1\2\3")
