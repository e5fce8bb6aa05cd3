"""What the columns of a readings table mean."""

import re
from collections.abc import Sequence
from dataclasses import replace

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.detect.day_labels import find_day_columns, is_clock_label
from btm_spark.ingest.detect.quantities import day_quantities, find_quantities
from btm_spark.ingest.detect.repeats import telling_apart
from btm_spark.ingest.detect.roles import ColumnRoles, is_ignored, label_meaning
from btm_spark.ingest.detect.sample import MOST_LABELS, HeadSample
from btm_spark.ingest.detect.time_columns import find_time_columns, has_time_of_day
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.flags import flag_in_words, is_flag_name

_ROLE_WORDS = vocab.TIME | vocab.CHANNEL | vocab.UNIT | vocab.REVISION
_PARTS = frozenset({"serial", "service", "register", "meter", "suffix"})
_ABOUT_THE_CUSTOMER = frozenset({"customer", "tariff", "rate", "plan"})


def is_known_name(name: str, settings: ReadingsSettings) -> bool:
    """Whether a cell could be in a readings header."""
    given = [*settings.columns.model_dump(exclude_none=True).values(), *settings.channels]
    return (
        vocab.key(name) in map(vocab.key, given)
        or vocab.id_rank(name) is not None
        or (len(vocab.words(name)) < 8 and (vocab.has(name, _ROLE_WORDS) or vocab.is_value(name)))
        or is_clock_label(name)
    )


def find_columns(sample: HeadSample, config: Config) -> ColumnRoles:
    settings, names = config.readings, sample.names
    given = sample.given(settings.columns)
    days = [] if settings.column_per_meter else find_day_columns(names, settings.stamp)
    # Columns 1 to 24 beside a time of day are meters, not hours.
    if days and days[0].stamp == "numbered" and has_time_of_day(sample, days[0].columns):
        days = []
    taken = {*given.values(), *(column for day in days for column in day.columns)}
    free = [c for c in range(len(names)) if c not in taken and not is_ignored(names[c], settings)]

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
    quality = tuple(c for c in free if _is_quality(sample, c, settings))
    free = [column for column in free if column not in quality]
    found = ColumnRoles(when, (), meter, False, channel, (), unit, revision, quality)
    if days:
        found = replace(found, quantities=day_quantities(sample, days, settings))
    else:
        found = find_quantities(sample, found, free, settings)
    parts = [c for c in free if c not in found.used and meter is not None and _is_part(names[c])]
    found = replace(found, parts=tuple(parts))
    if channel is None and not found.per_meter:
        found = replace(found, channel=_unnamed_channel(sample, found, free))
    return found


def _unnamed_channel(sample: HeadSample, found: ColumnRoles, free: Sequence[int]) -> int | None:
    """A column that tells apart the rows of one time, where the values' name leaves room for it."""
    if len(found.known) > 1 or found.quantities[0].flow in ("import", "export"):
        return None
    for column in telling_apart(sample, found, [c for c in free if c not in found.used]):
        # Without a meter column, it may as well hold ids, and is asked about as that.
        labels = sample.texts(column)
        is_pair = len(labels) == 2 and not sample.looks_like_ids(column)
        if found.meter is not None or is_pair or any(vocab.meaning(t).flow for t in labels):
            return column
    return None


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
    texts = sample.texts(column)[:MOST_LABELS]
    if vocab.has(sample.names[column], vocab.UNIT):
        return any(vocab.unit_in(t) or vocab.has(t, vocab.OTHER_QUANTITIES) for t in texts)
    units = {text.lower() for text in texts}
    # A lone W may as well be winter.
    spelled_out = units & (vocab.UNITS.keys() - {"w"})
    return bool(spelled_out) and units <= vocab.UNITS.keys() | vocab.OTHER_QUANTITIES


def _is_quality(sample: HeadSample, column: int, settings: ReadingsSettings) -> bool:
    name, texts = sample.names[column], sample.texts(column)
    if len(texts) > MOST_LABELS or (vocab.is_value(name) and sample.is_numeric(column)):
        return False
    return is_flag_name(name) or any(flag_in_words(text, settings.quality) for text in texts)


def _channel_columns(
    sample: HeadSample, free: Sequence[int], settings: ReadingsSettings
) -> list[int]:
    """Columns whose labels are understood, then those that are only named like a channel."""
    understood, named = [], []
    for column in free:
        name, labels = sample.names[column], sample.texts(column)
        if len(labels) > MOST_LABELS or vocab.has(name, _ABOUT_THE_CUSTOMER):
            continue
        meanings = [label_meaning(label, settings) for label in labels]
        flows = [
            m.flow
            for m, label in zip(meanings, labels, strict=True)
            if m.flow and (m.plain or m != vocab.meaning(label))
        ]
        is_value = vocab.is_value(name) or any(re.fullmatch(r"\d+[.,]\d+", t) for t in labels)
        if is_value and sample.is_numeric(column):
            continue
        is_channel = vocab.has(name, vocab.CHANNEL)
        hinted = is_channel or vocab.has(name, vocab.MAYBE_CHANNEL) or len(set(flows)) > 1
        # Whatever its name, a column that says "export" on every row is about direction.
        hinted |= len(flows) == len(labels) and bool({"import", "export"} & set(flows))
        if flows and (is_channel or (hinted and len(flows) >= len(labels) / 2)):
            understood.append((-len(set(flows)), not is_channel, column))
        elif (labels and is_channel) or (hinted and "export" in {m.flow for m in meanings}):
            named.append(column)
    return [column for _, _, column in sorted(understood)] + named
