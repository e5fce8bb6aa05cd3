"""Exports that are read without a question, because their numbers or their later rows tell."""

import numpy as np
import pandas as pd
import pytest

from btm_spark.errors import InputError
from btm_spark.ingest.formats import base
from tests.ingest import exports
from tests.ingest.exports import stacked, table, wall, with_generation
from tests.ingest.reading import assert_same

HOME = exports.solar()
NO_PV = HOME.assign(kwh=HOME["load"])
BOTH = {"Import kWh": "drawn", "Export kWh": "exported"}
BY_DAY = HOME["start"].dt.hour.between(7, 22)


@pytest.fixture
def short_head(monkeypatch):
    monkeypatch.setattr(base, "_SAMPLE_LINES", 30)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("seed", range(3))
def test_generation_is_export_where_import_stops_and_gross_where_load_goes_on(read, minutes, seed):
    home = exports.solar(minutes=minutes, seed=seed, meters=2)
    result = read(table(home, {"Consumption kWh": "drawn", "Generation kWh": "exported"}))
    assert_same(result.readings, home)
    assert result.details["values"].endswith("'Generation kWh' = export")
    assert result.notices["flow_by_numbers"].examples == ("Generation kWh",)
    for drawn in ("load", "kwh"):
        result = read(table(home, {"Consumption kWh": drawn, "Generation kWh": "made"}))
        assert_same(result.readings, with_generation(home))


@pytest.mark.parametrize(
    "export",
    [
        table(HOME, {"Usage kWh": "drawn", "Production kWh": -HOME["exported"]}),
        table(HOME, {"Import kWh": "drawn", "Myynti kWh": "exported"}),
        table(HOME, {"Import kWh": "drawn", "Myynti": "exported"}),
        table(HOME, {"Energia pobrana [kWh]": "drawn", "Energia oddana [kWh]": "exported"}),
        table(HOME, {"Usage kWh": "drawn", "Solar kWh": "exported", "Net kWh": "kwh"}),
        stacked(HOME, {"pobór": "drawn", "oddanie": "exported"}, "Rodzaj"),
        stacked(HOME, {"BN02": "drawn", "BN03": "exported"}, "Lukeman tyyppi"),
        stacked(HOME, {"General": "drawn", "Solar": "exported"}, "Register"),
    ],
    ids=lambda export: "|".join(export.columns[2:]),
)
def test_export_is_found_whatever_its_name_or_sign(read, export):
    assert_same(read(export).readings, HOME)


def test_negative_generation_is_read_by_its_size(read):
    result = read(table(HOME, {"Load kWh": "load", "PV kWh": -HOME["made"]}))
    assert_same(result.readings, with_generation(HOME))


def test_a_column_of_zeros_is_not_taken_for_the_values(read):
    assert_same(read(table(HOME, {"Read Value kWh": 0, "Profile kWh": "kwh"})).readings, HOME)


def test_a_few_suspect_meters_are_named(read):
    fleet = exports.solar(meters=3)
    fleet = pd.concat([fleet.assign(kwh=fleet["load"]), HOME.assign(meter_id="idle", kwh=0.0)])
    fleet = pd.concat([fleet, HOME.assign(meter_id="roof", kwh=HOME["made"])])
    notices = read(table(fleet, {"kWh": "kwh"})).notices
    assert notices["all_zero"].examples == ("idle",)
    assert notices["demand_only_in_daylight"].examples == ("roof",)


def test_spare_columns_stop_nothing(read):
    spare = {
        "L1 max W": 200,
        "Price per kWh": HOME["load"],
        "Notes": "",
        "Tarif": np.where(BY_DAY, "HT", "NT"),
    }
    spare |= {
        "Lämpötila": HOME["load"] + 9,
        "Amount": HOME["load"],
        "Wochentag": HOME["start"].dt.day_name(),
    }
    assert_same(read(table(HOME, BOTH | spare, meter=None), name="007.csv").readings, HOME)


@pytest.mark.parametrize("labels", [("Consumption", "Surplus"), ("pobór", "oddanie")])
def test_a_label_below_the_head_is_not_taken_for_a_revision(read, short_head, labels):
    export = stacked(HOME, dict(zip(labels, ("drawn", "exported"), strict=True)), "Rodzaj")
    export["Revision"] = np.repeat([1, 2], len(HOME))
    assert_same(read(export).readings, HOME)


