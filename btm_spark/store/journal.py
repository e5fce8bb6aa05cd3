"""Replacing one output by the next, on storage where any operation may fail halfway.

New files have new names, so they move in beside the earlier ones, which stay where they are. Once
the last has arrived the new output stands, and only then are the earlier files deleted. Meanwhile
the journal holds both records, and the record's own file is absent: a folder that has it can be
read by any tool.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass

from btm_spark.files.base import Files, ask_each
from btm_spark.store.contents import PART, WRITERS_MARK, faults
from btm_spark.store.migrations import undo_renames
from btm_spark.store.record import FileSizes

WORK = "_btm-spark"
_JOURNAL = f"{WORK}/journal.json"


@dataclass(frozen=True)
class Version:
    text: str | None  # of its record; None where there was no output yet
    files: FileSizes


@dataclass(frozen=True)
class Commit:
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

    def pending(self) -> Commit | None:
        entry = self._entry()
        if not isinstance(entry, dict):
            return None
        return Commit(entry["record"], Version(**entry["earlier"]), Version(**entry["later"]))

    def standing(self, commit: Commit) -> Version:
        """The files themselves decide, so no separate mark can disagree with them."""
        return commit.earlier if faults(self.files, commit.arriving) else commit.later

    def begin(self, commit: Commit, moves: Mapping[str, str]) -> None:
        self.require_lock()
        self.files.write(_JOURNAL, json.dumps(asdict(commit)))
        self.files.delete(commit.record)
        self._each(lambda name: self.files.rename(name, moves[name]), moves)

    def settle(self) -> None:
        """Finish or undo a commit. If this is cut short too, it can be done again."""
        if not self.exists():
            return
        self.require_lock()
        if commit := self.pending():
            self._leave_only(self.standing(commit), commit)
        elif isinstance(renames := self._entry(), list):
            undo_renames(self.files, renames)
        self.require_lock()
        self.files.delete(_JOURNAL)

    def _leave_only(self, version: Version, commit: Commit) -> None:
        for table in filter(str.isidentifier, commit.earlier.files | commit.later.files):
            present = self.files.children(table)
            if version is commit.earlier:
                self._delete(table, commit.arriving.get(table, {}).keys() & present)
            else:
                kept = version.files.get(table, {})
                self._delete(table, (n for n in present if PART.fullmatch(n) and n not in kept))
                # Last, since a manifest may be hiding some of those parts.
                self._delete(table, filter(WRITERS_MARK.fullmatch, present))
            if table not in version.files and not self.files.children(table):
                self.files.delete(table)
        self.require_lock()
        if version.text is not None:
            self.files.write(commit.record, version.text)

    def _entry(self) -> object:
        try:
            return json.loads(self.files.text(_JOURNAL)) if self.exists() else None
        except ValueError:  # Its own writing was cut short, so nothing else has happened yet.
            return None

    def _delete(self, table: str, names: Iterable[str]) -> None:
        self._each(lambda name: self.files.delete(f"{table}/{name}"), names)

    def _each(self, action: Callable[[str], None], names: Iterable[str]) -> None:
        def act(name: str) -> None:
            self.require_lock()
            action(name)

        ask_each(act, names)
