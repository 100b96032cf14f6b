"""Values worked by hand from the example's tables.

Region 1's cars emit 10 tons of CO a day. At 7:00 on a weekday that is 10%, and 20% of it goes to
cell (1, 3), which no other source of CO reaches.
"""

import csv
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from pytest import approx

from srgflow.surrogates.files.read import read_surrogate
from srgflow.surrogates.files.write import write_surrogate

KG = 907.185
RATE = 251.99583333
CARS, VAPOR, TRUCKS = 71073411000000, 71074211000000, 74676412107028


def row_at(lines, eic, column, row, region, hour):
    start = f",{eic},{column},{row},{region},"
    (found,) = (x for x in lines if x.startswith(start) and x.split(",")[7] == str(hour))
    return found


def test_cse_rows(onroad):
    onroad.as_text()
    onroad.run()
    lines = onroad.lines()
    assert onroad.files("cse")[0].name == "st_4km.mv.example..2018.2018184..e14..cse.gz"
    assert row_at(lines, CARS, 1, 3, 1, 7) == (
        f",{CARS},1,3,1,18,184,7,7,181.43700,18.14370,0.36287,9.07185,0.72575,1.81437,,,"
    )
    # 4% of the day's trucks, and half the highways. PM stays whole beside its diesel copies.
    assert row_at(lines, TRUCKS, 1, 2, 1, 18).endswith(
        ",18.14370,72.57480,,3.62874,1.81437,,1.63293,1.45150,1.81437"
    )
    # At 5:00, 2% of the day, and the night's surrogate gives the cell 60%.
    assert row_at(lines, CARS, 1, 3, 1, 5).split(",")[9] == "108.86220"


def test_pmeds_row_beside_a_cse_file(onroad):
    onroad.as_text("Pmeds1Writer CseWriter")
    onroad.on("2018-01-09")
    onroad.run()
    start = f"North (E{CARS:28}  1  3{'':14} 118  90707 EX  1     "
    assert start + "181.43700,18.14370,0.36287,9.07185,0.72575,1.81437" in onroad.lines("pmeds")
    assert f",{CARS},1,3,1,18,  9,7,7,181.43700" in row_at(onroad.lines(), CARS, 1, 3, 1, 7)


@pytest.mark.parametrize(
    ("day", "factor", "share"),
    [
        ("2018-07-01", 0.8, 0.03),
        ("2018-07-02", 0.95, 0.1),
        ("2018-07-04", 0.7, 0.03),
        ("2018-07-05", 1, 0.1),
        ("2018-07-06", 1.1, 0.1),
        ("2018-07-07", 0.9, 0.03),
    ],
)
def test_each_day_type(onroad, day, factor, share):
    onroad.as_text()
    onroad.on(day)
    onroad.run()
    kg = float(row_at(onroad.lines(), CARS, 1, 3, 1, 7).split(",")[9])
    assert kg == approx(10 * factor * share * 0.2 * KG, abs=1e-5)


@pytest.mark.parametrize(
    ("precision", "eic", "tons"), [("eic3", 710, 0.01 + 0.015), ("7", 7100001100, 0.01 + 0.015)]
)
def test_reduced_eics_are_added(onroad, precision, eic, tons):
    onroad.as_text()
    onroad.set(eic_precision=precision)
    onroad.run()
    tog = row_at(onroad.lines(), eic, 1, 3, 1, 7).split(",")[12]
    assert float(tog) == approx(tons * KG, abs=1e-5)


def test_scale_factor(onroad):
    onroad.edit("tables/eic_info.txt", "'VMT', 1.0", "'VMT', 0.5")
    onroad.run()
    assert (onroad.balance("emfac", "CO"), onroad.balance("on_grid", "CO")) == approx((32.5, 17.5))


def test_speciation(onroad):
    onroad.run()
    file = onroad.netcdf()
    cars, trucks = (6, 0, 2, 0), (6, 0, 1, 0)  # 7:00 daylight time, in cells (1, 3) and (1, 2)
    assert file["CO"][cars] == approx(0.2 * RATE / 28)
    assert file["NO"][cars] == approx(0.02 * RATE * 0.587 / 30)
    assert file["ALK4"][cars] == approx((0.01 * 0.01 + 0.015 * 0.0125) * RATE)
    assert file["PEC"][trucks] == approx(0.003 * RATE * 0.7)
    assert file["DPM25"][trucks] == approx(0.0024 * RATE)
    # Region 1 takes the default fractions of 2015, the nearest year; region 2 has its own.
    assert file["NO2"][trucks] == approx(0.12 * RATE * 0.21 / 46.006)
    assert file["NO2"][6, 0, 1, 3] == approx(6 * 0.06 * 0.4 * RATE * 0.29 / 46.006)
    assert "ALK3" not in file
    assert not file["SULF"].any()


