import gzip

import pytest
from pytest import approx

from srgflow import SrgflowError
from srgflow.emissions.onroad import cmaq, text
from srgflow.emissions.onroad.config import read_config

LIGHT = "emfac/light/07/emis/1.csv"
HEAVY = "emfac/heavy/hd_summer/emfac_hd_summer.csv_all"

# The file, what to take out of it, the message, a pollutant, and its tons affected.
MISSING = [
    ("tables/vtp2eic.txt", ".*DIURN.*", "vtp2eic has no LDA / CAT / DIURN", "TOG", 0.6),
    ("tables/eic_info.txt", ".*HOMES.*", "eic_info has no EIC 71074211000000", "TOG", 0.6),
    ("tables/day_of_week.csv", "^2,3,tuth.*", "has no LD factor for tuth in region 2", "CO", 21.5),
    ("tables/hours.csv", "^1,tuth.*", "hours.csv has no HH factor for tuth in region 1", "CO", 11),
    ("tables/hours.csv", ",[^,\n]*$", "hours.csv has no HH factor", "NOX", 10),
    ("surrogates/homes.txt", "^1;2;.*", "HOMES has no weight in region 2", "TOG", 0.4),
    ("surrogates/traffic_night.txt", "^4;2;.*", "VMT has no weight in region 2", "CO", 5),
    ("onroad.ini", r"(?<=VMT_)7", "smoke_labels has no VMT_7", "CO", 3),
    ("speciation/gsref_summer.csv", "^746.*PM", "no PM profile for EIC 74676412107028", "PM", 0.25),
    ("speciation/gspro.csv", "^SUMMER.*", "no TOG profile SUMMER_VAPOR", "TOG", 0.6),
    ("speciation/gspro.csv", "^NH3.*", "gspro.csv has no NH3 profile", "NH3", 0.3),
    ("speciation/nox_fractions.csv", "^default.*", "no fractions for region 1", "NOX", 4),
]


@pytest.mark.parametrize(("name", "pattern", "message", "pollutant", "tons"), MISSING)
def test_what_is_missing_is_reported_with_its_tons(onroad, name, pattern, message, pollutant, tons):
    onroad.edit(name, pattern, "")
    output = onroad.run(status=2)
    assert message in output
    assert f"{pollutant} {tons:g}" in output.split("cannot be allocated")[1].splitlines()[0]
    assert not onroad.output.exists()

    onroad.set(on_missing="warn")
    assert message in onroad.run()
    assert onroad.balance("unallocated", pollutant) == approx(tons)
    given = onroad.balance("emfac", pollutant)
    assert onroad.balance("on_grid", pollutant) == approx(given - tons)
    (line,) = (x for x in onroad.report("ncf_daily_totals") if x.startswith(f"{pollutant},"))
    assert float(line.split(",")[2]) == approx(given - tons, rel=2e-3)


def test_text_goes_on_without_an_unknown_vehicle(onroad):
    onroad.as_text()
    onroad.set(on_missing="warn", eic_precision=3)
    onroad.edit(HEAVY, "T7 tractor", "T9")
    onroad.run()
    assert "TOTAL,TOTAL,NOX,13.00000,3.00000,76.92" in onroad.report("pmeds_daily_totals")


def test_netcdf_with_nothing_on_the_grid(onroad):
    onroad.set(on_missing="warn")
    onroad.edit("tables/eic_info.txt", "'(VMT|HOMES|HIGHWAYS)'", "'NOWHERE'")
    assert "smoke_labels has no NOWHERE: CO 32.5" in onroad.run()
    assert not onroad.netcdf()["CO"].any()


def test_a_profile_that_loses_tons_is_reported(onroad):
    onroad.edit("tables/hours.csv", "^1,tuth,7,.*", "")
    assert "do not add up to 1. Change in tons: CO -1.06," in onroad.run()


