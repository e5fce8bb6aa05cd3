"""Each refusal asks once, and its block of settings gives the right readings when pasted."""

import numpy as np
import pandas as pd
import pytest

from btm_spark.errors import InputError
from tests.ingest import exports
from tests.ingest.exports import stacked, table, wall, with_generation
from tests.ingest.reading import assert_same, configured, pasted, read_locally

HOME = exports.solar()
FLEET = exports.solar(meters=3)
EARLY = exports.solar(first_day="2025-05-03")
NO_PV = HOME.assign(kwh=HOME["load"])
BOTH = {"Import kWh": "drawn", "Export kWh": "exported"}
BY_DAY = HOME["start"].dt.hour.between(7, 22)
GAPPY = NO_PV["start"].dt.day != 14

# The export, words that the refusal must hold, and the readings that its settings must give.
CASES = {
    "day or month first": (
        table(EARLY, BOTH).assign(**{"Start Time": wall(EARLY["start"], "%d/%m/%Y %H:%M")}),
        "the day or the month first",
        EARLY,
    ),
    "year first or last": (
        table(HOME, BOTH).assign(**{"Start Time": wall(HOME["start"], "%y-%m-%d %H:%M")}),
        "first or last",
        HOME,
    ),
    "end stamps": (
        table(HOME, BOTH, "Time").assign(Time=wall(HOME["end"])),
        "ends of intervals",
        HOME,
    ),
    "end stamps in UTC": (
        table(HOME, BOTH, "Time (UTC)").assign(
            **{"Time (UTC)": wall(HOME["end"].dt.tz_convert("UTC"))}
        ),
        "ends of intervals",
        HOME,
    ),
    "export as a second usage": (
        stacked(HOME, {"Usage house": "drawn", "Usage roof": "exported"}),
        "while the rest stops",
        HOME,
    ),
    "a named clock": (table(HOME, BOTH, "Start (CST)"), "daylight saving", HOME),
    "numbered periods": (
        exports.numbered_periods(HOME).query("Period < 21"),
        "numbers the intervals",
        HOME[HOME["start"].dt.hour < 20],
    ),
    "no unit": (table(HOME, {"value": (HOME["kwh"] * 1000).round().astype(int)}), "unit", HOME),
    "a decimal mark": (
        table(NO_PV, {"kWh": (NO_PV["kwh"] + 1).map("{:.3f}".format)}).to_csv(sep=";", index=False),
        "decimal mark",
        NO_PV.assign(kwh=NO_PV["kwh"] + 1),
    ),
    "no header": (table(FLEET, {"kWh": "kwh"}).to_csv(header=False, index=False), "header", FLEET),
    "no word is known": (
        table(FLEET, {"Määrä": "kwh", "Laatu": "OK"}, "Alkuaika", "Tunnus").query("Tunnus != 'NA'"),
        "3 things are unclear",
        FLEET.query("meter_id != 'NA'"),
    ),
    "columns of meters": (
        exports.meter_columns(FLEET).set_axis(["start", "Ash", "Beech", "Cedar"], axis=1),
        "Each may be a meter",
        FLEET.replace(
            {"meter_id": dict(zip(exports.METERS, ["Ash", "Beech", "Cedar"], strict=True))}
        ),
    ),
    "export under a bare name": (
        table(HOME, {"Energy (kWh)": "exported"}),
        "only in daylight",
        HOME.assign(kwh=-HOME["exported"]),
    ),
    "directions from the customer's side": (
        table(HOME, {"Received kWh": "drawn", "Delivered kWh": "exported", "Net kWh": "kwh"}),
        "only in daylight",
        HOME,
    ),
    "demand called received": (table(NO_PV, {"Received kWh": "kwh"}), "day and night", NO_PV),
    "directions swapped without PV": (
        table(NO_PV, {"Received kWh": "kwh", "Delivered kWh": 0}),
        "day and night",
        NO_PV,
    ),
    "export in a row per day": (
        exports.day_rows(HOME.assign(kwh=HOME["exported"])).rename(
            columns=lambda c: c.replace("_KWH", "")
        ),
        "only in daylight",
        HOME.assign(kwh=-HOME["exported"]),
    ),
    "export in a column per meter": (
        table(HOME, {"M1 (kWh)": "exported", "M2 (kWh)": "exported"}, meter=None),
        "only in daylight (2 of 2 meters)",
        pd.concat(HOME.assign(kwh=-HOME["exported"], meter_id=name) for name in ("M1", "M2")),
    ),
    "import without a label": (
        stacked(HOME, {"": "drawn", "Export": "exported"}, "Channel"),
        "stays positive",
        HOME,
    ),
    "a reversed sign": (table(HOME, {"kWh": -HOME["kwh"]}), "negative at night", HOME),
    "a reversed net": (table(HOME, BOTH | {"Net kWh": -HOME["kwh"]}), "opposite sign", HOME),
    "a net that differs": (
        table(HOME, BOTH | {"Total kWh": HOME["drawn"] + HOME["exported"]}),
        "less what is exported",
        HOME,
    ),
    "zeros": (table(HOME, {"kWh": 0}), "zero throughout", HOME.assign(kwh=0.0)),
    "import that is gross load": (
        table(HOME, {"Delivered kWh": "load", "Generation kWh": "made"}),
        "all that the panels make",
        with_generation(HOME),
    ),
    "a bare import": (
        table(HOME, {"kWh": "drawn", "Solar kWh": "exported"}),
        "all that the panels make",
        HOME,
    ),
    "a battery": (
        table(HOME, {"Grid (kW)": "kwh", "Solar (kW)": "made", "Battery (kW)": HOME["load"] - 0.6}),
        "'Battery (kW)' is not known",
        with_generation(HOME),
    ),
    "self-consumption": (
        table(HOME, BOTH | {"Self consumption kWh": (HOME["made"] - HOME["exported"]).round(3)}),
        "is not known",
        HOME,
    ),
    "unknown load and generation": (
        table(HOME, {"Kulutus kWh": "load", "Tuotanto kWh": "made"}),
        "'Kulutus kWh', 'Tuotanto kWh'",
        with_generation(HOME),
    ),
    "numbered registers": (
        stacked(
            HOME,
            {"1": HOME["drawn"] * BY_DAY, "2": HOME["drawn"] * ~BY_DAY, "3": "exported"},
            "Channel",
        ),
        "'1', '2' is not known",
        HOME,
    ),
    "a label that repeats another": (
        stacked(NO_PV, {"Usage checked": "kwh", "Usage raw": "kwh"}),
        "stand at the same times",
        NO_PV,
    ),
    "blanks for zeros": (table(HOME, BOTH).replace(0.0, np.nan), "blank", HOME),
    "blanks for gaps": (table(NO_PV, {"kWh": NO_PV["kwh"].where(GAPPY)}), "blank", NO_PV[GAPPY]),
    "text in a label": (
        stacked(NO_PV, {'Käyttö "A"\\\x1b[0m #': "kwh"}, "Channel"),
        "is not known",
        NO_PV,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_block_of_a_refusal_gives_the_right_readings(tmp_path, case):
    export, words, truth = CASES[case]
    text = export.to_csv(index=False) if isinstance(export, pd.DataFrame) else export
    (path := tmp_path / "export.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        read_locally(path, configured())
    assert words in str(refusal.value)
    assert text.splitlines()[1] in str(refusal.value)
    config = pasted('timezone = "America/Chicago"', refusal.value)
    assert_same(read_locally(path, config).readings, truth)


@pytest.mark.parametrize(
    "settings", [{"columns": {"value": "Kulutus kWh"}}, {"channels": {"Kulutus kWh": "import"}}]
)
def test_naming_one_column_does_not_drop_the_others(read, settings):
    export = table(HOME, {"Kulutus kWh": "drawn", "Lämmitys kWh": HOME["load"] / 2})
    with pytest.raises(InputError, match="'Lämmitys kWh' is not known"):
        read(export, **settings)


def test_a_setting_has_the_last_word(read):
    export = table(HOME, {"Pump kWh": "exported"})
    result = read(export, channels={"Pump kWh": "import"})
    assert_same(result.readings, HOME.assign(kwh=HOME["exported"]))


def test_a_zone_is_not_guessed_and_later_questions_come_with_it(read):
    with pytest.raises(InputError, match=r"(?s)no unit.*no offset.*AREA/CITY") as refusal:
        read(table(HOME, {"value": "kwh"}), zone=None)
    with pytest.raises(InputError, match="AREA/CITY"):
        pasted("", refusal.value)


def test_what_no_setting_mends_is_said_too(read):
    export = table(HOME, {"value": HOME["kwh"].astype(str).where(BY_DAY, "#REF!")})
    with pytest.raises(InputError, match=r"(?s)no unit.*this remains.*bad_number"):
        read(export)