def test_gases_are_in_moles_and_particles_in_grams(onroad):
    assert "WARNING" not in onroad.run()
    with netCDF4.Dataset(onroad.files("nc7")[0]) as file:
        units = {name: file[name].units.strip() for name in ("CO", "NO", "ALK4", "PEC", "DPM25")}
        day = {name: file[name][:24].sum() * 3600 for name in ("CO", "DPM25")}
    assert units == {
        **dict.fromkeys(("CO", "NO", "ALK4"), "moles/s"),
        **dict.fromkeys(("PEC", "DPM25"), "g/s"),
    }
    assert day == approx({"CO": 32.5 * KG * 1000 / 28, "DPM25": 0.2 * KG * 1000}, rel=1e-5)


@pytest.mark.parametrize(
    ("day", "zone", "step", "start"),
    [
        ("2018-07-03", "America/Los_Angeles", 6, 80000),
        ("2018-01-09", "America/Los_Angeles", 7, 80000),
        ("2018-07-03", "America/Phoenix", 7, 70000),
    ],
)
def test_hours_become_steps(onroad, day, zone, step, start):
    onroad.on(day)
    onroad.set(time_zone=zone)
    onroad.run()
    file = onroad.netcdf()
    co = file["CO"][:, 0, 2, 0] / RATE * 28
    assert (file["STIME"], co[step], co[24]) == approx((start, 0.2, co[0]))
    assert co[(step - 7) % 24] == approx(10 * 0.01 * 0.6)  # hour 0, which wraps in summer


def test_the_machines_zone_does_not_count(onroad):
    onroad.edit("onroad.ini", "^time_zone.*", "")
    command = [sys.executable, "-m", "srgflow", "onroad", onroad.ini]
    subprocess.run(command, env=os.environ | {"TZ": "Asia/Tokyo"}, check=True, capture_output=True)
    assert onroad.netcdf()["CO"][6, 0, 2, 0] == approx(0.2 * RATE / 28)


def test_a_future_year_runs_on_the_base_calendar(onroad):
    onroad.on("2030-07-07", base_year=2018)  # a Sunday in 2030, and a Saturday in 2018
    onroad.run()
    file = onroad.netcdf()
    assert onroad.files("nc7")[0].name == "st_4km.mv.example..2018.2030188..e14..nc7"
    assert (file["SDATE"], file["TFLAG"][0, 0, 0]) == (2030188, 2030188)
    assert file["NO2"][6, 0, 1, 0] == approx(0.12 * 0.5 * RATE * 0.37 / 46.006)
    onroad.set(netcdf_year="base")
    onroad.run()
    assert onroad.netcdf()["SDATE"] == 2018188


def test_the_season_changes_with_the_month_and_region(onroad):
    onroad.on("2018-09-30", "2018-10-01")
    onroad.run()
    assert "ALK3" not in onroad.netcdf(0)
    assert onroad.netcdf(1)["ALK3"][:24].sum() == approx(0.6 * 0.95 * 0.01 * RATE)
    months = "Region,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    (onroad.folder / "seasons.csv").write_text(f"{months}\ndefault{',w' * 12}\n2{',S' * 12}\n")
    onroad.set("Scaling", month_to_season="seasons.csv")
    onroad.run()
    assert onroad.netcdf(0)["ALK3"][:24].sum() == approx(0.2 * 0.8 * 0.01 * RATE)


def test_days_of_a_month_do_not_share_heavy_duty_tons(onroad):
    onroad.on("2018-07-10", "2018-07-12")
    onroad.run()
    assert [onroad.balance("on_grid", "NOX", day) for day in range(3)] == approx([13] * 3)
    assert np.array_equal(onroad.netcdf(0)["NO"], onroad.netcdf(2)["NO"])