def test_a_column_that_is_empty_in_the_head_is_read(read, short_head):
    home = pd.concat([NO_PV.assign(meter_id="0", drawn=NO_PV["kwh"], exported=0), HOME])
    assert_same(read(table(home, {"Import kWh": "drawn", "Myynti": "exported"})).readings, home)


def test_a_second_meter_below_the_head_is_not_merged(read, short_head):
    fleet = exports.solar(meters=3).replace({"meter_id": {"007": "Ash", "NA": "Cedar"}})
    with pytest.raises(InputError, match='meter_id = "Haus"'):
        read(table(fleet, BOTH, meter="Haus"))


def test_flags_below_the_head_are_read(read, short_head):
    late = HOME["start"].dt.day == 15
    notes = np.where(late, "* This data was estimated", "")
    assert read(table(HOME, BOTH | {"Notes": notes})).estimated == late.tolist()


def block(name, own, title=""):
    return title + table(HOME, {name: own}, meter=None).to_csv(index=False)


@pytest.mark.parametrize("head", [30, 3000])
@pytest.mark.parametrize("title", ["", "Site: 1 Main St\n"])
def test_blocks_with_their_own_headers_are_read(read, monkeypatch, head, title):
    monkeypatch.setattr(base, "_SAMPLE_LINES", head)
    export = block("Delivered kWh", "drawn", title) + block("Received kWh", "exported", title)
    assert_same(read(export, meter_id="007").readings, HOME)


@pytest.mark.parametrize(
    "second",
    [
        block("Delivered kWh", "drawn", "Site: 2 Main St\n"),
        block("Power kW", "drawn"),
        "Export\n" + block("x", "exported").partition("\n")[2],
        "Meter Number,008\n" + block("x", "drawn").partition("\n")[2],
    ],
    ids=["another title", "another unit", "a caption", "another meter"],
)
def test_another_table_further_down_is_refused(read, second):
    with pytest.raises(InputError, match="a file of its own"):
        read(block("Delivered kWh", "drawn", "Site: 1 Main St\n") + second)


def test_an_id_on_each_first_row_holds_for_those_below(read):
    fleet = exports.solar(meters=2)
    export = stacked(fleet, {"Import": "drawn", "Export": "exported"}).reset_index(drop=True)
    export.loc[export.duplicated(["Meter", "Type"]), ["Meter", "Type"]] = ""
    assert_same(read(export).readings, fleet)


def test_a_blank_is_zero_where_a_flag_says_so(read):
    export = stacked(HOME, {"Import": "drawn", "Export": "exported"})
    export["Validation"] = np.where(export["kWh"] == 0, "No consumption", "Valid")
    assert_same(read(export.replace(0.0, np.nan)).readings, HOME)


@pytest.mark.parametrize("lost", ["Import kWh", "Export kWh", "Controlled load kWh"])
@pytest.mark.parametrize("as_rows", [False, True])
def test_a_value_that_is_lost_is_not_zero(read, lost, as_rows):
    home = HOME.assign(drawn=HOME["drawn"] + 0.01, kwh=HOME["kwh"] + 0.21)
    export = table(home, BOTH | {"Controlled load kWh": 0.2})
    export.loc[[12, 36], lost] = np.nan
    if as_rows:
        export = export.melt(["Meter", "Start Time"], var_name="Channel").dropna()
    assert_same(read(export).readings, home.drop([12, 36]))


def test_export_that_begins_days_later_was_zero_before(read):
    before = HOME["start"].dt.day == 13
    result = read(table(HOME, BOTH | {"Export kWh": HOME["exported"].mask(before)}))
    assert_same(result.readings, HOME.assign(kwh=HOME["kwh"].mask(before, HOME["drawn"])))
    assert "absent_taken_as_zero" in result.notices


def test_tariffs_may_be_blank_in_turn(read):
    tariffs = {"Peak": NO_PV["kwh"].where(BY_DAY), "Off-peak": NO_PV["kwh"].mask(BY_DAY)}
    assert_same(read(table(NO_PV, {f"{k} kWh": v for k, v in tariffs.items()})).readings, NO_PV)