def test_speciation_that_loses_mass_is_reported(onroad):
    onroad.edit("speciation/gspro.csv", r"^(SUMMER_VAPOR,.*),1$", r"\1,0.25")
    output = onroad.run()
    assert "add up to 1: profile SUMMER_VAPOR (0.25). Change in tons: TOG -0.45." in output


def test_a_region_under_the_cut_off_harms_nothing(onroad):
    onroad.as_text()
    onroad.edit("tables/eic_info.txt", r"1\.0", "1e-12")
    assert "are not printed. Tons: CO 3.25e-11" in onroad.run()
    assert onroad.lines() == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"writers": "CsvWriter"}, "It knows CseWriter, Pmeds1Writer, CmaqNetcdfWriter."),
        ({"scalar": "DtimScaler"}, "It knows EmfacSmokeScaler, Emfac2CmaqScaler."),
        ({"spatial_loaders": "Dtim4Loader"}, "It knows SmokeSpatialSurrogateLoader."),
        ({"emissions_loaders": "Moves"}, "It knows Emfac2014CsvLoader, Emfac2014HdDslCsvLoader."),
        ({"tests": "Tester"}, "It knows EmfacTxtTotalsTester, "),
        ({"writers": "CseWriter"}, "goes with CmaqNetcdfWriter only"),
        ({"time_units": "seasonally monthly"}, "takes daily or monthly"),
        ({"time_units": "monthly"}, "has 1 entries for 2 loaders"),
        ({"smoke_labels": "VMT"}, "has 1 labels for the 26 files"),
        ({"regions": "1..3"}, "region_info has no region 3"),
        ({"regions": "2..1"}, "not a number or a range"),
        ({"rows": 30}, "[GridInfo] rows: is 30, but the surrogates' grid TINY4KM has 3"),
        ({"start": "07/03/2018"}, "not a date of the format %Y-%m-%d"),
        ({"end": "2018-07-01"}, "on or after start"),
        ({"end": "2118-07-01"}, "within 3660 days"),
        ({"end": "2018-08-01"}, "emfac/light/08/emis/1.csv"),
        ({"time_zone": "PST"}, "is not a time zone"),
        ({"inventory_version": "../v1"}, "no slash"),
        ({"gspro_file": ""}, "[Output] gspro_file: is missing"),
    ],
)
def test_bad_settings(onroad, keys, message):
    onroad.set(**keys)
    assert message in onroad.run(status=2)
    assert not onroad.output.exists()


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "message"),
    [
        (LIGHT, ",10$", ",ten", "1.csv, line 2: emission must be"),
        (LIGHT, ",10$", ",1,000", "1.csv, line 2: this row has more than 9 fields"),
        (HEAVY, "South", "West", "line 7: region_info has no region of this name"),
        ("tables/hours.csv", "^1,sun,23", "1,sun,24", "line 26: hour must be"),
        ("tables/hours.csv", "^1,sun,23", "1,sun,7", "line 26: an earlier row gives other"),
        ("tables/day_of_week.csv", "tuth", "wed", "line 5: day type must be one of"),
        ("tables/day_of_week.csv", "^REGION.*", "", "the header must name"),
        ("tables/eic_info.txt", ", True", "", "Add it for EIC 74676412107028"),
        ("tables/eic_info.txt", "'HOMES', 1.0", "'HOMES', -1", "line 3: "),
        ("tables/regions.txt", "}}", "}", "not a plain table"),
        ("speciation/gsref_summer.csv", "^71074211000000", "7.10742E+13", "line 4: EIC must"),
        ("speciation/gspro.csv", "1,28,1", "1,0,1", "line 2: the molecular weight"),
        ("surrogates/highways.txt", "-8000", "-4000", "made for another grid"),
        ("surrogates/homes.txt", "^1;2;4", "1;1002;4", "its fractions twice"),
        ("surrogates/homes.txt", "^1;2;(.);", r"1;\g<1>002;\1;", "3002 and 4002 both end in"),
        (LIGHT, "(?s).+", "", "1.csv: is empty"),
        ("onroad.ini", "^    VMT_6", "VMT_6", "Indent a line that continues"),
    ],
)
def test_bad_tables(onroad, name, pattern, replacement, message):
    onroad.edit(name, pattern, replacement)
    assert message in onroad.run(status=2)


