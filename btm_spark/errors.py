"""Faults that stop a job, and warnings that do not."""

from collections.abc import Collection
from dataclasses import dataclass

EXAMPLES = 5


class InputError(Exception):
    """A fault in the input or the settings. The message names the file, the cause and the fix."""


@dataclass(frozen=True)
class Notice:
    """A warning as data: a stable `name`, how many things it concerns, and a few of their ids."""

    name: str
    message: str
    count: int = 1
    examples: tuple[str, ...] = ()


def first_line(error: Exception) -> str:
    return str(getattr(error, "java_exception", error)).strip().split("\n")[0][:300]


def notices_about(name: str, message: str, ids: Collection[str]) -> list[Notice]:
    """A warning about these things, or none if there are none."""
    examples = tuple(filter(None, sorted(ids)[:EXAMPLES]))
    return [Notice(name, message, len(ids), examples)] if len(ids) else []


def storage_failed(name: str, error: Exception | str) -> InputError:
    return InputError(
        f"{name}: the storage failed: {error}. Nothing that was stored is lost. "
        "Check its access and free space, and try again."
    )
