"""SRGDESC lists what today's rows mean, and no change to an input goes unseen."""

import os

import pytest

from srgflow.errors import SrgflowError
from srgflow.execute.job import run_job
from srgflow.plan.plan import make_plan
from srgflow.plan.records import is_current, why_made_again
from srgflow.spec.settings import read_settings

A = "01001"


def plan_of(town, **config):
    return make_plan(read_settings({"control": str(town.save()), **config}))


def test_an_entry_that_no_row_makes_stays_with_a_warning(town):
    town.build()
    del town.rows["USA", 255]
    assert "USA_255_NOFILL.txt from an earlier run" in town.build().warnings[0]
    assert "USA_255_NOFILL.txt" in town.listed()


def test_an_earlier_entry_goes_if_the_same_code_is_made_for_one_of_its_regions(town, caplog):
    town.layer("abroad", ["box(0,0,20,20)"], FIPS=["99001"])
    town.row(240, region="CA", data="abroad", layer="roads")
    town.build()
    town.rows = {}
    town.row(240, region="NC", layer="homes")
    town.build()
    assert [name for name in town.listed() if "240" in name] == [
        "CA_240_NOFILL.txt",
        "NC_240_NOFILL.txt",
    ]
    assert "no longer lists USA_240_FILL.txt" in caplog.text
    assert is_current(plan_of(town).jobs["publish",])


def test_the_row_decides_between_fill_and_nofill_when_a_step_is_off(town):
    town.build()
    town.control["GAPFILL SURROGATES"] = "NO"
    assert not town.build().warnings and "USA_240_FILL.txt" in town.listed()
    town.rows["USA", 240]["layer"] = "homes"
    assert "out of date" in town.build().warnings[0] and "USA_240_NOFILL.txt" in town.listed()
    town.control["GAPFILL SURROGATES"] = "YES"
    town.build()
    town.control["COMPUTE SURROGATES FROM SHAPEFILES"] = "NO"
    assert is_current(plan_of(town).jobs["gapfill", "USA_240"])
    del town.rows["USA", 240]["secondary"]
    town.build()
    assert "USA_240_NOFILL.txt" in town.listed()


@pytest.mark.parametrize("name", ["homes.dbf", "counties.shp"])
def test_a_layer_that_is_edited_after_planning_fails_its_job_even_if_the_edit_is_undone(town, name):
    overlay = next(iter(plan_of(town).jobs.values()))
    path = town.folder / name
    status, content = path.stat(), path.read_bytes()
    while path.stat().st_ctime_ns == status.st_ctime_ns:  # until the clock has ticked
        path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(SrgflowError, match="changed while the run was going"):
        run_job(overlay)
    assert not overlay.record.exists()


def test_forceall_prepares_the_regions_again(finished):
    (regions,) = finished.out.glob("temp_files/regions*.arrow")
    os.utime(regions, (1e9, 1e9))
    finished.snakemake("--forceall")
    assert regions.stat().st_mtime > 1e9


def test_records_say_what_changed(town):
    town.build()
    town.rows["USA", 100]["filter"] = "POP=1"
    town.control["DENOMINATOR_THRESHOLD"] = "0.5"
    town.layer("roads", ["LINESTRING(0 5,7 5)"])
    jobs = plan_of(town, fill_off_grid=False).jobs
    threshold = "threshold changed from 1e-05 to 0.5"
    assert why_made_again(jobs["create", "USA_100"]) == ["its row's filter changed", threshold]
    assert why_made_again(jobs["create", "USA_240"]) == [threshold, "its weight layer changed"]
    assert "fill_off_grid changed from true to false" in why_made_again(jobs["gapfill", "USA_240"])
