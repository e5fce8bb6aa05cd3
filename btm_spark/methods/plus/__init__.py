"""`rgvp-plus`: the exemplar library, repeated game and separator, fitted meter by meter.

Every function takes a `checkpoint`, a day index into its clock, and returns its state as of the
start of that day. A later call continues from that state with a clock that starts on that day.
A state that is not what such a call left raises `StateError`.

Equation numbers are those of docs/rgvp-plus-model.md, and those with an E of docs/equipment.md.
 A constant's comment says what it is for. Its
value is empirical, one of the defaults chosen on the measured cases, unless the comment derives it.
"""

from btm_spark.methods.plus.changes import detect_changes
from btm_spark.methods.plus.equipment.zeros import with_limits
from btm_spark.methods.plus.section import estimate_section
from btm_spark.methods.plus.sky import learn_sky
from btm_spark.methods.plus.uncertainty import interval
from btm_spark.methods.plus.unregistered import screen

__all__ = ["detect_changes", "estimate_section", "interval", "learn_sky", "screen", "with_limits"]
