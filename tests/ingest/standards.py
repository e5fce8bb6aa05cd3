"""Made-up readings in the standard formats. `frame` has a column `estimated`."""

import numpy as np

from tests.ingest.exports import wall

_BASE = "https://example.com/espi/1_1/resource"


def _entry(kind, content, **links):
    hrefs = [(rel, href) for rel, some in links.items() for href in some.split()]
    tags = "".join(f'<link rel="{rel}" href="{_BASE}/{href}"/>' for rel, href in hrefs)
    return f"<entry>{tags}<content><espi:{kind}>{content}</espi:{kind}></content></entry>"


def _fields(**values):
    return "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in values.items())


def green_button_entries(frame, power=0, flows=(("drawn", 1), ("exported", 19)), **kind):
    entries = []
    for meter, rows in frame.groupby("meter_id"):
        point = f"RetailCustomer/9/UsagePoint/{meter}"
        entries.append(_entry("UsagePoint", "", self=point, related=f"{point}/MeterReading"))
        for column, direction in flows:
            name = f"{column}{direction}{power}{len(kind)}"
            reading, of_type = f"{point}/MeterReading/{name}", f"ReadingType/{meter}{name}"
            related, up = f"{reading}/IntervalBlock {of_type}", f"{point}/MeterReading"
            entries.append(_entry("MeterReading", "", self=reading, up=up, related=related))
            fields = {"flowDirection": direction, "powerOfTenMultiplier": power, "uom": 72} | kind
            entries.append(_entry("ReadingType", _fields(**fields), self=of_type))
            for _, day in rows.groupby(rows["start"].dt.date):
                values = "\n".join(
                    _interval_reading(row, column, power) for row in day.itertuples()
                )
                entries.append(_entry("IntervalBlock", values, up=f"{reading}/IntervalBlock"))
    return entries


def _interval_reading(row, column, power):
    period = _fields(duration=row.minutes * 60, start=int(row.start.timestamp()))
    quality = {"ReadingQuality": _fields(quality=8)} if row.estimated else {}
    value = round(getattr(row, column) * 10 ** (3 - power))
    return _fields(IntervalReading=_fields(**quality, timePeriod=period, value=value))


def feed(entries):
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi"'
    return "\n".join(
        ['<?xml version="1.0" encoding="UTF-8"?>', f"<feed {spaces}>", *entries, "</feed>"]
    )


def green_button(frame, rng):
    entries = green_button_entries(frame, power=rng.choice([0, -1, -3]))
    return feed(rng.permutation(entries))


def cmep(frame, rng):
    lines, constant = [], rng.choice([1, 0.001, 0.5])
    for meter, rows in frame.groupby("meter_id"):
        minutes = rows["minutes"].iloc[0]
        for column, unit in (("drawn", "KWH"), ("exported", "GKWH")):
            for first in range(0, len(rows), 48):
                some = rows[first : first + 48]
                times = wall(some["end"].dt.tz_convert("UTC"), "%Y%m%d%H%M").tolist()
                times = times if rng.random() < 0.5 else times[:1] + [""] * (len(times) - 1)
                flags = np.where(some["estimated"], "E", rng.choice(["", "R0"]))
                triples = zip(times, flags, (some[column] / constant).round(6), strict=True)
                fixed = f"MEPMD01,19970819,S,1,R,2,202601010000,{meter},OK,E,{unit},{constant}"
                fixed += f",0000{minutes // 60:02}{minutes % 60:02},{len(some)}"
                lines.append(",".join([fixed, *(f"{t},{f},{v}" for t, f, v in triples)]) + ",")
    return "\r\n".join(lines)


def eiep13a(frame, rng):
    lines = [f"HDR,ICPCONS,1.4,AAAA,AAAA,CUST,01/01/2026,1,{2 * len(frame)},01/01/2024,01/01/2026"]
    zone, adjustment = [("Pacific/Auckland", ""), ("Etc/GMT-12", "NZST")][rng.integers(2)]
    starts = wall(frame["start"].dt.tz_convert(zone), "%d/%m/%Y %H:%M:01")
    ends = wall(frame["end"].dt.tz_convert(zone), "%d/%m/%Y %H:%M:00")
    for column, register in (("drawn", "X,UN"), ("exported", "I,EG")):
        for row, start, end in zip(frame.itertuples(), starts, ends, strict=True):
            value = f"{'ES' if row.estimated else 'RD'},{getattr(row, column)}"
            lines.append(
                f"DET,,{row.meter_id},000,{adjustment},21,{register},24,{start},{end},{value},"
            )
    return "\n".join(lines)
