"""The formats that are read."""

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.formats import cmep, green_button, nem12
from btm_spark.ingest.formats.base import HeadText, RecognisedFile, Recogniser
from btm_spark.ingest.formats.delimited import eiep13a
from btm_spark.ingest.formats.delimited.layouts import recognise_table

RECOGNISERS: list[Recogniser] = [
    green_button.recognise,
    nem12.recognise,
    cmep.recognise,
    eiep13a.recognise,
]


def recognise(head: HeadText, settings: ReadingsSettings) -> RecognisedFile:
    """What no format claims must be a table with a header."""
    claims = (recogniser(head, settings) for recogniser in RECOGNISERS)
    return next(filter(None, claims), None) or recognise_table(head, settings)
