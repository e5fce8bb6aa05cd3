"""The entries of a Green Button feed (NAESB ESPI), and the links between them.

An IntervalBlock belongs to a MeterReading, which has a ReadingType and belongs to a UsagePoint.
"""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from btm_spark.errors import InputError

MAX_DEPTH = 50
_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_READING_FIELDS = ("start", "duration", "value", "quality")
_LONGEST_FIELD = 200


@dataclass(eq=False)
class Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[str, ...]] = field(default_factory=list)  # of `_READING_FIELDS`

    @property
    def address(self) -> str:
        return next(iter(self.links["self"]), "")


@dataclass(frozen=True)
class IntervalBlock:
    """Its entry, with what its links lead to."""

    meter: str
    entry: Entry
    reading_type: dict[str, str]


def read_blocks(text: str) -> list[IntervalBlock]:
    """Of all feeds in a text: those of an archive come one after another."""
    blocks: list[IntervalBlock] = []
    for document in filter(str.strip, re.split(r"\ufeff?(?=<\?xml\s)", text)):
        try:
            blocks += _linked(list(_entries(document)))
        except DefusedXmlException:
            raise InputError(
                "declares a DOCTYPE or entities, which Green Button files do not. They are not "
                "expanded: download the file again, or remove the declaration."
            ) from None
        except ParseError as error:
            raise InputError(f"is not well-formed XML ({error}). Download it again.") from None
    return blocks


def _entries(document: str) -> Iterator[Entry]:
    """Each element is dropped as it ends, so that the tree never grows."""
    path: list[Element] = []
    entry = Entry()
    reading: dict[str, str] | None = None
    for event, element in iterparse(io.StringIO(document), ("start", "end"), forbid_dtd=True):
        name = element.tag.rpartition("}")[2]
        if event == "start":
            path.append(element)
            if len(path) > MAX_DEPTH:
                raise InputError(f"nests elements over {MAX_DEPTH} deep, which is the limit.")
            if name == "entry":
                entry = Entry()
            elif name == "IntervalReading":
                entry.kind, reading = "IntervalBlock", {}
            elif name in _KINDS:
                entry.kind = entry.kind or name
            continue
        path.pop()
        text = (element.text or "").strip()[:_LONGEST_FIELD]
        if name == "IntervalReading" and reading is not None:
            entry.readings.append(tuple(reading.get(each, "") for each in _READING_FIELDS))
            reading = None
        elif reading is not None:
            reading[name] = f"{reading[name]} {text}" if name in reading else text
        elif name == "link":
            href = re.sub(r"^\w+://[^/]*|\?.*$", "", element.get("href", "")).strip("/")
            entry.links[element.get("rel", "")].append(href)
        elif name == "entry" or not path:
            yield entry
            entry = Entry()
        elif text:
            entry.fields.setdefault(name, text)
        if path:
            del path[-1][:]


class _Owners:
    """Entries of one kind, found by the addresses below them."""

    def __init__(self, entries: list[Entry], kind: str) -> None:
        self.entries = [entry for entry in entries if entry.kind == kind]
        self.by_self = {entry.address: entry for entry in self.entries if entry.address}
        self.by_related: dict[str, list[Entry]] = defaultdict(list)
        for entry in self.entries:
            for href in entry.links["related"]:
                self.by_related[href].append(entry)

    def of(self, child: Entry) -> Entry | None:
        hrefs = [*child.links["up"], child.address, child.address.rpartition("/")[0]]
        for href in filter(None, hrefs):
            if len({each.address for each in self.by_related.get(href, [])}) == 1:
                return self.by_related[href][0]
        for href in hrefs:
            while href := href.rpartition("/")[0]:
                if href in self.by_self:
                    return self.by_self[href]
        return self.entries[0] if len(self.entries) == 1 else None


def _linked(entries: list[Entry]) -> Iterator[IntervalBlock]:
    points, readings, types = (_Owners(entries, kind) for kind in _KINDS[:3])
    type_of = {reading: _type_of(reading, types) for reading in readings.entries}
    # Some small feeds have no sound link to their only type.
    only = types.entries[0] if len(types.entries) == 1 and not any(type_of.values()) else None
    ids = _meter_ids(points.entries)
    for entry in (entry for entry in entries if entry.readings):
        owner = readings.of(entry)
        kind = (type_of[owner] if owner else None) or only
        point = points.of(owner or entry)
        if not kind or (point is None and points.entries):
            lacking = "UsagePoint" if kind else "ReadingType"
            raise InputError(
                f"no link leads from the IntervalBlock {entry.address[-80:]!r} to its {lacking}, so "
                "its unit, direction or meter is not known. Download the whole feed again."
            )
        yield IntervalBlock(ids[point.address] if point else "", entry, kind.fields)


def _type_of(reading: Entry, types: _Owners) -> Entry | None:
    """A feed links a MeterReading to its type, or the type to it."""
    linked = [types.by_self[href] for href in reading.links["related"] if href in types.by_self]
    return next(iter(linked + types.by_related.get(reading.address, [])), None)


def _meter_ids(points: list[Entry]) -> dict[str, str]:
    """The last part of each address; with its customer's where several points share that."""
    parts = {point.address: point.address.split("/") for point in points}
    if len({each[-1] for each in parts.values()}) == len(parts):
        return {address: each[-1] for address, each in parts.items()}
    return {address: "/".join(each[-3::2]) for address, each in parts.items()}
