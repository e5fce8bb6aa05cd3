"""The JVM that a command starts: whether there is one, and the options that make it quick."""

import os
import re
import shutil
import subprocess
import time
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from btm_spark.errors import InputError

_JAVA_NEEDED = 17
_UNUSED_ARCHIVE_SECONDS = 30 * 86_400


def require_java() -> str:
    """Its path, and what it says of its version."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    fix = (
        f"Spark needs Java {_JAVA_NEEDED} or newer: install it (openjdk-17-jre-headless on Debian)"
    )
    if java is None:
        where = f"JAVA_HOME ({home}) holds no Java" if home else "Java was not found"
        raise InputError(f"{where}. {fix}, or correct JAVA_HOME.")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    version = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if version is None or int(version[1]) < _JAVA_NEEDED:
        found = f"is Java {version[1]}" if version else "does not run"
        raise InputError(f"{java} {found}. {fix}, or set JAVA_HOME.")
    return f"{java} {answer.stderr}{answer.stdout}"


def java_options(java: str, optimising: bool) -> list[str]:
    """`java` is from `require_java`. Its `optimising` compiler takes a core from the tasks."""
    options = ["-XX:+UseParallelGC", *([] if optimising else ["-XX:TieredStopAtLevel=1"])]
    with suppress(OSError, RuntimeError):  # no home, or none to write to
        options += _class_archive(java)
    return options


def _class_archive(java: str) -> list[str]:
    """Spark starts in half the time from the classes that an earlier JVM left when it ended."""
    import pyspark

    if "sharing" not in java or os.name != "posix" or os.environ.get("BTM_SPARK_CACHE") == "":
        return []
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "btm-spark")
    folder, spark = (
        Path(os.environ.get("BTM_SPARK_CACHE", usual)).absolute(),
        Path(pyspark.__file__),
    )
    key = f"{java} {spark} {spark.stat().st_mtime} {os.environ.get('SPARK_HOME')}"
    archive = folder / f"{sha256(key.encode()).hexdigest()[:16]}.jsa"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if re.search(r"""[\s"'\\:]""", str(folder)) or not os.access(folder, os.W_OK):
        return []
    quiet = "-Xlog:disable"
    if archive.exists():
        archive.touch()
        # Java passes over an archive that is damaged or does not fit.
        return [f"-XX:SharedArchiveFile={archive}", "-XX:+VerifySharedSpaces", quiet]
    for old in folder.glob("????????????????.jsa"):
        if old.stat().st_mtime < time.time() - _UNUSED_ARCHIVE_SECONDS:
            old.unlink()
    return [f"-XX:ArchiveClassesAtExit={archive}", quiet]
