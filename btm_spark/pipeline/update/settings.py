"""Which settings an update takes."""

from btm_spark.config import Config
from btm_spark.errors import InputError

# The settings that an update may change. The others shaped the stored state.
_OF_THE_INPUT = {"readings", "meters", "physical", "scada", "scratch_schema", "wait_days"}
# These shaped only the transformers' wear, which is counted again.
_OF_THE_RATINGS = {"power_factor", "transformers"}
_FREE = _OF_THE_INPUT | _OF_THE_RATINGS


def continued_settings(stored: Config, given: Config, name: str) -> Config:
    for key in sorted(given.model_fields_set - _FREE):
        if getattr(given, key) != getattr(stored, key):
            raise InputError(
                f"{name}: this run was made with another {key} ({getattr(stored, key)!r}), which an "
                "update cannot change. Remove that setting, or start a new run."
            )
    changed = {key: getattr(given, key) for key in given.model_fields_set & _FREE}
    return stored.model_copy(update=changed)
