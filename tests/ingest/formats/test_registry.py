"""A format that is no table needs only the interface and a place in the registry."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pytest

from btm_spark.errors import InputError
from btm_spark.ingest.formats import registry
from btm_spark.ingest.formats.base import ExportFormat, RecognisedFile
from btm_spark.ingest.formats.records import ParsedValues, RegisterName

XML = '<?xml version="1.0"?><feed>' + "".join(
    f'<r at="{1_717_200_000 + 900 * n}" kwh="{n % 3}"/>' for n in range(20_000)
)


def elements(text):
    return re.findall(r"<r [^>]*>", text)


@dataclass(frozen=True, kw_only=True)
class Feed(ExportFormat):
    layout = "feed"

    def pieces(self, text):
        yield elements(text)

    def read(self, lines, context):
        at, kwh = np.array([re.findall(r"\d+", row) for row in lines.text.to_pylist()], int).T
        zeros = np.zeros(len(at), np.int8)
        return ParsedValues(
            lines=lines,
            row=np.arange(len(at)),
            meter=pa.repeat("m", len(at)),
            register=pa.repeat(RegisterName("net", "").to_text(), len(at)),
            wall=at,
            offset=zeros,
            minutes=zeros + 15,
            value=kwh.astype(float),
            power=zeros > 0,
            revision=zeros,
            outcome=zeros.copy(),
        )


def detect(sample, config):
    return Feed(example=sample.example, encoding=sample.encoding, stamp="start")


def recognise(head, settings):
    return RecognisedFile(detect, elements(head.text)[:100]) if "<feed>" in head.text else None


def test_a_registered_format_is_read(read, monkeypatch):
    with pytest.raises(InputError, match="this is XML"):
        read(XML)
    monkeypatch.setattr(registry, "RECOGNISERS", [*registry.RECOGNISERS, recognise])
    result = read(XML)
    assert (result.kwh[:4], result.counts.used, set(result.minutes)) == ([0, 1, 2, 0], 20_000, {15})
    assert result.details["layout"] == "feed"
