"""Faults that stop a job, and warnings that do not."""

from dataclasses import dataclass


class InputError(Exception):
    """A fault in the input or the settings. The message names the file, the cause and the fix."""


@dataclass(frozen=True)
class Notice:
    """A warning as data: a stable `name`, how many things it concerns, and a few of their ids."""

    name: str
    message: str
    count: int = 1
    examples: tuple[str, ...] = ()
