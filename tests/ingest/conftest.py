import textwrap
from uuid import uuid4

import pytest

from tests.ingest.reading import configured, read_locally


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


@pytest.fixture
def elsewhere(spark, tmp_path):
    """A session whose default file system is not local. Its /store is `tmp_path`."""
    session, table = spark.newSession(), uuid4().hex
    session.conf.set(f"fs.viewfs.mounttable.{table}.link./store", tmp_path.as_uri())
    session.conf.set("fs.defaultFS", f"viewfs://{table}/")
    return session