@pytest.mark.parametrize(
    "names",
    [("Startdatum", "Startuhrzeit", "Enddatum", "Enduhrzeit"), ("Pvm", "Klo", "Pvm2", "Klo2")],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_time_goes_with_its_own_date(read, names, order):
    parts = [wall(HOME[end], form) for end in ("start", "end") for form in ("%d.%m.%Y", "%H:%M")]
    export = pd.DataFrame(dict(zip(names, parts, strict=True))).iloc[:, ::order]
    assert_same(read(export.assign(Meter="007", kWh=HOME["kwh"])).readings, HOME)


def test_a_few_register_readings_are_no_energy(read):
    assert_same(read(exports.registers(HOME[:4])).readings, HOME[:4])


def test_a_register_beside_intervals_is_refused(read):
    with pytest.raises(InputError, match="'Export kWh' only rises"):
        read(table(HOME, BOTH | {"Export kWh": (100 + HOME["exported"].cumsum()).round(3)}))


def test_columns_that_take_turns_are_added_up(read):
    billed = HOME.index < 30
    columns = {"Usage billed": NO_PV["kwh"].where(billed), "Usage open": NO_PV["kwh"].mask(billed)}
    assert_same(read(table(NO_PV, columns)).readings, NO_PV)


def test_a_multiplier_is_pointed_out(read):
    assert "multiplier_not_applied" in read(table(HOME, BOTH | {"Multiplier": 40})).notices
    assert not read(table(HOME, BOTH | {"Multiplier": 1})).notices


def test_a_title_may_be_a_table(read):
    title = "Meter Number,Type,Start date,End date,Unit\n007,Load curve,13/05/2025,16/05/2025,W\n"
    export = table(HOME, {"Value": HOME["kwh"] * 1000}, "Time", None).to_csv(index=False)
    assert_same(read(title + export).readings, HOME)


@pytest.mark.parametrize("first_day", ["2024-03-10", "2024-11-03"])
def test_a_start_that_copies_the_end_before_it_as_the_clocks_change(read, first_day):
    truth = exports.truth(first_day=first_day, days=1, minutes=15).query("meter_id == '007'")
    naive = truth["start"].dt.tz_localize(None)
    ends = naive + pd.Timedelta(minutes=15)
    starts = ends.shift(fill_value=naive[0])
    columns = {"Meter": "007", "Date": wall(naive, "%Y-%m-%d"), "kWh": truth["kwh"]}
    columns |= {"Start Time": wall(starts, "%H:%M"), "End Time": wall(ends, "%H:%M")}
    assert_same(read(pd.DataFrame(columns)).readings, truth)


@pytest.mark.parametrize(("old", "new"), [(15, 30), (30, 15)])
def test_a_revision_at_another_interval_replaces_what_it_covers(read, old, new):
    versions = [exports.truth(first_day="2024-06-01", days=1, minutes=m) for m in (old, new)]
    rows = [
        table(v, {"kWh": "kwh", "Minutes": "minutes", "Version": n}) for n, v in enumerate(versions)
    ]
    assert_same(read(pd.concat(rows)).readings, versions[1])


@pytest.mark.parametrize(
    ("column", "actual", "estimated"),
    [
        ("ESTIMATED_ACTUAL", "A", "E"),
        ("Quality", "A", "S14"),
        ("Is Estimated", "F", "T"),
        ("Read Type", "Actual", "Estimated"),
        ("Validatiestatus", "Gevalideerd", "Geschat"),
        ("Merkmal", "L1", "L3"),
    ],
)
def test_estimates_keep_their_energy_and_are_flagged(read, column, actual, estimated):
    export = table(HOME, BOTH | {column: np.where(BY_DAY, actual, estimated)})
    result = read(export, quality={"L3": "estimated"})
    assert_same(result.readings, HOME)
    assert result.estimated == (~BY_DAY).tolist()


def test_flags_about_something_else_mark_no_estimates(read):
    spare = {"Holiday flag": "F", "DST flag": "S", "Account status": "S", "Note": "Not estimated"}
    assert not any(read(table(HOME, BOTH | spare)).estimated)


def test_a_measured_value_outranks_an_estimate(read):
    guessed = table(HOME, {"kWh": 1.0, "Quality": "E"})
    result = read(pd.concat([guessed, table(HOME, {"kWh": "kwh", "Quality": "A"})]))
    assert_same(result.readings, HOME)
    assert not any(result.estimated)
