"""The unit of values that state none."""

import re

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.columns import ColumnRoles
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.text import vocabulary as vocab


def default_unit(
    sample: HeadSample, columns: ColumnRoles, settings: ReadingsSettings
) -> tuple[str | None, bool]:
    """The unit of values that state none, and whether it is only assumed."""
    unstated = [quantity for quantity in columns.quantities if quantity.unit is None]
    labels = sample.texts(columns.channel) if columns.channel is not None else []
    if settings.unit or not unstated or columns.unit is not None or any(map(vocab.unit_in, labels)):
        return settings.unit, False
    beside = {quantity.unit for quantity in columns.quantities} - {None}
    if len(beside) == 1:
        return beside.pop(), True
    in_title = {word for line in sample.title for word in vocab.words(line)} & {"kwh", "wh", "kw"}
    # "6.6 kW system" is no unit of the readings.
    if len(in_title) == 1 and not re.search(r"(?i)\d ?kw\b", " ".join(sample.title)):
        return in_title.pop(), False
    first = unstated[0]
    energy = first.day or first.flow or vocab.has(first.name, vocab.ENERGY | vocab.CUMULATIVE)
    # Billing words go with kWh, but monitoring systems write these over kW as often.
    monitored = vocab.has(first.name, vocab.POWER | {"load", "grid", "solar", "pv"})
    if energy and not monitored and not columns.per_meter:
        return "kwh", True
    raise InputError(
        f'{first.name!r} states no unit. Set unit = "kwh", "wh", "kw" or "w" under [readings].'
    )
