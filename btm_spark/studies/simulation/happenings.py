"""What happens to meters and their feeds in the course of a year. A meter has one at most."""

from dataclasses import dataclass

from btm_spark.studies.simulation.network import METERED_PV, Network, meter_id
from btm_spark.studies.simulation.utility import Stream, Utility, random_stream

_NEED_METERED_PV = ("pv_installed", "pv_first_metered", "generation_reversed")
# The part of the period in which they begin.
_WHEN = (0.2, 0.8)
_WORKING_HOURS = (8, 16)
_EXCHANGE_GAP_DAYS = (0, 0, 0, 1, 2)
_MOST_LATE_DAYS, _MOST_DAILY_DAYS = 3, 14


@dataclass(frozen=True)
class Happening:
    kind: str = ""
    slot: int = 0
    end_slot: int | None = None  # the end of daily reads, or a new meter's first reading
    new_meter_id: str | None = None


def happening_of(utility: Utility, network: Network, meter: int) -> Happening:
    if not utility.happening_share:
        return Happening()
    random = random_stream(utility, Stream.HAPPENINGS, meter)
    kinds = [kind for kind in utility.happenings if _fits(kind, network, meter)]
    if not (kinds and random.random() < utility.happening_share):
        return Happening()
    clock, per_day = utility.clock, utility.clock.slots_per_day
    day = max(1, int(clock.days * random.uniform(*_WHEN)))
    visit = day * per_day + clock.slots_in(random.uniform(*_WORKING_HOURS))
    kind = kinds[random.integers(len(kinds))]
    if kind == "exchange":
        gap = min(int(random.choice(_EXCHANGE_GAP_DAYS)), clock.days - 1 - day)
        return Happening(kind, visit, visit + gap * per_day, meter_id(utility.meters + meter))
    if kind == "late_feed":
        late = int(random.integers(1, _MOST_LATE_DAYS + 1))
        return Happening(kind, max(1, clock.days - late) * per_day)
    if kind == "daily_reads":
        end_day = min(day + int(random.integers(1, _MOST_DAILY_DAYS + 1)), clock.days)
        return Happening(kind, day * per_day, end_day * per_day)
    # Feeds start and stop by whole days. The rest takes a visit.
    return Happening(kind, day * per_day if kind in ("lost_feed", "late_start") else visit)


def _fits(kind: str, network: Network, meter: int) -> bool:
    if kind in _NEED_METERED_PV:
        return bool(network.kind[meter] == METERED_PV)
    return kind != "reads_zero" or bool(network.capacity_kw[meter] > 0)
