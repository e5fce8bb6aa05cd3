"""Naming and timing a job's stages."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_COMPILING = (
    "btm-spark is compiling its loops. That takes about half a minute, and is done only once."
)
_UNANNOUNCED = threading.Lock()  # taken for good: the first update compiles a few more loops


class Stages:
    """Times each stage. The command line extends it to show progress."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - started, 2)

    def note(self, text: str) -> None:
        """Python prints it to standard error, unless the program has set up logging."""
        logging.getLogger("btm_spark").warning(text)


@contextmanager
def noting_compilation(stages: Stages) -> Iterator[None]:
    """Say why a first job stalls. Loading loops that were compiled before is not announced."""
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: object) -> None:
            if _UNANNOUNCED.acquire(blocking=False):
                stages.note(_COMPILING)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
