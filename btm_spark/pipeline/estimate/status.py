"""Whether a group's figures can be taken as they stand, and if not, why."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from btm_spark.pipeline.estimate.sums import MeterSums, MeterTally
from btm_spark.pipeline.estimate.totals import Totals

# Below these shares, a fault moves a group's figures by less than the method's own error.
_MATERIAL_METERS = 0.05
_MATERIAL_SLOTS = 0.02
_MATERIAL_PV = 0.15  # of the systems or their energy; a doubtful estimate is seldom off by half
_LEAST_COVERAGE = 0.9  # filling keeps a meter's energy roughly right


def group_status(sums: MeterSums, totals: Totals) -> tuple[str, str | None]:
    """The gravest status that applies, and every reason."""
    tally = sums.tally
    if not tally.kinds and not tally.lacking:
        return "removed", "none of its meters is in service any longer"
    if not totals.slots().net:
        return "no_readings", "none of its meters has net readings"
    reasons = {
        "partial" if sums.hidden else "not_estimated": list(
            _counted(tally.obstacles, " with hidden PV")
        )
    }
    reasons.setdefault("partial", []).extend(_incomplete(tally, totals))
    reasons["uncertain"] = list(_doubts(tally))
    reasons["solar_from_exports"] = list(_borrowed(totals))
    for status, some in reasons.items():
        if some:
            return status, "; ".join(reason for each in reasons.values() for reason in each)
    if not sums.hidden:
        return "no_hidden_pv", "none of its meters has hidden PV"
    return "ok", None


def _incomplete(tally: MeterTally, totals: Totals) -> Iterator[str]:
    slots = totals.slots()
    if tally.lacking.total() >= _MATERIAL_METERS * max(tally.kinds.total(), 1):
        yield from _counted(tally.lacking)
    if (unread := 1 - slots.net / slots.coverage) > _MATERIAL_SLOTS:
        yield f"no meter reported in {unread:.0%} of its intervals, which its energies leave out"
    elif totals.coverage() < _LEAST_COVERAGE:
        yield f"{1 - totals.coverage():.0%} of its readings are missing"
    if (unknown := 1 - totals.pv_coverage()) > _MATERIAL_SLOTS and not tally.obstacles:
        yield f"its PV is unknown in {unknown:.0%} of its intervals"


def _doubts(tally: MeterTally) -> Iterator[str]:
    systems = tally.kinds["net_pv"] + tally.kinds["metered_pv"]
    if tally.doubtful >= _MATERIAL_PV * systems or tally.doubtful_pv >= _MATERIAL_PV * tally.pv:
        yield from _counted(tally.doubts)
    if tally.guessed_share >= _MATERIAL_METERS * max(tally.kinds.total(), 1):
        yield from _counted(tally.guesses)


def _borrowed(totals: Totals) -> Iterator[str]:
    share = np.nan_to_num(totals.sum().borrowed) / max(totals.slots().borrowed, 1)
    if share == 1:
        yield "no metered PV: solar exemplars were learned from exports"
    elif share > _MATERIAL_SLOTS:
        yield f"no metered PV worked in {share:.0%} of its intervals, so exports stood in"


def _counted(reasons: Counter[str], which: str = "") -> Iterator[str]:
    return (f"{count} of its meters{which}: {why}" for why, count in sorted(reasons.items()))
