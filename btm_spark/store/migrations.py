"""What the folders of format 1 lack or did otherwise. Their tables only lack some columns."""

from collections.abc import Iterable

from btm_spark.errors import InputError
from btm_spark.files.base import Files
from btm_spark.store.contents import parts_in
from btm_spark.store.record import FileSizes


def unlisted_files(files: Files, tables: Iterable[str]) -> FileSizes:
    """Its record lists no files."""
    return {table: parts_in(files, table) for table in tables}


def undo_renames(files: Files, renames: list[list[str]]) -> None:
    """Its journal is a list: it renamed whole folders, and set the earlier ones aside under `old`."""
    for name, new_name in reversed(renames):
        if files.exists(new_name) and not files.exists(name):
            files.rename(new_name, name)
        elif "/old/" in new_name and files.exists(new_name):
            raise InputError(
                f"{files.uri(name)}: an earlier release was cut short while replacing this. "
                f"Copy {new_name} back over it, then delete that copy."
            )
