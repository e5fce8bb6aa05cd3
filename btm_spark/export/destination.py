"""The folder that an export goes to. It may hold other files, such as the user's circuit."""

from dataclasses import dataclass

from btm_spark.errors import InputError
from btm_spark.export.formats import ShapeFormat
from btm_spark.files.base import Files

_MARK = ".btm-spark"


@dataclass(frozen=True)
class Destination:
    files: Files
    name: str
    form: ShapeFormat

    @property
    def index_name(self) -> str:
        return f"{self.form.folder}.csv"

    def clear(self) -> None:
        """Remove an earlier export, the index and the script first: they vouch for the rest."""
        files, folder = self.files, self.form.folder
        ours = [name for name in (self.form.script_name, self.index_name, folder) if name]
        found = [name for name in ours if files.exists(name)]
        if found and not files.exists(f"{folder}/{_MARK}"):
            raise InputError(
                f"{self.name}: its {found[0]} is not from an earlier export, and would be "
                "overwritten. Move it, or choose another folder."
            )
        for name in found:
            files.delete(name)
        files.write(f"{folder}/{_MARK}", "The next export replaces this whole folder.\n")

    def add(self, name: str, text: str) -> None:
        self.files.write(f"{self.form.folder}/{name}", text)

    def finish(self, index: str, script: str) -> None:
        self.files.write(self.index_name, index)
        if self.form.script_name:
            self.files.write(self.form.script_name, script)
