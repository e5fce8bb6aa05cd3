"""Which settings an update takes."""

from btm_spark.config import Config
from btm_spark.errors import InputError

# The settings that an update may change. The others shaped the stored state.
_OF_THE_INPUT = {"readings", "meters", "physical", "scada", "scratch_schema", "wait_days"}


def continued_settings(stored: Config, given: Config, name: str) -> Config:
    for key in sorted(given.model_fields_set - _OF_THE_INPUT):
        if getattr(given, key) != getattr(stored, key):
            raise InputError(
                f"{name}: this run was made with another {key} ({getattr(stored, key)!r}), which an "
                "update cannot change. Remove that setting, or start a new run."
            )
    changed = {key: getattr(given, key) for key in given.model_fields_set & _OF_THE_INPUT}
    return stored.model_copy(update=changed)
