"""Real S3A, on Spark 3.5, against an S3 server on loopback. `make test-platforms` runs this in a
process of its own, since the jars must be there when the JVM starts."""

import os
from importlib import import_module
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from btm_spark import InputError
from btm_spark.cli import main
from btm_spark.pipeline.output.tables import open_folder
from btm_spark.store import lock
from tests.conftest import local_session
from tests.pipeline import outputs
from tests.pipeline.utility import assert_same
from tests.platforms import nightly

pytestmark = pytest.mark.platform
if "BTM_S3A_JARS" not in os.environ:
    pytest.skip("`make test-platforms` fetches S3A's jars, and runs this", allow_module_level=True)
s3 = import_module("tests.platforms.s3")  # it needs moto

ROOT = f"s3a://{s3.BUCKET}"
# A failed read changes nothing, and reads are many, so they are failed only on request.
METHODS = ["PUT", "POST", "DELETE"] + ["GET", "HEAD"] * ("BTM_FAIL_READS" in os.environ)


@pytest.fixture(scope="module")
def server():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_CONFIG_FILE", os.devnull)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        patch.setattr(lock, "_CONTEST_SECONDS", 0)
        with s3.Server() as started:
            yield started


@pytest.fixture(scope="module")
def spark(server, tmp_path_factory):
    jars = Path(os.environ["BTM_S3A_JARS"]).absolute() / "*"
    settings = server.spark_settings() | {"spark.driver.extraClassPath": str(jars)}
    with local_session(tmp_path_factory.mktemp("warehouse"), settings) as session:
        yield session


def test_run_update_report_and_export(spark, server, tmp_path):
    nightly.run_and_update(
        tmp_path,
        f"{ROOT}/job",
        upload=lambda file: server.put(f"job/{file.name}", file.read_bytes()),
    )
    (copy := tmp_path / "estimates").mkdir()
    for name, data in server.objects("job/run/estimates").items():
        (copy / name).write_bytes(data)
    assert_same(pd.read_parquet(copy), nightly.expected_estimates())

    main(["report", "--run", f"{ROOT}/job/run", "--output", str(tmp_path / "report.html")])
    assert "T00001" in (tmp_path / "report.html").read_text()
    main(["export", "--run", f"{ROOT}/job/run", "--format", "opendss", "--output", f"{ROOT}/dss"])
    assert b"T00001_pv" in server.objects("dss")["loadshapes.dss"]


@pytest.mark.parametrize(
    ("kind", "for_good"), [("first", False), ("second", False), ("update", True)]
)
def test_each_request_of_a_commit_fails_in_turn(spark, server, kind, for_good):
    has_earlier, extended = outputs.KINDS[kind]

    def stage(place, version):
        for name, data in outputs.staged(version).items():
            server.put(f"{place}/{name}", data)

    def rows(place):
        tables = (data for name, data in server.objects(place).items() if "/" in name)
        return outputs.rows_in(tables)

    if has_earlier:
        stage(f"{kind}/earlier", 1)
        outputs.commit(open_folder(spark, f"{ROOT}/{kind}/earlier"), 1)
    earlier, outcomes = server.objects(f"{kind}/earlier"), []
    for at in count(1):
        place = f"{kind}/{at}"
        for name, data in earlier.items():
            server.put(f"{place}/{name}", data)
        stage(place, 2)
        folder, succeeded = open_folder(spark, f"{ROOT}/{place}"), False
        with server.refusing(at, METHODS, for_good) as refused:
            try:
                outputs.commit(folder, 2, extended)
                succeeded = True
            except InputError as error:
                assert "the storage failed" in str(error)
        if not refused:
            break
        stored = folder.record()
        outcomes.append(version := stored and stored["updates"])
        assert version == 2 or not succeeded, refused
        assert rows(place) == outputs.expected(version, extended), refused
        if version != 2:
            assert server.objects(place) == earlier, refused
            folder.require_free(outputs.tables(2))
    assert set(outcomes) == {1 if has_earlier else None, 2}
    print(f"{kind}: {len(outcomes)} requests failed; {outcomes.count(2)} left the new output")  # noqa: T201
