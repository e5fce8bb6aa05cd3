"""One writer at a time for an output folder."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from uuid import uuid4

from filelock import FileLock, Timeout

from btm_spark.errors import InputError
from btm_spark.files.base import Files, is_volume

LEASE_SECONDS = 120
_RENEW_SECONDS = 20
# Nothing is begun in the last third of a lease: it must end before another job may start.
_SAFE_SHARE = 2 / 3
# An object store may let two jobs both create the file. After this long, the later token stands.
_CONTEST_SECONDS = 1


@contextmanager
def locked(files: Files, name: str) -> Iterator[Callable[[], None]]:
    """Hold the lock file `name`, or raise InputError if another job does.

    Gives a function to call before each change to the folder. It raises if the lock is not ours.
    """
    root = files.mounted
    if root is None or is_volume(root):
        with _Lease(files, name).held() as require:
            yield require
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
        yield lambda: None
    finally:
        lock.release()


class _Lease:
    """Remote stores have no locks, so the holder keeps renewing a file that otherwise goes stale."""

    def __init__(self, files: Files, name: str) -> None:
        self._files, self._name, self._token = files, name, uuid4().hex
        self._renewed = time.time()  # the wall clock: a suspended machine's lease runs out too
        self._lost = False
        self._turn = threading.Lock()

    @contextmanager
    def held(self) -> Iterator[Callable[[], None]]:
        self._take()
        done = threading.Event()

        def keep_renewing() -> None:
            while not done.wait(_RENEW_SECONDS):
                with suppress(Exception):  # the next round tries again, and `require` tells
                    self._renew()

        renewer = threading.Thread(target=keep_renewing, daemon=True)
        renewer.start()
        try:
            yield self.require
        finally:
            done.set()
            renewer.join()
            self._release()

    def require(self) -> None:
        cause = "another job has taken it"
        if self._has_lapsed():
            try:
                self._renew()
            except OSError as error:
                cause = str(error)
        if self._lost or self._has_lapsed():
            raise InputError(
                f"{self._files.uri('')}: this job lost its lock ({cause}), and has stopped so as to "
                "harm no other job's work. Run it again."
            )

    def _take(self) -> None:
        advice = f"Wait for it to end (or {LEASE_SECONDS} seconds, if it was killed)"
        if self._files.exists(self._name) and self._is_stale():
            self._files.delete(self._name)
        if not self._files.create(self._name):
            raise _busy(self._files.uri(""), advice)
        try:
            self._write(contested=True)
        except OSError:
            self._release()
            raise
        if self._lost:
            raise _busy(self._files.uri(""), advice)

    def _is_stale(self) -> bool:
        """By the store's own clock: this machine's may be minutes off."""
        probe = f"{self._name}-{self._token}"
        self._files.write(probe, "")
        try:
            return self._files.modified(probe) - self._files.modified(self._name) > LEASE_SECONDS
        finally:
            self._files.delete(probe)

    def _renew(self) -> None:
        with self._turn:
            self._lost = self._lost or not self._is_ours()
            if not self._lost:
                self._write(contested=self._has_lapsed())

    def _write(self, contested: bool) -> None:
        started = time.time()
        self._files.write(self._name, self._token)
        if contested:
            time.sleep(_CONTEST_SECONDS)
            self._lost = self._files.text(self._name) != self._token
        self._renewed = started

    def _is_ours(self) -> bool:
        """A write of ours that failed may have left it empty, but so does a job that takes it."""
        if not self._files.exists(self._name):
            return False
        holder = self._files.text(self._name)
        return holder == self._token or not (holder or self._has_lapsed())

    def _has_lapsed(self) -> bool:
        return time.time() - self._renewed > _SAFE_SHARE * LEASE_SECONDS

    def _release(self) -> None:
        with suppress(OSError):  # then it runs out
            if not self._lost and self._is_ours():
                self._files.delete(self._name)


def _busy(folder: str, advice: str) -> InputError:
    return InputError(f"{folder}: another job is writing here. {advice}, or use another folder.")
