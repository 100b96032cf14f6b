"""Real layers and EPA's fixtures, against values that were made without srgflow."""

import shutil
import sys

import geopandas as gpd
import pytest
import shapely

from support.command import srgflow
from support.project import near, read_fractions, run, snakemake
from support.smoke import assert_smoke_accepts

CASES = [
    "nashville",
    "carolinas",
    "national-12km",
    "tools-db",
    "tracts",
    "egrid",
    "delaware-utm",
    "mexico-latlon",
    "land-cover",
]


def assert_verified(control):
    assert "not checked" not in srgflow("verify", control, "--cores", 1)


def assert_smoke_reads(case):
    lines = (case / "GRIDDESC").read_text().splitlines()
    system, cells = map(float, lines[2].split()), map(float, lines[5].split()[1:])
    assert_smoke_accepts(case / "out/SRGDESC.txt", list(system), list(cells))


@pytest.mark.parametrize("name", CASES)
def test_case(reference_case, reference_tools, name):
    case = reference_case(name)
    snakemake(case / "control.csv", cwd=case.parent)
    run([sys.executable, reference_tools / "compare-surrogates", "expected", "out"], cwd=case)
    assert_verified(case / "control.csv")
    if name != "tracts":
        assert_smoke_reads(case)


def test_alaska(reference, reference_case, reference_tools):
    """The expected values fill in four holes whose rings run the same way as their shells."""
    case = reference_case("alaska-polar")
    snakemake(case / "control.csv", cwd=case.parent)
    assert_verified(case / "control.csv")
    assert_smoke_reads(case)
    with_holes = read_fractions(case / "out/USA_100_NOFILL.txt")

    groups = gpd.read_file(reference / "data/us/blockgroups.shp", where="GEOID LIKE '02%'")
    holed = groups[~groups.is_valid]
    assert len(holed) == 4
    for shape in holed.geometry:  # each is a true hole, since another block group fills it
        inner = [p for p in shape.geoms if any(q.contains_properly(p) for q in shape.geoms)]
        assert inner and all(shapely.equals(groups.geometry, ring).any() for ring in inner)

    groups.to_file(case / "blockgroups.gpkg")  # which states GDAL's reading: parts, not holes
    catalog = case / "catalog.csv"
    catalog.write_text(catalog.read_text().replace("blockgroups,../../data/us", "blockgroups,."))
    snakemake(case / "control.csv", cwd=case.parent)
    run([sys.executable, reference_tools / "compare-surrogates", "expected", "out"], cwd=case)
    filled = read_fractions(case / "out/USA_100_NOFILL.txt")
    changed = {key[0] for key in filled if abs(filled[key] - with_holes.get(key, 0)) > 1e-8}
    counties = gpd.read_file(reference / "data/us/counties.shp", where="GEOID LIKE '02%'")
    assert set(holed.GEOID.str[:5]) <= changed <= set(counties.sjoin(holed).GEOID_left)


@pytest.mark.parametrize("name", ["vietnam-nests", "helsinki-osm"])
def test_project(reference_case, reference_tools, name):
    case = reference_case(name)
    snakemake(case / "project.yaml", cwd=case.parent)
    assert_verified(case / "project.yaml")
    grids = sorted((case / "expected").iterdir())
    assert [grid.name for grid in grids] == sorted(
        p.parent.name for p in case.glob("out/*/GRIDDESC")
    )
    for grid in grids:
        run(
            [sys.executable, reference_tools / "compare-surrogates", grid, f"out/{grid.name}"],
            cwd=case,
        )


def by_number(path, code):
    """EPA's fixtures hold several codes, and write theirs without leading zeros."""
    rows = [line for line in path.read_text().splitlines() if line.split()[:1] == [str(code)]]
    path.with_suffix(".one").write_text("\n".join(rows))
    found = read_fractions(path.with_suffix(".one"))
    assert found
    return {tuple(map(int, key)): share for key, share in found.items()}


def test_epa_s_merge_and_gap_fill_fixtures(reference, project):
    for name in ("merge", "gapfill"):
        shutil.copytree(reference / "data/epa/fixtures/test/data" / name, project.folder / name)
    cells = (-2736000, -2088000, 36000, 36000, 148, 112)
    project.grid(" ".join(map(str, cells)))
    project.row(202, merge="0.75*merge/2_NOFILL.txt|Airports+0.25*merge/7_NOFILL.txt|Population")
    project.row(203, merge="gapfill/2_NOFILL.txt|Airports", secondary="gapfill\\7_NOFILL.txt|7")
    project.snakemake(config=["rescale_merges=true"])
    merged = by_number(project.folder / "merge/expected_merged_output.txt", 202)
    assert by_number(project.path(202), 202) == near(merged, 1e-8)
    filled = by_number(project.folder / "gapfill/expected_gapfilled_output.txt", 202)
    assert by_number(project.path(203, "FILL"), 203) == near(filled, 1e-8)
    marked = {
        line.split()[1]
        for line in project.path(203, "FILL").read_text().splitlines()
        if line.endswith("GF: 7")
    }
    assert marked == {"01003", "01009"}
    assert_smoke_accepts(project.out / "SRGDESC.txt", (2, 33, 45, -97, -97, 40), (*cells, 1))
    project.build()
    dropped = {key[0] for key in merged} - {key[0] for key in by_number(project.path(202), 202)}
    assert dropped == {1002, 1003, 1004, 1009, 1010, 1013, 1033}


def test_epa_s_polygon_merge_fixture(reference, project):
    shutil.copytree(reference / "data/epa/fixtures/test/data/merge", project.folder / "merge")
    name = "pophu_tract2010_st_states0"
    project.layer(name, ["box(0,0,1,1)"], TRACTID=["1"])
    project.control |= {
        "OUTPUT_FILE_TYPE": "Polygon",
        "OUTPUT_POLY_FILE": name,
        "OUTPUT_POLY_ATTR": "TRACTID",
    }
    project.row(231, merge="0.19*merge/130_Ploy_NOFILL.txt|130+0.81*merge/230_Ploy_NOFILL.txt|230")
    project.build(rescale_merges=True)
    expected = by_number(project.folder / "merge/expected_merged_Poly_output.txt", 231)
    assert by_number(project.path(231), 231) == near(expected, 1e-8)
