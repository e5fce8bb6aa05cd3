"""Which settings an update takes."""

from typing import Any

from btm_spark.config import Config, load_config
from btm_spark.errors import InputError

# The settings that an update may change. The others shaped the stored state.
_OF_THE_INPUT = {"readings", "meters", "checks", "physical", "scada", "scratch_schema", "wait_days"}
# These shaped only the transformers' wear, which is counted again.
_OF_THE_RATINGS = {"power_factor", "transformers"}
_FREE = _OF_THE_INPUT | _OF_THE_RATINGS


def continued_settings(stored: Config, given: Config, name: str) -> Config:
    """Each key that is given replaces the stored one. An empty section goes back to its defaults."""
    settings = load_config(_merged(stored.model_dump(), given.model_dump(exclude_unset=True)))
    for key in sorted(given.model_fields_set - _FREE):
        if getattr(settings, key) != getattr(stored, key):
            raise InputError(
                f"{name}: this run was made with another {key} ({getattr(stored, key)!r}), which an "
                "update cannot change. Remove that setting, or start a new run."
            )
    return settings


def _merged(stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    return stored | {
        key: _merged(stored.get(key, {}), value) if value and isinstance(value, dict) else value
        for key, value in given.items()
    }
