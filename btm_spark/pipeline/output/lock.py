"""One writer at a time for an output folder."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import uuid4

from filelock import FileLock, Timeout

from btm_spark.errors import InputError
from btm_spark.pipeline.output.files import Files, plain_folder

_RENEW_SECONDS = 20
LEASE_SECONDS = 120


@contextmanager
def locked(files: Files, name: str) -> Iterator[None]:
    """Hold the lock file `name`, or raise InputError if another job does."""
    root = plain_folder(files)
    if root is None:
        with _leased(files, name):
            yield
        return
    # The operating system frees this lock when its holder dies.
    lock = FileLock(root / name, timeout=0)
    try:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise _busy(str(root), "Wait for it to end") from None
    except OSError as error:
        raise InputError(
            f"{root}: cannot write here ({error.strerror}). Choose another output folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _leased(files: Files, name: str) -> Iterator[None]:
    """Remote stores have no locks, so the holder keeps renewing a file that otherwise goes stale."""
    busy = _busy(
        files.uri(""), f"Wait for it to end (or {LEASE_SECONDS} seconds, if it was killed)"
    )
    if files.exists(name) and time.time() - files.modified(name) > LEASE_SECONDS:
        files.delete(name)
    if not files.create(name):
        raise busy
    token, done = uuid4().hex, threading.Event()
    files.write(name, token)
    # An object store may let two jobs both create the file; the later token then stands.
    time.sleep(1)
    if files.read(name) != token:
        raise busy

    def renew() -> None:
        while not done.wait(_RENEW_SECONDS):
            files.write(name, token)

    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        renewer.join()
        files.delete(name)


def _busy(folder: str, advice: str) -> InputError:
    return InputError(f"{folder}: another job is writing here. {advice}, or use another folder.")
