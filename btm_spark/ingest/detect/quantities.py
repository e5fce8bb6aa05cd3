"""Which columns hold energy or power.

None is dropped unless it measures again what another does, or holds nothing. One whose part is not
clear is read as `UNKNOWN`, so that its numbers can settle it or inform the question.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.day_labels import DayColumns
from btm_spark.ingest.detect.roles import ColumnRoles, Quantity, is_mapped, quantity_named
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.messages import Answer, ask, listing
from btm_spark.ingest.text import vocabulary as vocab

_REGISTER_WORDS = vocab.CUMULATIVE | {"register", "index", "reading"}


def day_quantities(
    sample: HeadSample, days: Sequence[DayColumns], settings: ReadingsSettings
) -> tuple[Quantity, ...]:
    found = [quantity_named(day.name, day.columns[0], settings, day) for day in days]
    wanted = [quantity for quantity in found if quantity.flow != "ignore"] or found
    return _select(sample, wanted, [q for q in wanted if is_mapped(q.name, settings)])


def find_quantities(
    sample: HeadSample, roles: ColumnRoles, free: Sequence[int], settings: ReadingsSettings
) -> ColumnRoles:
    """`roles` with its quantities, from among the `free` columns."""
    names, value = sample.names, sample.given(settings.columns).get("value")
    named = _named(sample, free, settings)
    if value is None and roles.meter is None and _is_per_meter(sample, free, named, settings):
        columns = [column for column in free if names[column] and sample.is_numeric(column)]
        meters = [Quantity(names[c], c, unit=vocab.unit_in(names[c])) for c in columns]
        if len({meter.unit for meter in meters}) > 1 and not settings.unit:
            raise InputError("its meters' columns state different units. Use one for all.")
        if meters:
            return replace(roles, quantities=tuple(meters), per_meter=True)
    chosen = [quantity for quantity in named if is_mapped(quantity.name, settings)]
    if value is not None:
        chosen.append(quantity_named(names[value], value, settings))
        spare = [q for q in named if q not in chosen and not _is_spare(sample, q, chosen)]
        quantities = (*_select(sample, chosen, chosen), *map(_unknown, spare))
    else:
        quantities = _select(sample, named, chosen)
    others = [c for c in free if c not in {quantity.column for quantity in named}]
    unnamed = [quantity_named(names[c], c, settings) for c in others if _may_be_energy(sample, c)]
    if not quantities:
        _require_two(sample, roles, unnamed, others)
    if any(quantity.flow is None or quantity.flow in vocab.DRAWN for quantity in quantities):
        # Beside what is drawn, only a column that rests at zero could be export.
        unnamed = [quantity for quantity in unnamed if sample.is_intermittent(quantity.column)]
    return replace(roles, quantities=(*quantities, *map(_unknown, unnamed)))


def _named(sample: HeadSample, free: Sequence[int], settings: ReadingsSettings) -> list[Quantity]:
    found = []
    for column in free:
        name = sample.names[column]
        if is_mapped(name, settings) or (vocab.is_value(name) and sample.is_numeric(column)):
            quantity = quantity_named(name, column, settings)
            in_cells = vocab.unit_in(" ".join(sample.texts(column)[:1]))
            found.append(replace(quantity, unit=quantity.unit or in_cells))
    return [quantity for quantity in found if quantity.flow != "ignore"]


def _may_be_energy(sample: HeadSample, column: int) -> bool:
    name = sample.names[column]
    otherwise = vocab.is_other_measure(name) or vocab.has(name, vocab.TIME | vocab.REVISION)
    return bool(name) and not otherwise and sample.is_measurement(column)


def _require_two(
    sample: HeadSample, roles: ColumnRoles, unnamed: list[Quantity], free: Sequence[int]
) -> None:
    """No name tells of energy. Two columns of measurements may be import and export."""
    text = f"no column is named like energy or power, among {listing(sample.names)}."
    if roles.meter is None and len(unnamed) > 2:
        raise ask(f"{text} Each may be a meter.", Answer("readings", "column_per_meter", True))
    numeric = [c for c in free if sample.texts(c) and sample.is_numeric(c) and sample.names[c]]
    if not numeric:
        raise InputError(f"{text} If those are not its names, set header_row under [readings].")
    if len(unnamed) < 2:
        varied = max(numeric, key=lambda column: len(sample.texts(column)))
        name = unnamed[0].name if unnamed else sample.names[varied]
        raise ask(text, Answer("readings.columns", "value", name))


def _is_per_meter(
    sample: HeadSample, free: Sequence[int], quantities: list[Quantity], settings: ReadingsSettings
) -> bool:
    if settings.column_per_meter is not None:
        return settings.column_per_meter
    numbered = [c for c in free if re.search(r"\d", sample.names[c]) and sample.is_numeric(c)]
    numbered = [c for c in numbered if not vocab.is_other_measure(sample.names[c])]
    tariffs = any(vocab.has(sample.names[c], vocab.TARIFFS - {"e", "b"}) for c in numbered)
    only_units = all(q.flow is None and q.column in numbered and q.unit for q in quantities)
    return only_units and len(numbered) >= max(2, len(free) / 2) and not tariffs


def _select(
    sample: HeadSample, quantities: list[Quantity], chosen: list[Quantity]
) -> tuple[Quantity, ...]:
    """Give each column its flow. The `chosen` ones have theirs from the settings."""
    unclear = [q for q in quantities if q not in chosen and vocab.has(q.name, vocab.BEHIND_METER)]
    quantities = [quantity for quantity in quantities if quantity not in unclear]
    flows = {quantity.flow for quantity in quantities}
    drawn = [quantity for quantity in quantities if quantity.flow in vocab.DRAWN]
    by_flow = defaultdict(list)
    for quantity in quantities:
        flow = quantity.flow
        if flow is None and drawn and quantity not in chosen:
            if _is_spare(sample, quantity, drawn):
                continue
            # A bare "kWh" beside both directions is their net, and is checked as that.
            is_net = "export" in flows and "net" not in flows and not quantity.register
            flow = "net" if is_net else vocab.UNKNOWN
        # A bare "kWh" beside "Export kWh" is what was drawn.
        by_flow[flow or ("import" if "export" in flows else None)].append(quantity)
    unclear += by_flow.pop(vocab.UNKNOWN, [])
    kept = [q for flow, same in by_flow.items() for q in _one_flow(sample, flow, same, chosen)]
    return (*kept, *(_unknown(q) for q in unclear if not _is_empty(sample, q) or not kept))


def _one_flow(
    sample: HeadSample, flow: str | None, same: list[Quantity], chosen: list[Quantity]
) -> list[Quantity]:
    def varies(quantity: Quantity) -> bool:
        return quantity.day is not None or len(sample.numbers(quantity.column)) > 1

    best = min(same, key=lambda q: (q not in chosen, not varies(q), _indirectness(q)))
    same = [q for q in same if q is best or q in chosen or not _is_spare(sample, q, [best])]
    if len(same) == 1:
        return [replace(best, flow=flow, register="")]
    if _are_parts(same) or (flow and _take_turns(sample, same)):
        return [replace(quantity, flow=flow) for quantity in same]
    plain = [quantity for quantity in same if vocab.meaning(quantity.name).plain]
    clear = [q for q in same if q in chosen] or (plain if len(plain) == 1 else [])
    return [replace(q, flow=flow) if q in clear else _unknown(q) for q in same]


def _are_parts(same: list[Quantity]) -> bool:
    """Whether the names differ only as those of tariffs and phases do."""
    rests = [set(vocab.meaning(quantity.name).rest) for quantity in same]
    differing = set.union(*rests) - set.intersection(*rests)
    distinct = len({vocab.meaning(quantity.name).rest for quantity in same}) == len(same)
    named = all(quantity.flow for quantity in same) or (
        all(rests) and set.union(*rests) & vocab.TARIFFS
    )
    return distinct and bool(named) and vocab.Meaning(None, tuple(differing)).plain


def _take_turns(sample: HeadSample, same: list[Quantity]) -> bool:
    """Whether no row has two of them, so that none can repeat another."""
    if any(q.day for q in same) or len({quantity.register for quantity in same}) < len(same):
        return False
    flowing = np.array([sample.flows(quantity.column) for quantity in same])
    return bool(flowing.sum(axis=0).max() == 1 and flowing.any(axis=1).all())


def _is_spare(sample: HeadSample, quantity: Quantity, read: list[Quantity]) -> bool:
    """Whether it adds nothing to those that are `read`, as kW beside kWh does."""
    meaning = vocab.meaning(quantity.name)
    if quantity.flow is None and not (quantity.unit or vocab.has(quantity.name, vocab.ENERGY)):
        # An "Amount" beside kWh is money.
        has_unit = any(other.unit for other in read)
        if has_unit and not quantity.day and not sample.is_intermittent(quantity.column):
            return True
    alike = [other for other in read if quantity.flow in (None, other.flow)]
    again = any(
        _indirectness(quantity) > _indirectness(other)
        and (
            not meaning.rest or meaning.rest == vocab.meaning(other.name).rest or _is_peak(quantity)
        )
        for other in alike
    )
    is_tariff = bool(meaning.rest) and meaning.plain
    return again or (bool(alike) and _is_empty(sample, quantity) and not is_tariff)


def _is_peak(quantity: Quantity) -> bool:
    return vocab.has(quantity.name, frozenset({"demand"})) and _indirectness(quantity)[1]


def _is_empty(sample: HeadSample, quantity: Quantity) -> bool:
    """In the sample. A later row with a number in it has the columns detected again."""
    return quantity.day is None and not any(sample.numbers(quantity.column))


def _indirectness(quantity: Quantity) -> tuple[bool, bool]:
    is_power = quantity.unit is not None and vocab.UNITS[quantity.unit][1]
    return vocab.has(quantity.name, _REGISTER_WORDS), is_power


def _unknown(quantity: Quantity) -> Quantity:
    return replace(quantity, flow=vocab.UNKNOWN, register=quantity.name)
