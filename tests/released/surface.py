"""Describing what users depend on, and what a change to it breaks. Only public paths are used."""

import inspect
from datetime import date

import typer

from btm_spark.cli import app


def parameters(function):
    """Such as ["run", "level=None", "*", "title=None"]. A default that is not plain is "..."."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(name[0] == "*" for name in listed):
            listed.append("*")
        marks = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**", each.POSITIONAL_ONLY: "/"}
        name = marks.get(each.kind, "") + each.name
        plain = isinstance(each.default, str | int | float | tuple | date | None)
        default = repr(each.default) if plain else "..."
        listed.append(name if each.default is each.empty else f"{name}={default}")
    return [name for name in listed if name != "self"]


def broken_calls(released, current):
    """Why a call that fitted the `released` parameters might not do the same with the `current`."""

    def parse(listed):
        defaults = dict(each.partition("=")[::2] for each in listed)
        names = [*defaults, "*"]
        positional = names[: next(i for i, name in enumerate(names) if name[0] == "*")]
        defaults.pop("*", None)
        return positional, defaults

    (old_order, old), (new_order, new) = parse(released), parse(current)
    faults = [f"{name} is gone" for name in old if name not in new]
    if new_order[: len(old_order)] != old_order:
        faults.append(f"the positional order was {old_order}, and is {new_order}")
    for name, default in new.items():
        if name not in old and not default and name[0] != "*":
            faults.append(f"{name} is new and required")
        elif old.get(name) and old[name] != default:
            faults.append(f"{name} had the default {old[name]}, and has {default or 'none'}")
    return faults


def attributes(kind):
    """A class's public fields, properties and methods, without those of other packages' bases."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("btm_spark")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def commands():
    """Each command's flags and arguments, under every spelling. "" is `btm-spark` itself."""
    root = typer.main.get_command(app)
    return {
        name: {flag: _usage(each) for each in command.params for flag in each.opts}
        for name, command in {"": root, **root.commands}.items()
    }


def _usage(parameter):
    usage = {"required": True} if parameter.required else {"default": parameter.default}
    if getattr(parameter, "is_flag", False):
        usage["switch"] = True
    if parameter.multiple:
        usage["repeats"] = True
    return usage


def broken_flags(released, current):
    faults = [f"{flag} is gone" for flag in released if flag not in current]
    for flag, new in current.items():
        old = released.get(flag, {})
        if new.get("required") and not old.get("required"):
            faults.append(f"{flag} has become required")
        if old and old.get("switch") != new.get("switch"):
            faults.append(f"{flag} has changed between a switch and a value")
        if old.get("repeats") and not new.get("repeats"):
            faults.append(f"{flag} cannot be repeated")
        if "default" in old and old["default"] != new.get("default"):
            faults.append(f"{flag} had the default {old['default']!r}")
    return faults


def keys(value, prefix=""):
    """The dotted keys of a JSON value, such as "period.start" and "warnings.name"."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if not isinstance(value, dict):
        return set()
    inner = (keys(item, f"{prefix}{key}.") for key, item in value.items())
    return {prefix + key for key in value}.union(*inner)
