"""What the columns of a readings table mean."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.day_labels import DayColumns, find_day_columns, is_clock_label
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.detect.time_columns import TimeColumns, find_time_columns, has_time_of_day
from btm_spark.ingest.messages import listing
from btm_spark.ingest.text import vocabulary as vocab

_ROLE_WORDS = vocab.TIME | vocab.CHANNEL | vocab.UNIT | vocab.REVISION
_PARTS = frozenset({"serial", "service", "register", "meter", "suffix"})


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
    quality: int | None = None

    @property
    def named_cumulative(self) -> bool:
        return any(vocab.has(quantity.name, vocab.CUMULATIVE) for quantity in self.quantities)

    @property
    def used(self) -> set[int]:
        roles = (self.meter, self.channel, self.unit, self.revision, self.quality, *self.parts)
        values = [c for q in self.quantities for c in (q.day.columns if q.day else [q.column])]
        return {column for column in (*roles, *values, *self.when.columns) if column is not None}


def is_known_name(name: str, settings: ReadingsSettings) -> bool:
    """Whether a cell could be in a readings header."""
    given = [*settings.columns.model_dump(exclude_none=True).values(), *settings.channels]
    return (
        vocab.key(name) in map(vocab.key, given)
        or vocab.id_rank(name) is not None
        or (len(vocab.words(name)) < 8 and (vocab.has(name, _ROLE_WORDS) or vocab.is_value(name)))
        or is_clock_label(name)
    )


def label_meaning(label: str, settings: ReadingsSettings) -> vocab.Meaning:
    """What a channel label or a column name means, by the settings or else by its words."""
    for name, flow in settings.channels.items():
        if vocab.key(name) == vocab.key(label):
            return vocab.Meaning(flow, (vocab.key(label),))
    return vocab.meaning(label)


def find_columns(sample: HeadSample, config: Config) -> ColumnRoles:
    settings, names = config.readings, sample.names
    given = sample.given(settings.columns)
    days = [] if settings.column_per_meter else find_day_columns(names, settings.stamp)
    # Columns 1 to 24 beside a time of day are meters, not hours.
    if days and days[0].stamp == "numbered" and has_time_of_day(sample, days[0].columns):
        days = []
    taken = {*given.values(), *(column for day in days for column in day.columns)}
    free = [column for column in range(len(names)) if column not in taken]

    def claim(role: str, candidates: Sequence[int]) -> int | None:
        column = given.get(role, candidates[0] if candidates else None)
        if column in free:
            free.remove(column)
        return column

    meter = claim("meter_id", [] if settings.column_per_meter else _id_columns(sample, free))
    revision = claim("revision", [c for c in free if _is_revision(sample, c)])
    unit = claim("unit", [c for c in free if _is_unit(sample, c)])
    when = find_time_columns(sample, config, free, by_day=bool(days))
    free = [column for column in free if column not in when.columns]
    channel = claim("channel", _channel_columns(sample, free, settings))
    quality = claim("quality", [c for c in free if vocab.has(names[c], vocab.QUALITY)])
    found = ColumnRoles(when, (), meter, False, channel, (), unit, revision, quality)
    if days:
        quantities = [_quantity(day.name, day.columns[0], settings, day) for day in days]
    elif "value" in given:
        quantities = [_quantity(names[given["value"]], given["value"], settings)]
    else:
        quantities = _named_quantities(sample, free, settings)
        if meter is None and _is_per_meter(sample, free, quantities, settings):
            columns = [column for column in free if names[column] and sample.is_numeric(column)]
            meters = [Quantity(names[c], c, unit=vocab.unit_in(names[c])) for c in columns]
            if len({meter.unit for meter in meters}) > 1 and not settings.unit:
                raise InputError("its meters' columns state different units. Use one for all.")
            if meters:
                return replace(found, quantities=tuple(meters), per_meter=True)
    if not quantities:
        raise InputError(
            f"no column of energy or power was found among {listing(names)}. Name it: "
            'value = "..." under [readings.columns], or several under [readings.channels].'
        )
    found = replace(found, quantities=tuple(_select(quantities, settings)))
    parts = [c for c in free if c not in found.used and meter is not None and _is_part(names[c])]
    return replace(found, parts=tuple(parts))


def _id_columns(sample: HeadSample, free: Sequence[int]) -> list[int]:
    ranks = {column: vocab.id_rank(sample.names[column]) for column in free}
    ranked = sorted((not sample.texts(c), rank, c) for c, rank in ranks.items() if rank is not None)
    return [column for _, _, column in ranked]


def _is_part(name: str) -> bool:
    present = set(vocab.words(name))
    return bool(present & _PARTS) and present <= _PARTS | {"id", "number", "no"}


def _is_revision(sample: HeadSample, column: int) -> bool:
    name = sample.names[column]
    arrival = re.fullmatch(r"(received|load|import) (at|on|date|time)", " ".join(vocab.words(name)))
    named = vocab.has(name, vocab.REVISION) or arrival is not None
    return (
        named and not vocab.unit_in(name) and any(map(str.isdigit, "".join(sample.texts(column))))
    )


def _is_unit(sample: HeadSample, column: int) -> bool:
    return vocab.has(sample.names[column], vocab.UNIT) and any(
        vocab.unit_in(text) or vocab.has(text, vocab.OTHER_QUANTITIES)
        for text in sample.texts(column)
    )


def _channel_columns(
    sample: HeadSample, free: Sequence[int], settings: ReadingsSettings
) -> list[int]:
    """Columns whose labels are understood, then those that are only named like a channel."""
    understood, named = [], []
    for column in free:
        name, labels = sample.names[column], sample.texts(column)
        if len(labels) > 40 or vocab.has(name, frozenset({"customer", "tariff", "rate", "plan"})):
            continue
        meanings = [label_meaning(label, settings) for label in labels]
        flows = [
            m.flow
            for m, label in zip(meanings, labels, strict=True)
            if m.flow and (m.plain or m != vocab.meaning(label))
        ]
        is_value = vocab.is_value(name) or any(re.fullmatch(r"\d+[.,]\d+", t) for t in labels)
        is_channel = vocab.has(name, vocab.CHANNEL) and not (is_value and sample.is_numeric(column))
        hinted = is_channel or vocab.has(name, vocab.MAYBE_CHANNEL) or len(set(flows)) > 1
        if flows and (is_channel or (hinted and len(flows) >= len(labels) / 2)):
            understood.append((-len(set(flows)), not is_channel, column))
        elif (labels and is_channel) or (hinted and "export" in {m.flow for m in meanings}):
            named.append(column)
    return [column for _, _, column in sorted(understood)] + named


def _quantity(
    name: str, column: int, settings: ReadingsSettings, day: DayColumns | None = None
) -> Quantity:
    meaning = label_meaning(name, settings)
    return Quantity(name, column, meaning.flow, " ".join(meaning.rest), vocab.unit_in(name), day)


def _is_mapped(name: str, settings: ReadingsSettings) -> bool:
    return vocab.key(name) in map(vocab.key, settings.channels)


def _named_quantities(
    sample: HeadSample, free: Sequence[int], settings: ReadingsSettings
) -> list[Quantity]:
    found = []
    for column in free:
        name = sample.names[column]
        if _is_mapped(name, settings) or (vocab.is_value(name) and sample.is_numeric(column)):
            quantity = _quantity(name, column, settings)
            in_cells = vocab.unit_in(" ".join(sample.texts(column)[:1]))
            found.append(replace(quantity, unit=quantity.unit or in_cells))
    return [quantity for quantity in found if quantity.flow != "ignore"]


def _is_per_meter(
    sample: HeadSample, free: Sequence[int], quantities: list[Quantity], settings: ReadingsSettings
) -> bool:
    if settings.column_per_meter is not None:
        return settings.column_per_meter
    numbered = [c for c in free if re.search(r"\d", sample.names[c]) and sample.is_numeric(c)]
    only_units = all(q.flow is None and q.column in numbered and q.unit for q in quantities)
    return only_units and len(numbered) >= max(2, len(free) / 2)


def _select(quantities: list[Quantity], settings: ReadingsSettings) -> list[Quantity]:
    """Drop the columns that repeat others, such as kW beside kWh, and refuse what stays unclear."""
    mapped = [q for q in quantities if _is_mapped(q.name, settings)]
    plain = [q for q in quantities if q in mapped or vocab.meaning(q.name).plain]
    directed = [q for q in quantities if q.flow in ("import", "export")]
    quantities = [q for q in quantities if q in plain or q in directed or q.unit] or quantities
    flows = {q.flow for q in quantities}
    by_flow = defaultdict(list)
    for quantity in quantities:
        if quantity.flow is None and flows & {"net", "import", "consumption", "load"}:
            continue
        # A bare "kWh" beside "Export kWh" is what was drawn.
        flow = quantity.flow or ("import" if "export" in flows else None)
        by_flow[flow].append(replace(quantity, flow=flow))
    return [quantity for same in by_flow.values() for quantity in _one_flow(same, mapped)]


def _one_flow(same: list[Quantity], mapped: list[Quantity]) -> list[Quantity]:
    def doubt(quantity: Quantity) -> tuple[bool, ...]:
        is_power = quantity.unit is not None and vocab.UNITS[quantity.unit][1]
        is_register = vocab.has(quantity.name, vocab.CUMULATIVE | {"register", "index", "reading"})
        plain = vocab.meaning(quantity.name).plain
        return quantity not in mapped, not plain, is_register, quantity.unit is None, is_power

    best = [quantity for quantity in same if doubt(quantity) == min(map(doubt, same))]
    if len(best) == 1:
        return [replace(best[0], register="")]
    distinct = len({quantity.register for quantity in best}) == len(best)
    tariffs = all(q in mapped or (q.flow and vocab.meaning(q.name).plain) for q in best)
    if not (distinct and tariffs):
        raise InputError(
            f"the columns {listing([q.name for q in best])} may be the same quantity or parts of "
            'it. Choose one with value = "..." under [readings.columns], give each a meaning '
            "under [readings.channels], or set column_per_meter = true under [readings]."
        )
    return best