def test_tables_are_never_run(onroad):
    marker = onroad.folder / "ran"
    onroad.edit("tables/vtp2eic.txt", "71074211000000", f"open('{marker}', 'w').write('')")
    assert "vtp2eic.txt, line 3" in onroad.run(status=2)
    assert not marker.exists()


def test_a_misspelt_key_is_named(onroad):
    onroad.edit("onroad.ini", "^time_zone", "timezone")
    assert 'Did you mean "time_zone"?' in onroad.run()


def test_pmeds_refuses_what_its_columns_cannot_hold(onroad):
    onroad.as_text("Pmeds1Writer")
    onroad.edit("tables/regions.txt", "'county': 2", "'county': 183")
    assert "use CseWriter" in onroad.run(status=2)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: ("Exported table\n\n" + text.lower().replace(",", " \t")).encode(),
    ],
    ids=["utf-16", "semicolons", "title and tabs"],
)
def test_tables_as_people_save_them(onroad, save):
    onroad.run()
    expected = onroad.report("balance"), onroad.netcdf()["ALK4"].tolist()
    for path in onroad.folder.glob("[est]*/**/*.csv*"):
        path.write_bytes(save(path.read_text()))
    onroad.run()
    assert (onroad.report("balance"), onroad.netcdf()["ALK4"].tolist()) == expected


def test_columns_of_remarks_are_passed_over(onroad):
    for name in (LIGHT, "tables/day_of_week.csv"):
        onroad.edit(name, "(?<=.)$", ",remark")
    onroad.run()
    assert onroad.balance("on_grid", "CO") == approx(32.5)


def test_a_region_may_have_no_light_duty_rows(onroad):
    onroad.edit(LIGHT, "^2018.*", "")
    assert "1.csv: has a header and no emissions" in onroad.run()
    assert onroad.balance("on_grid", "CO") == approx(22.5)


def test_gzipped_emissions(onroad):
    light = onroad.folder / LIGHT
    doubled = light.read_bytes().replace(b"CO,10", b"CO,20")
    light.with_suffix(".csv.gz").write_bytes(gzip.compress(doubled))
    onroad.heavy.with_suffix(".csv_all.gz").write_bytes(gzip.compress(onroad.heavy.read_bytes()))
    onroad.heavy.unlink()
    onroad.run()
    assert onroad.balance("on_grid", "CO") == approx(42.5)


@pytest.mark.parametrize("writer", ["CseWriter", "Pmeds1Writer"])
def test_text_checks_see_a_wrong_file(onroad, monkeypatch, writer):
    onroad.as_text(writer)
    onroad.set(tests="EmfacTxtTotalsTester EmfacTxtDiurnalTester")
    onroad.run()
    assert "TOTAL,TOTAL,CO,32.50000,32.50000,0.00" in onroad.report("pmeds_daily_totals")
    assert "North (EX) - 71074211000000 - PERFECT" in onroad.report("pmeds_diurnal_profiles")
    monkeypatch.setattr(text, "HOURS", 7)
    onroad.run()
    assert "TOTAL,TOTAL,CO,32.50000,4.05000,87.54" in onroad.report("pmeds_daily_totals")
    assert "North (EX) - 71074211000000 - QUESTIONABLE" in onroad.report("pmeds_diurnal_profiles")


def test_netcdf_check_sees_a_wrong_file(onroad, monkeypatch):
    monkeypatch.setattr(cmaq, "GRAMS_PER_SECOND", cmaq.GRAMS_PER_SECOND / 2)
    onroad.run()
    assert "TOG,2.60000,1.30000,50.00" in onroad.report("ncf_daily_totals")


def test_a_path_that_no_file_can_have(onroad):
    onroad.set(nox_file="n" * 300)
    with pytest.raises(SrgflowError, match=r"too long\. Check the path"):
        read_config(onroad.ini, onroad.folder)
