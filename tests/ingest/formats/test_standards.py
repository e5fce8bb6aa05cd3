"""Green Button XML, CMEP and EIEP13A."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from btm_spark.errors import InputError
from btm_spark.ingest.formats import base
from tests.ingest import exports, standards
from tests.ingest.reading import assert_same
from tests.ingest.standards import feed, green_button_entries

ZONE = "Pacific/Auckland"
WRITERS = [standards.green_button, standards.cmep, standards.eiep13a]
each_format = pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)
HOME = exports.solar(days=1).assign(estimated=False)


@each_format
@pytest.mark.parametrize("seed", range(6))
def test_readings_come_back_across_a_change_of_the_clocks(read, write, seed):
    rng = np.random.default_rng(seed)
    first_day, minutes = ["2024-04-06", "2024-09-28"][seed % 2], [60, 30, 15][seed % 3]
    truth = exports.solar(ZONE, first_day, days=2, minutes=minutes, seed=seed, meters=2)
    truth["estimated"] = rng.random(len(truth)) < 0.2
    result = read(write(truth, rng), ZONE)
    assert_same(result.readings, truth)
    assert result.estimated == truth["estimated"].tolist()
    assert (set(result.minutes), result.counts.used) == ({minutes}, result.counts.rows)
    assert not result.notices


def damaged(text, rng):
    at, size = rng.integers(len(text)), rng.integers(1, 40)
    junk = rng.choice([",", '"', "\n", "<", "&", "-", "x", "\0", "é", "9" * 30, "1e999", "²"])
    ways = [text[:at], text[:at] + text[at + size :], text[:at] + junk + text[at:]]
    return rng.choice([*ways, text[:at] + junk + text[at + 1 :], text[: at + size] + text[at:]])


@each_format
def test_damage_is_refused_or_stays_where_it_is(read, write):
    """A changed digit cannot be noticed, but it spoils no more than its own line."""
    rng = np.random.default_rng(0)
    truth = exports.solar(ZONE, "2024-06-13", days=2, meters=2).assign(estimated=False)
    text, outcomes = write(truth, rng), set()
    on_a_line = 48 if write is standards.cmep else 2
    for _ in range(30):
        try:
            result = read(damaged(text, rng).encode(), ZONE)
        except InputError as error:
            assert "export.csv" in str(error)
            outcomes.add("refused")
            continue
        both = result.readings.merge(truth, on=["meter_id", "timestamp"])
        wrong = ~np.isclose(both["kwh_x"], both["kwh_y"])
        # A file that ends between two lines may lack a meter's export, and is otherwise sound.
        wrong &= ~np.isclose(both["kwh_x"], both["drawn"])
        assert wrong.sum() <= on_a_line
        outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    "declaration",
    [
        '<!DOCTYPE feed [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>',
        '<!DOCTYPE feed [<!ENTITY b SYSTEM "other.txt">]>',
    ],
)
def test_entities_are_refused(read, declaration):
    text = feed(["<title>&b;</title>", *green_button_entries(HOME)])
    with pytest.raises(InputError, match="DOCTYPE or entities"):
        read(text.replace("<feed", declaration + "<feed"))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (["<a>" * 60 + "</a>" * 60], "over 50 deep"),
        (green_button_entries(HOME)[:3], "no IntervalReading"),
        ([e for e in green_button_entries(HOME) if "flowDirection" not in e], "its ReadingType"),
        ([e for e in green_button_entries(HOME) if "flowDirection>19" not in e], "its ReadingType"),
    ],
)
def test_a_feed_that_cannot_be_read_says_why(read, entries, message):
    with pytest.raises(InputError, match=message):
        read(feed(entries))


@pytest.mark.parametrize(
    "kind", [{"uom": 169}, {"uom": 38}, {"commodity": 7}, {"accumulationBehaviour": 1}]
)
def test_other_measures_in_a_feed_are_left_out(read, kind):
    other = green_button_entries(HOME, flows=[("load", 1)], **kind)
    result = read(feed([*other, *green_button_entries(HOME)[1:]]))
    assert_same(result.readings, HOME)
    assert set(result.reasons) == {"other_quantity"}


def test_a_net_feed_and_the_feeds_of_an_archive(read):
    stream, other = io.BytesIO(), HOME.assign(meter_id="8")
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("a.xml", feed(green_button_entries(HOME, flows=[("kwh", 4)])))
        archive.writestr("b.xml", feed(green_button_entries(other)))
    assert_same(read(stream.getvalue(), name="a.zip").readings, pd.concat([HOME, other]))


def record(unit, *values, flag="", commodity="E", count=None):
    triples = "".join(f",20240601{hour + 1:02}00,{flag},{v}" for hour, v in enumerate(values))
    fixed = f"MEPMD01,19970819,S,1,R,2,202406020000,M,OK,{commodity},{unit},1,00000100"
    return f"{fixed},{count or len(values)}{triples}\n"


def test_cmep_reads_energy_and_leaves_other_records(read):
    others = [record("KVARH", 5), record("KW", 5), record("KWH", 5, commodity="G"), "MEPMD02,1\n"]
    result = read("".join([*others, record("KWHREG", 900, 901), record("KWH", 1, 2)]))
    assert (result.kwh, result.times[0], result.counts.used) == ([1, 2], "06-01 00:00", 1)


def test_cmep_registers_are_read_unless_energy_follows(read, monkeypatch):
    monkeypatch.setattr(base, "_SAMPLE_LINES", 2)
    registers = record("KWHREG", 900, 901, 904) * 3
    assert read(registers).kwh == [1, 3]
    assert read(registers + record("KWH", 7, 8)).kwh == [7, 8]


def test_cmep_values_that_are_missing_or_cut_off(read):
    lines = [record("KWH", 1), record("KWH", 0, 0, flag="N"), record("KWH", 1, 2, 3, count=4)]
    result = read("".join(lines), max_rejected_share=1)
    assert (result.kwh, sorted(result.reasons)) == ([1], ["field_count", "flagged_missing"])


def test_eiep13a_adds_registers_and_passes_over_refused_requests(read):
    line = "DET,,ICP1,000,,21,X,{},01/06/2024 00:00:01,01/06/2024 00:30:00,RD,{},9\n"
    lines = [line.format("UN,24", 1), line.format("CN,19", 2), "DET,,ICP2,001,,,,,,,,,,\n"]
    result = read("HDR,ICPCONS,1.4\n" + "".join(lines))
    assert (result.kwh, result.times, result.reasons) == ([3], ["05-31 12:00"], ["not_a_reading"])
