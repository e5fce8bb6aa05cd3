"""Reading settings, with one plain message for what is wrong with them."""

import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from btm_spark.config.settings import Config
from btm_spark.errors import InputError

ConfigSource = Config | Mapping[str, Any] | str | Path | None


def load_config(source: ConfigSource = None, **overrides: Any) -> Config:
    """Settings from a TOML file, a mapping or a `Config`. Overrides that are not None win."""
    if isinstance(source, str | Path):
        values, origin = _read_toml(Path(source)), str(source)
    elif isinstance(source, Config):
        values, origin = source.model_dump(exclude_unset=True), "settings"
    else:
        values, origin = dict(source or {}), "settings"
    given = {key: value for key, value in overrides.items() if value is not None}
    try:
        return Config.model_validate(values | given)
    except ValidationError as error:
        fault = error.errors()[0]
        where = "settings" if fault["loc"][0] in given else origin
        raise InputError(f"{where}: {_explain(fault)}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        values = tomllib.loads(raw.decode(encoding))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the settings file's path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f'{path}: not valid TOML ({error}). Write UTF-8 lines such as timezone = "Europe/Dublin".'
        ) from None
    _resolve_weather(values, path.parent)
    return values


def _resolve_weather(values: dict[str, Any], folder: Path) -> None:
    """A weather file beside the settings file is found from any working directory."""
    physical = values.get("physical")
    weather = physical.get("weather") if isinstance(physical, dict) else None
    if isinstance(weather, str) and (folder / weather).exists():
        values["physical"]["weather"] = str((folder / weather).resolve())


def _explain(fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in fault["loc"] if not isinstance(part, int))
    if fault["type"] == "extra_forbidden":
        known = _keys(Config)
        leaf = str(fault["loc"][-1])
        misplaced = [name for name in known if name.rpartition(".")[2] == leaf]
        nearest = misplaced or get_close_matches(key, known, n=1, cutoff=0.0)
        return f"unknown setting {key!r}. Did you mean {nearest[0]!r}?"
    if fault["type"] == "value_error":
        return f"{key}: {fault['msg'].removeprefix('Value error, ')}"
    return f"{key} = {fault['input']!r}: {fault['msg'].replace('Input', 'it', 1)}."


def _keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        keys.append(prefix + name)
        if isinstance(field.default, BaseModel):
            keys += _keys(type(field.default), f"{prefix}{name}.")
    return keys
