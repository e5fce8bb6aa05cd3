"""Parts of the messages that stop a job."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from btm_spark.errors import InputError


@contextmanager
def about(name: str) -> Iterator[None]:
    """Put a file's name before the messages raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}. Check the file.") from None


def first_line(error: Exception) -> str:
    return str(getattr(error, "java_exception", error)).strip().split("\n")[0][:300]


def listing(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
