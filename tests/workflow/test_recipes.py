"""Each edit that can change a number makes exactly the jobs behind that number stale."""

import pytest

from srgflow.plan.plan import make_plan
from srgflow.spec.settings import read_settings
from support.project import LAMBERT, SPHERE

HOMES = {"create 100", "merge 255", "gapfill 240"}
CREATED = {*HOMES, "create 240"}
HOMES_OVERLAID = {*HOMES, "overlay homes"}
EVERYTHING = {*CREATED, "overlay homes", "overlay roads"}


def recipes(town, **config):
    plan = make_plan(read_settings({"control": str(town.save()), **config}))
    assert not plan.faults
    return {
        f"{rule} {name.removeprefix('USA_').split('_')[0]}": job.recipe
        for rule, name, job in ((job.rule, job.name, job) for job in plan.jobs.values())
        if rule in ("overlay", "create", "merge", "gapfill")
    }


def changed(before, after):
    return {job for job in before if before[job] != after.get(job)}


@pytest.mark.parametrize(
    ("config", "stale"),
    [
        ({"rescale_merges": True}, {"merge 255"}),
        ({"fill_off_grid": False}, {"gapfill 240"}),
        ({"country_digits": {"usa": 2}}, CREATED),
        ({"country_digits": {"CA": 1}}, set()),
        ({"planar_degrees": True}, EVERYTHING),
    ],
)
def test_a_setting(town, config, stale):
    assert changed(recipes(town), recipes(town, **config)) == stale


@pytest.mark.parametrize(
    ("variable", "value", "stale"),
    [
        ("DENOMINATOR_THRESHOLD", "5", CREATED),
        ("OUTPUT_FILE_ELLIPSOID", "SPHERE", EVERYTHING),
        ("LOG FILE NAME", "other.log", set()),
    ],
)
def test_a_control_variable(town, variable, value, stale):
    before = recipes(town)
    town.control[variable] = value
    assert changed(before, recipes(town)) == stale


@pytest.mark.parametrize(
    ("layer", "stated", "stale"),
    [
        ("homes", (SPHERE, LAMBERT.replace("-97", "-96")), HOMES_OVERLAID),
        ("homes", ("SPHERE", LAMBERT), HOMES_OVERLAID),
        ("counties", (SPHERE, LAMBERT.replace("-97", "-96")), EVERYTHING),
    ],
)
def test_a_projection_in_the_catalog(town, layer, stated, stale):
    before = recipes(town)
    town.catalog[layer] = (".", *stated)
    assert changed(before, recipes(town)) == stale


def test_the_dialect_decides_whose_projection_wins(town):
    before = recipes(town)
    town.control |= {"COMPUTE SURROGATES": "YES", "SHAPEFILE DIRECTORY": "."}
    assert changed(before, recipes(town)) == EVERYTHING


@pytest.mark.parametrize(
    ("code", "cells", "stale"),
    [
        (100, {"weight": "NONE"}, HOMES),
        (100, {"weight": "pop"}, set()),
        (100, {"function": "POP*2"}, HOMES),
        (100, {"filter": "POP=>1"}, HOMES),
        (100, {"id": "STATE"}, HOMES_OVERLAID),
        (255, {"merge": "0.75*Roads+0.25*Population"}, {"merge 255"}),
        (240, {"tertiary": "Mixed"}, {"gapfill 240"}),
    ],
)
def test_a_cell_of_the_specification(town, code, cells, stale):
    before = recipes(town)
    town.rows["USA", code] |= cells
    assert changed(before, recipes(town)) == stale


@pytest.mark.parametrize(("suffix", "text"), [(".prj", "GEOGCS[]"), (".cpg", "1252")])
def test_a_file_beside_a_shapefile(town, suffix, text):
    before = recipes(town)
    (town.folder / f"homes{suffix}").write_text(text)
    assert changed(before, recipes(town)) == HOMES_OVERLAID


def test_a_file_from_another_tool(town):
    town.row(255, merge="old.txt|7")
    town.external("old.txt", 7, {("01001", 1, 1): 1})
    before = recipes(town)
    town.external("old.txt", 7, {("01001", 2, 1): 1})
    assert changed(before, recipes(town)) == {"merge 255"}


def test_another_layer_of_the_same_file(town):
    town.layer("places", ["POINT(5 5)"], suffix=".gpkg")
    town.catalog |= dict.fromkeys(["ports", "mines"], ("places.gpkg", SPHERE, LAMBERT))
    town.rows["USA", 100]["layer"] = "ports"
    before = recipes(town)
    town.rows["USA", 100]["layer"] = "mines"
    assert changed(before, recipes(town)) == {*HOMES, "overlay ports"}
