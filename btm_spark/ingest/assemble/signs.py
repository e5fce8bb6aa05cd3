"""What a meter's numbers show of the flows that words gave its registers.

It does not depend on what an earlier reading made of them, so the verdict settles.
"""

from collections import defaultdict

import numpy as np

from btm_spark.core.clock import standard_offset_seconds
from btm_spark.ingest.assemble.bucket import MeterBucket, RegisterSeries
from btm_spark.ingest.assemble.flows import added, all_times
from btm_spark.ingest.assemble.shapes import agreement, drawn_beside, shape_of_day
from btm_spark.ingest.tally import Sign
from btm_spark.ingest.text.arrays import Array
from btm_spark.ingest.text.vocabulary import UNKNOWN

_DRAWN = ("import", "consumption", "load", "net")
_SUNLIKE = (Sign.SUNLIKE, Sign.SUNLIKE_NEGATIVE)


def count_signs(bucket: MeterBucket, registers: list[RegisterSeries]) -> None:
    if not registers or bucket.format_of(registers[0].cell[0]).is_canonical:
        return
    times, subjects = all_times(registers), defaultdict(list)
    for series in registers:
        subjects[series.written.subject].append(series)
    kwh, shapes, local = {}, {}, times + _offset_seconds(bucket, registers[0])
    for subject, same in subjects.items():
        total, present = added(same, times)
        negated = {"consumption": "net"}.get(subject, subject) in bucket.settings.negate
        kwh[subject] = -total if negated else total
        shapes[subject] = shape_of_day(local[present], kwh[subject][present])
        bucket.count_sign(same[0], shapes[subject])
        if len(same) > 1 and subject in _DRAWN and "export" not in subjects:
            _find_export_among(bucket, same, times, local)
    if "export" in subjects:
        return
    unknown = [subject for subject in subjects if subject.startswith(UNKNOWN)]
    made = [s for s in subjects if s == "generation" or (s in unknown and shapes[s] in _SUNLIKE)]
    drawn = [s for s in _DRAWN if s in subjects][:1]
    drawn = drawn or [subject for subject in unknown if subject not in made]
    for subject in made if drawn else ():
        net = kwh["net"] if "net" in kwh and drawn != ["net"] else None
        sign = _beside(np.sum([kwh[each] for each in drawn], axis=0), kwh[subject], net)
        bucket.count_sign(
            subjects[drawn[0] if sign is Sign.DRAWN_TURNS_NEGATIVE else subject][0], sign
        )


def _find_export_among(
    bucket: MeterBucket, same: list[RegisterSeries], times: Array, local: Array
) -> None:
    """A second service or register of what is drawn may be export under another name."""
    total = added(same, times)[0]
    for series in same:
        own = added([series], times)[0]
        if (
            shape_of_day(local, own) is Sign.SUNLIKE
            and drawn_beside(total - own, own) is Sign.DRAWN_STOPS
        ):
            found = bucket.evidence_of(series.cell[0]).exports_among_drawn
            # Its name may be a serial number, of which there is one for each meter.
            name = series.name if series.name in found.counts or len(found.counts) < 20 else "?"
            found.add(name, 1, [bucket.meter_of(series.cell[0])])


def _beside(drawn: Array, made: Array, net: Array | None) -> Sign | None:
    sign = drawn_beside(drawn, made)
    if sign in (None, Sign.DRAWN_TURNS_NEGATIVE) or net is None:
        return sign
    # Export is what the stated net lacks of the import.
    if agreement(net, drawn - np.abs(made)) is Sign.DIFFERS:
        return Sign.DRAWN_GOES_ON
    return Sign.DRAWN_STOPS if sign is Sign.DRAWN_UNCLEAR else sign


def _offset_seconds(bucket: MeterBucket, series: RegisterSeries) -> int:
    """Of standard time where the meters are; without that zone, of the file's own clock."""
    if bucket.plan.zone:
        return standard_offset_seconds(bucket.plan.zone)
    return int(bucket.wall[series.cell[0]] - series.start[0])
