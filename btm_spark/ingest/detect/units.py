"""The unit of values that state none."""

import re

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.detect.header import title_facts
from btm_spark.ingest.detect.roles import ColumnRoles
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.messages import Answer, ask
from btm_spark.ingest.text import vocabulary as vocab


def default_unit(
    sample: HeadSample, columns: ColumnRoles, settings: ReadingsSettings
) -> tuple[str | None, bool]:
    """The unit of values that state none, and whether it is only assumed."""
    unstated = [quantity for quantity in columns.quantities if quantity.unit is None]
    labels = sample.texts(columns.channel) if columns.channel is not None else []
    if settings.unit or not unstated or columns.unit is not None or any(map(vocab.unit_in, labels)):
        return settings.unit, False
    if columns.known and all(quantity.unit for quantity in columns.known):
        return columns.known[0].unit, True
    beside = {quantity.unit for quantity in columns.known or columns.quantities} - {None}
    if len(beside) == 1:
        return beside.pop(), True
    for name, value in title_facts(sample.header):
        if vocab.has(name, vocab.UNIT) and vocab.key(value) in vocab.UNITS:
            return vocab.key(value), False
    in_title = {word for line in sample.title for word in vocab.words(line)} & {"kwh", "wh", "kw"}
    # "6.6 kW system" is no unit of the readings.
    if len(in_title) == 1 and not re.search(r"(?i)\d ?kw\b", " ".join(sample.title)):
        return in_title.pop(), False
    first = unstated[0]
    energy = first.day or first.flow not in (None, vocab.UNKNOWN)
    energy = energy or vocab.has(first.name, vocab.ENERGY | vocab.CUMULATIVE)
    # Billing words go with kWh, but monitoring systems write these over kW as often.
    monitored = vocab.has(first.name, vocab.POWER | {"load", "solar", "pv"})
    monitored |= re.fullmatch(r"(?i)grid|home|house", first.name) is not None
    if energy and not monitored and not columns.per_meter:
        return "kwh", True
    texts = sample.texts(first.column)[:100]
    whole = all(re.fullmatch(r"-?\d+", text) for text in texts) and any(len(t) > 2 for t in texts)
    guess = ("" if whole else "k") + ("w" if monitored else "wh")
    answer = Answer("readings", "unit", guess, 'one of "kwh", "wh", "kw" and "w"')
    raise ask(f"{first.name!r} states no unit.", answer)
