"""Values as bytes between tasks. They are pickled only in transit within one job, and never stored.

Spark copies a value some ten times between two Python tasks. Where all tasks run on one machine, a
large value goes to a scratch file instead, and Spark routes only that file's name.
"""

import os
import pickle
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pyarrow as pa

from btm_spark.errors import storage_failed

_LEAST_FILE_BYTES = 32_768
_ALIGNMENT = 64


@dataclass(frozen=True)
class Wire:
    folder: Path | None = None  # for scratch files, if every task can reach it

    def encode(self, value: Any, compress: bool = False) -> bytes:
        if self.folder:
            parts = _parts(value)
            if sum(map(len, parts)) >= _LEAST_FILE_BYTES:
                return pickle.dumps(_write(self.folder, parts))
        data = pickle.dumps(value, 5)
        if compress:
            return pickle.dumps(_Deferred(_unzip, (pa.compress(data, "zstd", True), len(data))))
        return data

    def part(self) -> "Wire":
        """One whose files can be cleared on their own."""
        return Wire(self.folder and self.folder / uuid4().hex)

    def clear(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)


decode = pickle.loads


def sealed(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """For tasks: the function as it is now, whatever the driver does to its objects later.

    Spark Connect pickles a function anew for each action, and a cached plan with other bytes in it
    is computed again.
    """
    from pyspark import cloudpickle

    held: Any = _Deferred(pickle.loads, (cloudpickle.dumps(function),))
    return lambda argument: held(argument)


@dataclass(frozen=True)
class _Deferred:
    """Unpickles as the result of a call."""

    function: Any
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        return self.function, self.arguments


def _parts(value: Any) -> list[memoryview]:
    """Its pickle, and then its large arrays, uncopied."""
    large = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if len(buffer.raw()) < _LEAST_FILE_BYTES:
            return True
        large.append(buffer.raw())
        return False

    return [memoryview(pickle.dumps(value, 5, buffer_callback=is_small)), *large]


def _write(folder: Path, parts: list[memoryview]) -> _Deferred:
    path, places = folder / uuid4().hex, []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            for part in parts:
                file.write(bytes(-file.tell() % _ALIGNMENT))
                places.append((file.tell(), len(part)))
                file.write(part)
    except OSError as error:
        raise storage_failed(f"{path} (under spark.local.dir)", error) from None
    return _Deferred(_read, (os.fspath(path), places))


def _read(path: str, places: list[tuple[int, int]]) -> Any:
    data = np.fromfile(path, np.uint8)
    if len(data) != sum(places[-1]):
        raise OSError(f"the scratch file {path} is incomplete")
    pickled, *buffers = (data[start : start + size].data for start, size in places)
    return pickle.loads(pickled, buffers=buffers)


def _unzip(data: bytes, size: int) -> Any:
    return pickle.loads(pa.decompress(data, size, "zstd"))
