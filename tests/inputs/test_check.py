import csv
import re
import shutil

import pytest

from srgflow.plan.plan import make_plan
from srgflow.spec.settings import read_settings
from support.command import srgflow
from support.project import LAMBERT, SPHERE, snakemake

EPA_CONTROLS = [
    *(f"surrogate-tool/release/control_variables_{kind}.csv" for kind in ("grid", "egrid", "poly")),
    *(
        f"surrogate-tool/2006/control_variables_{kind}{java}.csv"
        for kind in ("grid", "egrid", "poly")
        for java in ("", "_java")
    ),
    *(
        f"tools-db/{name}/control_variables_pg.{name}.csv"
        for name in ("2016v1", "2017", "quickstart")
    ),
]


def test_the_example_is_ready(example):
    output = srgflow("check", example)
    assert output.endswith("Checked 8 specification rows: the run is ready.\n")
    assert "Warnings" not in output and output.count("\n- USA_") == 8
    assert "Urban Population: sum of POP over 664 points in places, keeping only POP=>=" in output
    assert "by GEOID of counties; falls back on Population" in output
    assert not (example.parent / "results").exists()


def test_every_problem_is_listed_at_once(project):
    project.layer("homes", ["POINT(5 5)"], POP=[1], KIND=["flat"])
    project.layer("far", ["POINT(900000 5)"])
    project.layer("metres", ["POINT(1534586 5)"], stated=("WGS84", "proj=latlong"))
    project.catalog["gone"] = (".", SPHERE, LAMBERT)
    rows = {
        1: (
            {"layer": "home"},
            'row 2 (USA 1), WEIGHT SHAPEFILE: catalog.csv has no layer "home". Did you mean "h',
        ),
        2: (
            {"layer": "homes", "weight": "POPS"},
            'WEIGHT ATTRIBUTE: layer "homes" has no attribute "POPS". Did you mean "POP"?',
        ),
        3: (
            {"layer": "homes", "id": "FIP", "filter": "KNID=a"},
            'Did you mean "FIPS"?',
            'Did you mean "KIND"?',
        ),
        4: ({"layer": "homes", "weight": "KIND"}, 'KIND is "flat", which is not a number'),
        5: ({"layer": "far"}, 'layer "far" (catalog.csv, row 4) misses the target'),
        6: ({"layer": "metres"}, "is not in degrees"),
        7: ({"layer": "gone"}, 'layer "gone" is not in "."'),
        8: ({"merge": "0.5*9+0.5*1"}, "Surrogate 8 (USA_8) -> Surrogate 9 (USA_9) -> Surrogate 8"),
        9: (
            {"merge": "8", "secondary": "Surogate 3"},
            'SECONDARY SURROGATE: USA has no surrogate "Surogate 3". Did you',
        ),
        10: ({"layer": "counties", "data": "homes"}, 'layer "homes" has points'),
        11: ({"layer": "homes", "function": "POP*"}, '"POP*" ends too early'),
        12: ({"merge": "old.txt|7"}, "made for another grid"),
    }
    project.external("old.txt", 7, {("1001", 1, 1): 1}, grid="0 0 5 5 4 4")
    for code, (cells, *_) in rows.items():
        project.row(code, **cells)
    project.row(13, layer="homes", weight="IDLE", generate="NO")
    project.control["DENOMINATOR_THRESHOLD"] = "small"
    control = project.save()
    with (project.folder / "specification.csv").open("a") as file:
        file.write("USA,Twin,4,counties,FIPS,homes\n")
    dormant, _, problems = srgflow("check", control, status=1).partition("\nProblems:\n")
    expected = [text for _, *texts in rows.values() for text in texts]
    for text in [
        *expected,
        "row 15: USA 4 is also in row 5",
        "DENOMINATOR_THRESHOLD: needs a number",
    ]:
        assert text in problems
    assert "IDLE" in dormant and "IDLE" not in problems


@pytest.mark.parametrize("name", EPA_CONTROLS)
def test_check_finds_only_absent_files_in_epa_s_configurations(reference, name):
    output = srgflow("check", reference / "data/epa" / name, status=1)
    faults = [
        line for line in output.partition("Problems")[2].splitlines() if line.startswith("- ")
    ]
    absent = r'layer ".*" is not (in|under) |does not exist|has no layer "tnnc"'
    assert faults and [line for line in faults if not re.search(absent, line)] == []


@pytest.mark.parametrize(
    ("name", "n_rows"),
    [
        (EPA_CONTROLS[0], 68),
        (EPA_CONTROLS[3], 68),
        *zip(EPA_CONTROLS[-3:], (109, 73, 2), strict=True),
    ],
)
def test_every_row_of_epa_s_specifications_plans_into_the_graph(reference, tmp_path, name, n_rows):
    """With every row and stage switched on, and an empty file for each layer."""
    source = reference / "data/epa" / name
    folder = shutil.copytree(source.parent, tmp_path / "a" / "b")
    control = folder / source.name
    text = re.sub(r"(?m)^(MERGE|GAPFILL) SURROGATES,NO", r"\1 SURROGATES,YES", control.read_text())
    control.write_text(re.sub(r"(?m)^SHAPEFILE DIRECTORY,[^,]*", "SHAPEFILE DIRECTORY,.", text))
    files = {row[0]: folder / row[1] for row in csv.reader(text.splitlines()) if row}
    rows = list(csv.DictReader(files["SURROGATE SPECIFICATION FILE"].read_text().splitlines()))
    for layer in {
        row[f"{kind} SHAPEFILE"].strip().lower() for row in rows for kind in ("DATA", "WEIGHT")
    }:
        (folder / f"{layer}.shp").touch()
    with files["GENERATION CONTROL FILE"].open("w") as file:
        columns = ["REGION", "SURROGATE", "SURROGATE CODE"]
        csv.writer(file).writerows(
            [[*columns, "GENERATE"], *([*map(row.get, columns), "YES"] for row in rows)]
        )
    plan = make_plan(read_settings({"control": str(control)}))
    assert plan.faults == [] and len(plan.sets[0].publish.entries) == n_rows
    if n_rows > 100:
        n_jobs = 1 + sum(not job.is_optional for job in plan.jobs.values())  # with `all`
        assert re.search(rf"total +{n_jobs}\n", snakemake(control, "--dry-run", cwd=tmp_path))


@pytest.mark.parametrize(
    ("codes", "weights", "settings", "message"),
    [
        (["Ha Noi"], [1], [], "cannot be codes in a surrogate file: Ha Noi"),
        (["01001"], [-1], [], "POP is -1"),
        (["1234567"], [1], ["--config", "country_digits={USA: 2}"], "a country digit goes before"),
    ],
)
def test_check_refuses_what_the_run_would(project, codes, weights, settings, message):
    project.counties(dict.fromkeys(codes, "box(0,0,20,20)"))
    project.layer("homes", ["POINT(5 5)"], POP=weights)
    project.row(100, layer="homes", weight="POP")
    assert message in srgflow("check", project.save(), *settings, status=1)


def test_one_cause_is_told_once(project):
    for code in range(3):
        project.catalog[f"layer{code}"] = ("gis_2020", SPHERE, LAMBERT)
        project.row(code, layer=f"layer{code}")
    assert srgflow("check", project.save(), status=1).count("gis_2020") == 1
    project.rows.clear()
    project.grid("2000000 0 10 10 2 2")
    project.layer("homes", ["POINT(5 5)"])
    project.row(1, layer="homes")
    project.row(2, layer="homes")
    assert srgflow("check", project.save(), status=1).count("misses the target TINY") == 1
