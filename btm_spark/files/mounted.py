"""Files that this process can open."""

import glob
import os
import re
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO
from urllib.parse import unquote

from btm_spark.errors import InputError
from btm_spark.files.base import Files, Match, ask_each, is_volume

_PIECE_BYTES = 2**20


@dataclass
class MountedFiles(Files):
    root: Path = Path()

    def __post_init__(self) -> None:
        self.mounted = self.root

    def uri(self, name: str) -> str:
        """Spark looks on `fs.defaultFS` for a path with no scheme, which suits only a volume."""
        path = (self.root / name).as_posix()
        return path if is_volume(path) else f"file:///{path.lstrip('/')}"

    def find(self, name: str) -> list[Match]:
        path = Path(re.sub(r"^file:(//)?", "", name)).expanduser()
        if name.startswith("file:") and not path.exists():
            path = Path(unquote(str(path)))
        path = Path(os.path.normpath((self.root / path).absolute()))
        tops = [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        return [Match(top.as_posix(), _sizes_below(top), top == path) for top in tops]

    def exists(self, name: str) -> bool:
        return os.path.lexists(self.root / name)

    def read(self, name: str, start: int = 0, length: int | None = None) -> bytes:
        with (self.root / name).open("rb") as stream:
            if start:  # a pipe cannot seek at all
                stream.seek(start)
            return stream.read(length)

    def sizes(self, name: str) -> dict[str, int]:
        folder, sizes = self.root / name, {}
        for child in sorted(folder.iterdir()) if folder.is_dir() else []:
            with suppress(FileNotFoundError):  # gone since it was listed
                sizes[child.name] = _size(child)
        return sizes

    def checksums(self, names: Sequence[str]) -> list[int]:
        return ask_each(_checksum, (self.root / name for name in names))

    def write(self, name: str, text: str) -> None:
        with written(self._with_parent(name)) as file:
            file.write(text.encode())

    def create(self, name: str) -> bool:
        try:
            self._with_parent(name).touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def rename(self, name: str, new_name: str) -> None:
        (self.root / name).rename(self._with_parent(new_name))

    def delete(self, name: str) -> None:
        path = self.root / name
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)  # a killed job's JVM may still be writing here
        else:
            path.unlink(missing_ok=True)

    def modified(self, name: str) -> float:
        return (self.root / name).stat().st_mtime

    def _with_parent(self, name: str) -> Path:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path


@contextmanager
def written(path: Path) -> Iterator[BinaryIO]:
    """A new file, which is on the disk when the block ends."""
    try:
        with path.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:  # That of a full disk names no file.
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


def _sizes_below(top: Path) -> dict[str, int]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}. Check the folder's access.")

    walk = os.walk(top, onerror=refuse, followlinks=True) if top.is_dir() else []
    paths = sorted(Path(folder, name) for folder, _, names in walk for name in names)
    return {path.as_posix(): _size(path) for path in (paths if top.is_dir() else [top])}


def _size(path: Path) -> int:
    """A broken link, such as an editor's lock, has a size too; reading it is what fails."""
    return (path.stat() if path.exists() else path.lstat()).st_size


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as stream:
        while piece := stream.read(_PIECE_BYTES):
            checksum = zlib.crc32(piece, checksum)
    return checksum
