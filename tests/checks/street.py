"""A simulated street of sound meters, as the checks take them."""

from dataclasses import replace
from functools import cache

import numpy as np

from btm_spark.checks.sequence import check_meters
from btm_spark.checks.series import Meter, Series
from btm_spark.studies.simulation import Utility, simulate_locally

# It holds both changes of the clocks.
UTILITY = Utility(meters=24, days=280, gap_rate=0, events=False, metered_pv_share=0.1, seed=4)
CLOCK = UTILITY.clock
HOURS = np.arange(CLOCK.size)


def series_of(kw, is_net=True, clock=CLOCK, **listed):
    kw = np.array(kw, dtype=float)
    return Series(Meter(**{"meter_id": "ours"} | listed), is_net, clock, kw, kw, kw)


def simulated_series(utility):
    made = simulate_locally(utility)
    kinds, found = made.meters.set_index("meter_id")["kind"], []
    for (name, channel), rows in made.readings.groupby(["meter_id", "channel"]):
        kw = rows.set_index("timestamp")["kwh"].reindex(utility.clock.timestamps)
        has_pv = kinds[name] != "no_pv"
        listed = {"meter_id": name, "has_pv": has_pv, "is_listed_with_pv": has_pv}
        found.append(series_of(kw, channel == "net", utility.clock, **listed))
    return found


@cache
def street():
    return simulated_series(UTILITY)


def one(kind):
    """The series of a home without PV, of one with hidden PV, or of a generation meter."""
    metered = {each.meter.meter_id for each in street() if not each.is_net}
    chosen = {
        "home": lambda each: not each.meter.has_pv,
        "solar": lambda each: each.meter.has_pv and each.meter.meter_id not in metered,
        "generation": lambda each: not each.is_net,
    }
    return next(filter(chosen[kind], street()))


def checked(kind, kw, rules=None, **listed):
    """The street, with these readings in place of that series'. Gives what became of them."""
    old, kw = one(kind), np.array(kw, dtype=float)
    ours = replace(old, meter=old.meter._replace(**listed), kw=kw, highest=kw, lowest=kw)
    rules = {old.meter.meter_id: rules} if rules else {}
    result, *others = check_meters([ours, *(each for each in street() if each is not old)], rules)
    assert not [fault for each in others for fault in each.faults]
    return result


def outcomes(result):
    return [(fault.kind, fault.action) for fault in result.faults]


def changed(kw, where, value):
    kw = kw.copy()
    kw[where] = value
    return kw
