"""An output folder: Parquet tables beside a JSON record, replaced all together or not at all."""

import json
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from btm_spark.engine.parcels import LazyTable
from btm_spark.errors import InputError
from btm_spark.pipeline.output.contents import OPEN_PREFIX, PART, faults, found_in, parts_in
from btm_spark.pipeline.output.files import files_at, literal, plain_folder
from btm_spark.pipeline.output.journal import WORK, Change, Journal, Version
from btm_spark.pipeline.output.lock import locked
from btm_spark.pipeline.output.staging import write_table
from btm_spark.store.record import FileSizes, Record, parse_record

# A table written under its name plus this holds open days, which the next update replaces.
OPEN = ".open"

_WRITES_AT_ONCE = 4


class Folder:
    def __init__(self, spark: SparkSession, location: str | Path, record: str = "run.json") -> None:
        self.name = str(location)
        self._spark = spark
        self._record = record
        with self._naming_faults():
            self._files = files_at(spark, location)
        self._journal = Journal(self._files)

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

    def read(self, table: str, schema: StructType | None = None) -> DataFrame:
        """With a `schema`, the columns that an older format's files lack are null."""
        with self._naming_faults():
            listed = self._listed(table)
            present = {name for name in self._files.children(table) if name[0] not in "._"}
        # Spark lists a folder far faster than its files one by one.
        names = [table] if present == set(listed) else [f"{table}/{name}" for name in listed]
        reader = self._spark.read.schema(schema) if schema else self._spark.read
        return reader.parquet(*(literal(self._files.uri(name)) for name in names))

    def mounted(self, table: str) -> list[str]:
        """The paths of a table's files, if they can be read without Spark."""
        root = plain_folder(self._files)
        with self._naming_faults():
            return [str(root / table / name) for name in self._listed(table)] if root else []

    @contextmanager
    def held(self) -> Iterator[None]:
        """Be this folder's only writer."""
        with ExitStack() as stack:
            with self._naming_faults():
                require_lock = stack.enter_context(locked(self._files, f"{WORK}/lock"))
                self._journal = Journal(self._files, require_lock)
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
            foreign = [table for table in tables if table not in ours and self._files.exists(table)]
            foreign += [
                f"{table}/{child}"
                for table in ours
                for child in self._files.children(table)
                if not (PART.fullmatch(child) or child[0] in "._")
            ]
        if foreign:
            raise InputError(
                f"{self.name}: {foreign[0]!r} is not from an earlier job of this kind, and would "
                "be overwritten. Move it, or choose another output folder."
            )

    def stage(self, tables: Mapping[str, DataFrame | LazyTable]) -> str:
        """Write tables where no reader looks, and return that place for `commit`."""
        staging = f"{WORK}/job-{uuid4().hex}"
        places = {f"{staging}/new/{name}": table for name, table in tables.items()}
        with self._naming_faults(), ThreadPoolExecutor(_WRITES_AT_ONCE) as pool:
            list(pool.map(lambda name: write_table(self._files, name, places[name]), places))
            if not all(parts_in(self._files, name) for name in places):
                raise InputError(
                    f"{self.name}: Spark wrote to a different file system than this process sees. "
                    "Choose an output folder that both can reach."
                )
        return staging

    def commit(self, staging: str, record: Record, extended: tuple[str, ...] = ()) -> None:
        """Put staged tables in place. Those `extended` keep all their files but the open ones."""
        self._journal.require_lock()
        self.require_free(record["tables"])
        with self._naming_faults():
            change, moves = self._change(staging, record, extended)
            try:
                self._journal.begin(change, moves)
                if unarrived := faults(self._files, change.arriving):
                    raise OSError(unarrived[0])
                self._journal.settle()
            except OSError:
                self._journal.settle()
                if self._version() != change.later:
                    raise

    def _change(
        self, staging: str, record: Record, extended: tuple[str, ...]
    ) -> tuple[Change, dict[str, str]]:
        """What the commit changes, and where each staged file goes."""
        earlier, job, moves = self._version(), staging.rpartition("-")[2], {}
        self._require_whole({t: parts for t, parts in earlier.files.items() if t in extended})
        listed: FileSizes = {}
        for table in record["tables"]:
            before = earlier.files.get(table, {}) if table in extended else {}
            listed[table] = {n: size for n, size in before.items() if not n.startswith(OPEN_PREFIX)}
            for suffix, prefix in (("", ""), (OPEN, OPEN_PREFIX)):
                staged = f"{staging}/new/{table}{suffix}"
                for number, (name, size) in enumerate(parts_in(self._files, staged).items()):
                    new_name = f"{prefix}part-{number:05d}-{job}.parquet"
                    moves[f"{staged}/{name}"] = f"{table}/{new_name}"
                    listed[table][new_name] = size
            if not any(job in name for name in listed[table]):
                raise OSError(f"the new files of {table} have gone from {staging}")
        text = json.dumps(record | {"files": listed}, indent=2, ensure_ascii=False) + "\n"
        return Change(self._record, earlier, Version(text, listed)), moves

    def _version(self) -> Version:
        change = self._journal.pending()
        if change and change.record == self._record:
            return self._journal.standing(change)
        if not self._files.exists(self._record):
            return Version(None, {})
        text = self._files.read(self._record)
        record = self._parsed(text)
        return Version(text, record.get("files") or found_in(self._files, record["tables"]))

    def _listed(self, table: str) -> dict[str, int]:
        listed = self._version().files.get(table, {})
        self._require_whole({table: listed})
        return listed

    def _parsed(self, text: str) -> Record:
        return parse_record(text, f"{self.name}/{self._record}")

    def _require_whole(self, listed: FileSizes) -> None:
        if found := faults(self._files, listed):
            more = f", and {len(found) - 1:,} more" if found[1:] else ""
            raise InputError(
                f"{self.name}: the stored output is incomplete: {found[0]}{more}. "
                "Copy the whole folder again, or run the job again."
            )

    def _tidy(self) -> None:
        """Settle an unfinished commit, and drop what jobs have left under the work folder."""
        self._journal.settle()
        for child in self._files.children(WORK):
            if child.startswith("job-"):
                self._journal.require_lock()
                self._files.delete(f"{WORK}/{child}")

    @contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.name}: the storage failed: {error}. Nothing that was stored is lost. "
                "Check its access and free space, and try again."
            ) from error
