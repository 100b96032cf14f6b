"""What a workflow relies on: light imports, and file lists that are exact."""

import subprocess
import sys
from datetime import date

import pytest

from srgflow.emissions.onroad.config import read_config
from srgflow.emissions.onroad.files import input_files, output_files
from srgflow.emissions.onroad.run import run_dates
from srgflow.plan.plan import make_plan
from srgflow.spec.settings import read_settings
from support.command import srgflow


def files_under(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def test_planning_imports_nothing_heavy(onroad, allocation):
    script = f"""
import sys
from pathlib import Path
from srgflow.emissions.allocate.options import Options
from srgflow.emissions.allocate.xref import usable_codes
from srgflow.emissions.onroad import config, files
usable_codes(Path({str(allocation.xref("0;0;1"))!r}), Options())
run = config.read_config(Path("onroad.ini"), Path())
files.input_files(run, run.dates[0]), files.output_files(run, run.dates[0])
print(sorted({{"numpy", "pandas", "pyarrow", "netCDF4"}} & set(sys.modules)))
"""
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, cwd=onroad.folder, text=True) == "[]\n"


@pytest.mark.parametrize("is_text", [False, True])
def test_each_date_writes_exactly_its_own_files(onroad, tmp_path, is_text):
    if is_text:
        onroad.as_text("CseWriter Pmeds1Writer")
    onroad.on("2018-12-31", "2019-01-01")
    onroad.set("Testing", dates="2019-01-01")
    config, written = read_config(onroad.ini, onroad.folder, tmp_path / "elsewhere"), set()
    assert config.dates == (date(2018, 12, 31), date(2019, 1, 1))
    for day, n_reports in zip(config.dates, (0, 1), strict=True):
        run_dates(config, [day])
        new = files_under(tmp_path / "elsewhere") - written
        assert new == set(output_files(config, day))
        assert len(new) == len(config.writers) + 1 + n_reports
        written |= new
    assert not onroad.output.exists()


def test_inputs_are_listed_before_the_surrogates_exist(onroad):
    everything = files_under(onroad.folder)
    (onroad.folder / "surrogates").rename(onroad.folder / "later")
    config = read_config(onroad.ini, onroad.folder)
    assert set(input_files(config, config.dates[0])) == everything
    assert output_files(config, config.dates[0])[0].name.startswith("st_4km.")


def test_one_run_may_not_replace_anothers_files(onroad):
    assert "also writes" in srgflow("onroad", onroad.ini, onroad.ini, status=2)


def test_a_missing_ini_file_is_an_error(tmp_path):
    assert "cannot be read" in srgflow("onroad", tmp_path / "absent.ini", status=2)


def test_an_allocation_is_remade_when_a_listed_file_or_costcy_changes(example):
    folder = example.parent / "emissions"
    (folder / "arinv.lst").write_text("#LIST\ninventory.csv\n")
    (folder / "costcy.txt").write_text("/COUNTRY/\n0 US\n")
    files = {"xref": "emissions/agref.txt", "costcy": "emissions/costcy.txt"}
    sector = {"inventories": ["emissions/arinv.lst"], **files}

    def recipe():
        plan = make_plan(read_settings({"control": str(example), "allocate": {"area": sector}}))
        return plan.jobs["allocate", "area"].recipe

    recipes = [recipe(), recipe()]
    for name in ("inventory.csv", "costcy.txt"):
        (folder / name).write_text((folder / name).read_text() + "# edited\n")
        recipes.append(recipe())
    assert recipes[0] == recipes[1] and len(set(recipes)) == 3
