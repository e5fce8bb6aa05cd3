"""What the columns of a readings table can be."""

from dataclasses import dataclass

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.detect.day_labels import DayColumns
from btm_spark.ingest.detect.time_columns import TimeColumns
from btm_spark.ingest.text import vocabulary as vocab


@dataclass(frozen=True)
class Quantity:
    """A column of values, or a day's worth of them. A channel column may give flow and unit."""

    name: str
    column: int
    flow: str | None = None
    register: str = ""
    unit: str | None = None
    day: DayColumns | None = None


@dataclass(frozen=True)
class ColumnRoles:
    when: TimeColumns
    quantities: tuple[Quantity, ...]
    meter: int | None = None
    # Each column is a meter, named in the header.
    per_meter: bool = False
    channel: int | None = None
    # Tell apart the devices or services behind one meter id. Their values are added up.
    parts: tuple[int, ...] = ()
    unit: int | None = None
    revision: int | None = None
    quality: tuple[int, ...] = ()

    @property
    def known(self) -> list[Quantity]:
        return [quantity for quantity in self.quantities if quantity.flow != vocab.UNKNOWN]

    @property
    def named_cumulative(self) -> bool:
        return any(vocab.has(q.name, vocab.CUMULATIVE) for q in self.known or self.quantities)

    @property
    def used(self) -> set[int]:
        roles = (self.meter, self.channel, self.unit, self.revision, *self.quality, *self.parts)
        values = [c for q in self.quantities for c in (q.day.columns if q.day else [q.column])]
        return {column for column in (*roles, *values, *self.when.columns) if column is not None}


def is_mapped(label: str, settings: ReadingsSettings) -> bool:
    return vocab.key(label) in map(vocab.key, settings.channels)


def is_ignored(label: str, settings: ReadingsSettings) -> bool:
    return is_mapped(label, settings) and label_meaning(label, settings).flow == "ignore"


def label_meaning(label: str, settings: ReadingsSettings) -> vocab.Meaning:
    """What a channel label or a column name means, by the settings or else by its words."""
    for name, flow in settings.channels.items():
        if vocab.key(name) == vocab.key(label):
            return vocab.Meaning(flow, (vocab.key(label),))
    return vocab.meaning(label)


def quantity_named(
    name: str, column: int, settings: ReadingsSettings, day: DayColumns | None = None
) -> Quantity:
    meaning = label_meaning(name, settings)
    return Quantity(name, column, meaning.flow, " ".join(meaning.rest), vocab.unit_in(name), day)
