"""`rgvp-plus`: the exemplar library, repeated game and separator, fitted meter by meter.

`region` learns a sky, and `section` estimates meters under it. They use these parts, each of which
knows only those before it: `sky`, `fit`, `equipment`, `events` and `systems`.

Every function takes a `checkpoint`, a day index into its clock, and returns its state as of the
start of that day. A later call continues from that state with a clock that starts on that day.
A state that is not what such a call left raises `StateError`.

Equations are numbered as in the docs: E is for those on equipment, and S for those on systems.
"""

from btm_spark.methods.plus.events.group_test import detect_changes
from btm_spark.methods.plus.events.unregistered import find_onsets
from btm_spark.methods.plus.fit.uncertainty import interval
from btm_spark.methods.plus.region import learn_sky
from btm_spark.methods.plus.section import estimate_section

__all__ = ["detect_changes", "estimate_section", "find_onsets", "interval", "learn_sky"]
