import textwrap

import pytest

from tests.ingest.local import configured, read_locally


@pytest.fixture
def read(tmp_path):
    """Read an export given as text, bytes or a DataFrame, with `[readings]` settings."""

    def read_export(export, zone="America/Chicago", name="export.csv", **settings):
        if hasattr(export, "to_csv"):
            export = export.to_csv(index=False)
        if isinstance(export, str):
            export = textwrap.dedent(export).lstrip("\n").encode()
        (tmp_path / name).write_bytes(export)
        config = configured(zone)
        if settings:
            config = config.model_copy(update={"readings": type(config.readings)(**settings)})
        return read_locally(tmp_path / name, config)

    return read_export
