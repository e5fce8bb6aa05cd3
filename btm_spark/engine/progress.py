"""Naming and timing a job's stages."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stages:
    """Times each stage. The command line extends it to show progress."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - started, 2)
