"""An output folder: Parquet tables beside a JSON record, replaced all together or not at all."""

import json
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from uuid import uuid4

import pyarrow as pa

from btm_spark.engine.parcels import Parcels, Runner, Where
from btm_spark.errors import InputError, storage_failed
from btm_spark.files.base import Files
from btm_spark.store.contents import OPEN_PREFIX, PART, faults, parts_in
from btm_spark.store.journal import WORK, Commit, Journal, Version
from btm_spark.store.lock import locked
from btm_spark.store.migrations import unlisted_files
from btm_spark.store.record import FileSizes, Record, parse_record

# A table written under its name plus this holds open days, which the next update replaces.
OPEN = ".open"

_WRITES_AT_ONCE = 4


class Folder:
    def __init__(self, files: Files, name: str, record: str = "run.json") -> None:
        self.files, self.name = files, name
        self._record = record
        self._journal = Journal(files)
        self._verified: set[str] = set()

    def record(self) -> Record | None:
        """The output's record, once all its files are seen to be there."""
        with self._naming_faults():
            if self._journal.exists():
                # Mending is for other tools' sake. We can read without it, and without the lock.
                with suppress(InputError), self.held():
                    pass
            version = self._version()
            self._require_whole(version.files)
        return None if version.text is None else self._parsed(version.text)

    def parts(self, table: str) -> list[str]:
        """The names of a table's files, once their checksums show that they are as written."""
        with self._naming_faults():
            version = self._version()
            listed = version.files.get(table, {})
            self._require_whole({table: listed})
            sums = self._checksums(version)
            paths = [f"{table}/{name}" for name in listed]
            unseen = [path for path in paths if path in sums and path not in self._verified]
            for path, checksum in zip(unseen, self.files.checksums(unseen), strict=True):
                if checksum != sums[path]:
                    raise InputError(
                        f"{self.name}/{path}: this file is damaged: its checksum is not the one that "
                        "was stored. Restore the folder from a copy, or start a new run."
                    )
        self._verified.update(unseen)
        return list(listed)

    def read(self, runner: Runner, table: str, schema: pa.Schema, where: Where) -> Parcels:
        with self._naming_faults():
            return runner.read_parquet(self.files, table, self.parts(table), schema, where)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Be this folder's only writer."""
        with ExitStack() as stack:
            with self._naming_faults():
                require_lock = stack.enter_context(locked(self.files, f"{WORK}/lock"))
                self._journal = Journal(self.files, require_lock)
                self._tidy()
            try:
                yield
            except Exception:
                require_lock()  # if it was lost, that is the cause
                raise
            finally:
                with suppress(OSError, InputError):  # the next job will
                    self._tidy()

    def require_free(self, tables: list[str]) -> None:
        """Refuse if writing these tables would replace anything that an earlier job did not write."""
        with self._naming_faults():
            ours = self._version().files
            foreign = [table for table in tables if table not in ours and self.files.exists(table)]
            foreign += [
                f"{table}/{child}"
                for table in ours
                for child in self.files.children(table)
                if not (PART.fullmatch(child) or child[0] in "._")
            ]
        if foreign:
            raise InputError(
                f"{self.name}: {foreign[0]!r} is not from an earlier job of this kind, and would "
                "be overwritten. Move it, or choose another output folder."
            )

    def stage(
        self, runner: Runner, tables: Mapping[str, Parcels], schemas: Mapping[str, pa.Schema]
    ) -> str:
        """Write tables where no reader looks, and return that place for `commit`."""
        staging = f"{WORK}/job-{uuid4().hex}"

        def write(name: str) -> None:
            place = f"{staging}/new/{name}"
            runner.write_parquet(self.files, place, tables[name], schemas[name])
            if not parts_in(self.files, place):
                raise InputError(
                    f"{self.name}: the tasks wrote to a different file system than this process "
                    "sees. Choose an output folder that both can reach."
                )

        with self._naming_faults(), ThreadPoolExecutor(_WRITES_AT_ONCE) as pool:
            list(pool.map(write, tables))
        return staging

    def commit(self, staging: str, record: Record, extended: tuple[str, ...] = ()) -> None:
        """Put staged tables in place. Those `extended` keep all their files but the open ones."""
        self._journal.require_lock()
        self.require_free(record["tables"])
        with self._naming_faults():
            commit, moves = self._planned(staging, record, extended)
            try:
                self._journal.begin(commit, moves)
                if unarrived := faults(self.files, commit.arriving):
                    raise OSError(unarrived[0])
                self._journal.settle()
            except OSError:
                self._journal.settle()
                if self._version() != commit.later:
                    raise

    def _planned(
        self, staging: str, record: Record, extended: tuple[str, ...]
    ) -> tuple[Commit, dict[str, str]]:
        """What the commit changes, and where each staged file goes."""
        earlier, job, moves = self._version(), staging.rpartition("-")[2], {}
        self._require_whole({t: parts for t, parts in earlier.files.items() if t in extended})
        listed: FileSizes = {}
        for table in record["tables"]:
            before = earlier.files.get(table, {}) if table in extended else {}
            listed[table] = {n: size for n, size in before.items() if not n.startswith(OPEN_PREFIX)}
            for suffix, prefix in (("", ""), (OPEN, OPEN_PREFIX)):
                staged = f"{staging}/new/{table}{suffix}"
                for number, (name, size) in enumerate(parts_in(self.files, staged).items()):
                    new_name = f"{prefix}part-{number:05d}-{job}.parquet"
                    moves[f"{staged}/{name}"] = f"{table}/{new_name}"
                    listed[table][new_name] = size
            if not any(job in name for name in listed[table]):
                raise OSError(f"the new files of {table} have gone from {staging}")
        paths = {f"{table}/{name}" for table, names in listed.items() for name in names}
        sums = {path: each for path, each in self._checksums(earlier).items() if path in paths}
        sums |= zip(moves.values(), self.files.checksums(list(moves)), strict=True)
        whole = record | {"files": listed, "checksums": sums}
        text = json.dumps(whole, indent=2, ensure_ascii=False) + "\n"
        return Commit(self._record, earlier, Version(text, listed)), moves

    def _version(self) -> Version:
        commit = self._journal.pending()
        if commit and commit.record == self._record:
            return self._journal.standing(commit)
        if not self.files.exists(self._record):
            return Version(None, {})
        text = self.files.text(self._record)
        record = self._parsed(text)
        return Version(text, record.get("files") or unlisted_files(self.files, record["tables"]))

    def _checksums(self, version: Version) -> dict[str, int]:
        return self._parsed(version.text).get("checksums", {}) if version.text else {}

    def _parsed(self, text: str) -> Record:
        return parse_record(text, f"{self.name}/{self._record}")

    def _require_whole(self, listed: FileSizes) -> None:
        if found := faults(self.files, listed):
            more = f", and {len(found) - 1:,} more" if found[1:] else ""
            raise InputError(
                f"{self.name}: the stored output is incomplete: {found[0]}{more}. "
                "Copy the whole folder again, or run the job again."
            )

    def _tidy(self) -> None:
        """Settle an unfinished commit, and drop what jobs have left under the work folder."""
        self._journal.settle()
        for child in self.files.children(WORK):
            if child.startswith("job-"):
                self._journal.require_lock()
                self.files.delete(f"{WORK}/{child}")

    @contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise storage_failed(self.name, error) from error
