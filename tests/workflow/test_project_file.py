"""A project file and a specification, in place of EPA's five CSV files."""

import sys

import pytest

from srgflow import read_grid
from srgflow.errors import SrgflowError
from support.command import srgflow
from support.project import LAMBERT_CRS, SRGFLOW, build, near, read_fractions, run, snakemake

PROJECT = """\
specification: rows.csv
grids:
  - file: GRIDDESC
    name: TINY
regions:
  label: NO
  layer: provinces.gpkg
  attribute: ISO
  names: TITLE
  codes: codes.csv
settings: {fill_off_grid: false}
"""
ROWS = """\
SURROGATE CODE,SURROGATE,WEIGHT SHAPEFILE,WEIGHT ATTRIBUTE,SECONDARY SURROGATE,MERGE FUNCTION
100,People,homes.gpkg,POP,Land,
340,Land,provinces.gpkg,,,
500,Mix,,,,0.5*People+0.5*Land
"""
GRIDS = """\
' '
'SYSTEM'
2 33 45 -97 -97 40
' '
'TINY'
'SYSTEM' 0 0 10 10 2 2 1
'FINE'
'SYSTEM' 0 0 5 5 4 4 1
' '
"""
PEOPLE = {("01001", 1, 1): 0.25, ("01001", 1, 2): 0.75}
FILLED = {**PEOPLE, ("01002", 2, 1): 0.5, ("01002", 2, 2): 0.5}


@pytest.fixture
def folder(project):
    own = {"crs": LAMBERT_CRS, "suffix": ".gpkg"}
    halves = ["box(0,0,10,20)", "box(10,0,20,20)"]
    project.layer("provinces", halves, ISO=["NO-03", "NO-11"], TITLE=["Тромсё", "東"], **own)
    project.layer("homes", ["POINT(7 7)", "POINT(7 12)"], POP=[1, 3], **own)
    files = {"project.yaml": PROJECT, "rows.csv": ROWS, "GRIDDESC": GRIDS}
    for name, text in {**files, "codes.csv": "VALUE,CODE\nno-03,1001\nNO-11,01002\n"}.items():
        (project.folder / name).write_text(text)
    return project.folder


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_one_grid_with_a_lookup_names_and_stored_settings(folder):
    plan = build(folder / "project.yaml", rescale_merges=True)
    out = folder / "out/TINY"
    assert read_fractions(out / "NO_100_FILL.txt") == FILLED
    assert read_fractions(out / "NO_500_NOFILL.txt")["01001", 1, 1] == near(0.375)
    assert read_grid(out / "GRIDDESC", "TINY") == read_grid(folder / "GRIDDESC", "TINY")
    for code in (100, 340):
        assert '"01001","Тромсё"' in (out / f"regions_NO_{code}.csv").read_text(encoding="utf-8")
    assert (plan.request.settings.fill_off_grid, plan.request.settings.rescale_merges) == (
        False,
        True,
    )
    assert build(folder / "project.yaml", fill_off_grid=True).request.settings.fill_off_grid
    assert "the run is ready" in srgflow("check", folder / "project.yaml")


def test_adding_a_grid_makes_only_that_grid(folder):
    run([*SRGFLOW, "run", "project.yaml"], cwd=folder)
    before = {path: path.stat().st_mtime_ns for path in folder.glob("out/TINY/*.*")}
    edit(folder / "project.yaml", "regions:", "  - {file: GRIDDESC, name: FINE, trim: 1}\nregions:")
    output = run([*SRGFLOW, "run", "project.yaml", "--dry-run"], cwd=folder)
    assert "3 up to date, 3 to make" in output and not (folder / "out/FINE").exists()
    assert "3 up to date, 3 made" in snakemake("project.yaml", "all", "qa", "report", cwd=folder)
    before.pop(folder / "out/TINY/.srgflow", None)
    assert {path: path.stat().st_mtime_ns for path in before} == before
    assert read_fractions(folder / "out/FINE/NO_100_NOFILL.txt") == PEOPLE
    for name in ("report.html", "SRGDESC_NO_summary.csv"):
        assert len(list(folder.glob(f"out/*/{name}"))) == 2


def test_a_layer_is_read_once_for_all_grids_and_a_damaged_copy_is_not_used(folder):
    edit(folder / "project.yaml", "    name: TINY\n", "")

    def borrowed():
        logs = folder.glob("out/*/logs/overlay/homes*.log")
        return sorted("read by another overlay" in log.read_text() for log in logs)

    plan = build(folder / "project.yaml")
    assert borrowed() == [False, True]
    expected = read_fractions(folder / "out/FINE/NO_100_FILL.txt")
    assert read_fractions(folder / "out/TINY/NO_100_FILL.txt") == FILLED
    for copy in plan.folder.read_cache.glob("*.arrow"):
        copy.write_bytes(copy.read_bytes().replace(b"\xf0\x3f", b"\xf8\x3f") + b"\0")
    build(folder / "project.yaml")
    assert read_fractions(folder / "out/FINE/NO_100_FILL.txt") == expected
    assert borrowed() == [False, True]
    snakemake("project.yaml", "--forceall", cwd=folder)
    assert borrowed() == [False, True] and not plan.folder.read_cache.exists()