def test_daily_files_and_the_light_duty_rules(onroad):
    light, heavy = onroad.folder / "emfac/light/07/03", onroad.folder / "emfac/heavy/07/03"
    light.mkdir()
    heavy.mkdir(parents=True)
    rows = [
        "North (E/X),LDA,Gas,RUNEX,CAT,CO,1",
        "North (EX),LDA,Elec,RUNEX,CAT,CO,2",
        "North (EX),SBUS,Dsl,RUNEX,DSL,CO,4",
        "South (EX),LDA,Gas,RUNEX,CAT,CO,8",
        "North (EX),LDA,Gas,RUNEX,CAT,CO,-16",
        "North (EX),LDA,Gas,RUNEX,CAT,CO2,32",
    ]
    (light / "North_EX_N_emission.csv").write_text("".join(f"2018,July,{row}\n" for row in rows))
    (heavy / "emfac_hd.csv_all").write_text(
        "2018,1,64,runex,T7 TRACTOR,CO\n2018,1,-0.5,RUNEX,T7 tractor,CO\n"
    )
    onroad.edit("tables/vtp2eic.txt", r"\{", f"{{('LDA', 'Elec', 'RUNEX'): {VAPOR},")
    onroad.set(regions=1, time_units="daily daily_hd")
    output = onroad.run()
    assert onroad.balance("on_grid", "CO") == approx(1 + 2 + 63.5)
    assert onroad.netcdf()["CO"][:24, 0, 2, 1].sum() == approx(2 * 0.25 * RATE / 28)
    for note in ("left out: CO 4.", "a day: CO 8.", "a day: CO -16.", "not gridded: CO2."):
        assert note in output


def test_srgflows_own_surrogates_with_county_codes(onroad):
    onroad.run()
    before = onroad.netcdf()
    for path in (onroad.folder / "surrogates").iterdir():
        surrogate = read_surrogate(path)
        grid = replace(surrogate.target, name="MOVED", xorig=120000.0)
        regions = np.array(["37001", "37002"])
        write_surrogate(replace(surrogate, target=grid, regions=regions), path)
    onroad.edit("onroad.ini", r"^(rows|columns|grid_size):.*", "")
    assert "37001 is North (EX)" in onroad.run()
    after = onroad.netcdf()
    assert np.array_equal(after["CO"], before["CO"])
    assert (after["XORIG"], after["GDNAM"].strip()) == (120000, "MOVED")

    onroad.edit("tables/regions.txt", "^.1:", "{37001:")
    for name in ("tables/day_of_week.csv", "tables/hours.csv"):
        onroad.edit(name, "^1,", "37001,")
    emfac = onroad.folder / "emfac/light/07/emis"
    shutil.move(emfac / "1.csv", emfac / "37001.csv")
    onroad.set(regions="37001 2")
    onroad.run()
    assert np.allclose(onroad.netcdf()["CO"], before["CO"], rtol=1e-6, atol=0)


@pytest.mark.parametrize(
    ("rows", "on_grid"),
    [
        ("1 1 1 3 30\n1 1 2 3 10\n", 0.2),
        ("1 1 1 3 0.6667\n1 1 2 3 0.3332\n", 0.2),
        ("1 1 1 3 0.75\n", 0.15),
        ("1 1 1 3 0.9995\n#REMAINDER 1 1 0 0 0.0005\n", 0.1999),
        ("#REMAINDER 1 1 0 0 1\n", 0),
    ],
    ids=["weights", "rounded", "short", "remainder", "all off"],
)
def test_a_region_partly_off_the_grid_is_not_squeezed_in(onroad, rows, on_grid):
    onroad.edit("surrogates/homes.txt", r"(^1;1;.*\n)+", rows)
    output = onroad.run()
    assert onroad.netcdf()["ALK4"][:24].sum() == approx(
        (2 * 0.01 + (0.4 + on_grid) * 0.0125) * RATE
    )
    assert onroad.balance("off_grid", "TOG") == approx(0.2 - on_grid)
    assert ("off the grid" in output) == (on_grid < 0.2)


def test_heavy_nox_takes_the_earlier_of_two_years_that_are_as_near(onroad):
    rows = "default,2017,0.5,0.2,{}\ndefault,2019,0.5,0.2,0.1\n"
    moles = []
    for share in (0, 0.04):
        (onroad.folder / "speciation/nox_fractions.csv").write_text(rows.format(share))
        onroad.run()
        moles.append(onroad.netcdf()["HONO"][:24].sum(dtype=float))
    trucks = sum(
        float(row["on_grid"])
        for row in csv.DictReader(next(onroad.output.glob("qa/balance_*")).read_text().splitlines())
        if (row["eic"], row["pollutant"]) == (str(TRUCKS), "NOX")
    )
    assert trucks > 0
    assert moles[1] - moles[0] == approx(trucks * RATE * 0.04 / 47.013, rel=1e-4)
