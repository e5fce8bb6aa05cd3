"""Replacing one output by the next, on storage where any operation may fail halfway.

New files have new names, so they move in beside the earlier ones, which stay where they are. Once
the last has arrived the new output stands, and only then are the earlier files deleted. Meanwhile
the journal holds both records, and the record's own file is absent: a folder that has it can be
read by any tool.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass

from btm_spark.errors import InputError
from btm_spark.pipeline.output.contents import PART, WRITERS_MARK, faults
from btm_spark.pipeline.output.files import Files
from btm_spark.store.record import FileSizes

WORK = "_btm-spark"
_JOURNAL = f"{WORK}/journal.json"
# On an object store each move is a copy, and each request is slow.
_REQUESTS_AT_ONCE = 8


@dataclass(frozen=True)
class Version:
    text: str | None  # of its record; None where there was no output yet
    files: FileSizes


@dataclass(frozen=True)
class Change:
    record: str  # the name of the record's file
    earlier: Version
    later: Version

    @property
    def arriving(self) -> FileSizes:
        before = self.earlier.files
        new = {
            table: {name: size for name, size in parts.items() if name not in before.get(table, ())}
            for table, parts in self.later.files.items()
        }
        return {table: parts for table, parts in new.items() if parts}


@dataclass(frozen=True)
class Journal:
    files: Files
    require_lock: Callable[[], None] = lambda: None

    def exists(self) -> bool:
        return self.files.exists(_JOURNAL)

    def pending(self) -> Change | None:
        entry = self._entry()
        if not isinstance(entry, dict):
            return None
        return Change(entry["record"], Version(**entry["earlier"]), Version(**entry["later"]))

    def standing(self, change: Change) -> Version:
        """The files themselves decide, so no separate mark can disagree with them."""
        return change.earlier if faults(self.files, change.arriving) else change.later

    def begin(self, change: Change, moves: Mapping[str, str]) -> None:
        self.require_lock()
        self.files.write(_JOURNAL, json.dumps(asdict(change)))
        self.files.delete(change.record)
        self._each(lambda name: self.files.rename(name, moves[name]), moves)

    def settle(self) -> None:
        """Finish or undo a change. If this is cut short too, it can be done again."""
        if not self.exists():
            return
        self.require_lock()
        if change := self.pending():
            self._leave_only(self.standing(change), change)
        elif isinstance(renames := self._entry(), list):
            self._undo_format_1(renames)
        self.require_lock()
        self.files.delete(_JOURNAL)

    def _leave_only(self, version: Version, change: Change) -> None:
        for table in filter(str.isidentifier, change.earlier.files | change.later.files):
            present = self.files.children(table)
            if version is change.earlier:
                self._delete(table, change.arriving.get(table, {}).keys() & present)
            else:
                kept = version.files.get(table, {})
                self._delete(table, (n for n in present if PART.fullmatch(n) and n not in kept))
                # Last, since a manifest may be hiding some of those parts.
                self._delete(table, filter(WRITERS_MARK.fullmatch, present))
            if table not in version.files and not self.files.children(table):
                self.files.delete(table)
        self.require_lock()
        if version.text is not None:
            self.files.write(change.record, version.text)

    def _undo_format_1(self, renames: list[list[str]]) -> None:
        """The first release renamed whole folders, and set the earlier ones aside under `old`."""
        for name, new_name in reversed(renames):
            if self.files.exists(new_name) and not self.files.exists(name):
                self.files.rename(new_name, name)
            elif "/old/" in new_name and self.files.exists(new_name):
                raise InputError(
                    f"{self.files.uri(name)}: an earlier release was cut short while replacing this. "
                    f"Copy {new_name} back over it, then delete that copy."
                )

    def _entry(self) -> object:
        try:
            return json.loads(self.files.read(_JOURNAL)) if self.exists() else None
        except ValueError:  # Its own writing was cut short, so nothing else has happened yet.
            return None

    def _delete(self, table: str, names: Iterable[str]) -> None:
        self._each(lambda name: self.files.delete(f"{table}/{name}"), names)

    def _each(self, action: Callable[[str], None], names: Iterable[str]) -> None:
        def act(name: str) -> None:
            self.require_lock()
            action(name)

        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            list(pool.map(act, names))