def test_as_a_module_on_every_grid_of_a_file(folder):
    edit(folder / "project.yaml", "    name: TINY\n", "")
    (folder / "codes.csv").write_text("VALUE,CODE\nNO-03,01001\n")
    (folder / "Snakefile").write_text(
        "import srgflow\n"
        "module surrogates:\n"
        "    snakefile: srgflow.snakefile()\n"
        "    config: {'control': 'project.yaml'}\n"
        "use rule * from surrogates as srgflow_*\n"
    )
    output = run([sys.executable, "-m", "snakemake", "srgflow_all", "--cores", 2], cwd=folder)
    assert "codes.csv has no code for these values of ISO" in output and "NO-11" in output
    assert read_fractions(folder / "out/FINE/NO_100_FILL.txt") == {
        ("01001", 2, 2): 0.25,
        ("01001", 2, 3): 0.75,
    }


def test_a_row_is_made_for_each_label_unless_it_names_one(folder):
    regions = PROJECT[PROJECT.index("regions:") : PROJECT.index("settings")]
    both = (
        "regions:\n"
        "  - {label: NO, layer: provinces.gpkg, attribute: ISO, codes: codes.csv}\n"
        "  - {label: SE, layer: provinces.gpkg, attribute: ISO, codes: other.csv}\n"
    )
    edit(folder / "project.yaml", regions, both)
    (folder / "other.csv").write_text("VALUE,CODE\nNO-03,02001\nNO-11,02001\n")
    (folder / "rows.csv").write_text(
        "Code;Surrogate;Weight layer;Region;Generate;Comments\n"
        "1;Homes;homes;;;any text\n2;Theirs;homes;se\n3;Idle;homes;;NO\n"
    )
    build(folder / "project.yaml")
    made = {path.name[:4]: read_fractions(path) for path in folder.glob("out/TINY/*FILL.txt")}
    assert sorted(made) == ["NO_1", "SE_1", "SE_2"]
    assert made["SE_1"] == {("02001", 1, 1): 0.5, ("02001", 1, 2): 0.5}
    assert made["NO_1"] == {("01001", 1, 1): 0.5, ("01001", 1, 2): 0.5}


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: f"# Tromsø\n{text}".encode("utf-16"),
        lambda text: f"# Tromsø\n{text}".encode("cp1252"),
        lambda text: text.replace("\n  ", "\n\t").replace(": ", ":\t").encode(),
        lambda text: text.upper().encode(),
        lambda text: (
            text.replace("rows.csv", "\u201crows.csv\u201d").replace("TINY", "'TINY'  ").encode()
        ),
    ],
    ids=["windows", "utf-16", "cp1252", "tabs", "capitals", "quotes"],
)
def test_saved_forms(folder, save):
    (folder / "project.yaml").write_bytes(save(PROJECT))
    build(folder / "project.yaml")
    assert read_fractions(folder / "out/TINY/NO_100_FILL.txt") == FILLED


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("project.yaml", "attribute", "atribute", 'line 8, regions.atribute: .*mean "attribute"'),
        ("project.yaml", "fill_off", "fil_off", 'line 11, .*Did you mean "fill_off_grid"'),
        ("project.yaml", "name: TINY", "trim: two", "line 4, grids.trim: needs a whole number"),
        ("project.yaml", "name: TINY", "trim: 1,000", 'needs a whole number, and not "1,000"'),
        ("project.yaml", "regions:", "threshold: 1,000\nregions:", "threshold: needs a number"),
        ("rows.csv", "WEIGHT ATTRIBUTE", "WHERE", 'there is no column "WHERE"'),
        ("project.yaml", "name: TINY", "name: TINNY", 'line 3, grids: .*Did you mean "TINY"'),
        ("project.yaml", "  label: NO\n", "", 'line 5, regions: add "label"'),
        ("project.yaml", "rows.csv", "row.csv", 'line 1, specification: "row.csv" does not exist'),
        ("project.yaml", "settings", "grids", 'line 11: "grids" is also on line 2'),
        ("project.yaml", "  names", " names", "line 9: not valid YAML"),
        ("project.yaml", "name: TINY", "trim: 0\n  - file: GRIDDESC", '"TINY" is already taken'),
        ("rows.csv", "WEIGHT ATTRIBUTE", "WEIGHT ATRIBUTE", 'Did you mean "WEIGHT ATTRIBUTE"'),
        ("rows.csv", "WEIGHT ATTRIBUTE", "WEIGHT", 'there is no column "WEIGHT"'),
        ("codes.csv", "NO-11,01002", "NO-03,01002", "row 3: .* another code in row 2"),
        ("codes.csv", "01002", "01-002", "row 3: .*letters and digits"),
    ],
)
def test_a_mistake_gets_its_place_and_the_nearest_word(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(SrgflowError, match=message):
        build(folder / "project.yaml")


def test_a_lookup_and_a_path_match_as_they_look(folder, project):
    halves, values = ["box(0,0,10,20)", "box(10,0,20,20)"], ["C\u00f4te d\u2019Or", "11"]
    project.layer("provinces", halves, ISO=values, TITLE=values, crs=LAMBERT_CRS, suffix=".gpkg")
    (folder / "d\u2019Or.csv").write_text("VALUE,CODE\nc\u00f4te d'or,1001\n11.0,1002\n")
    edit(folder / "project.yaml", "codes.csv", "d\u2019Or.csv")
    build(folder / "project.yaml")
    assert read_fractions(folder / "out/TINY/NO_100_FILL.txt") == FILLED


def test_yaml_that_unfolds_without_end_is_refused(folder):
    (folder / "project.yaml").write_text("a: &a [*a, *a]\n")
    with pytest.raises(SrgflowError, match="far too many values"):
        build(folder / "project.yaml")
