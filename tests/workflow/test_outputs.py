import csv
import shutil
import sys

import geopandas as gpd
import pytest

from srgflow import SrgflowError
from support.project import ROOT, build, data_rows, near, read_fractions, run, snakemake
from support.smoke import assert_smoke_accepts

A, B = "01001", "01003"
TINY = ((2, 33, 45, -97, -97, 40), (0, 0, 10, 10, 2, 2, 1))


def test_bare_snakemake_makes_the_example(tmp_path):
    for name in ("workflow", "config", "profiles", "resources"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Snakefile", tmp_path)
    assert "8 made" in run([sys.executable, "-m", "snakemake", "--cores", 16], cwd=tmp_path)
    results = tmp_path / "results"
    assert_smoke_accepts(
        results / "SRGDESC.txt", TINY[0], (1128000, -528000, 4000, 4000, 204, 96, 1)
    )
    for path in [*results.glob("*_FILL.txt"), results / "USA_340_NOFILL.txt"]:
        fractions = read_fractions(path)
        assert len({key[0] for key in fractions}) == 100
        assert sum(fractions.values()) == pytest.approx(100, abs=1e-6)


def test_files_describe_themselves(finished):
    assert_smoke_accepts(finished.out / "SRGDESC.txt", *TINY)
    lines = finished.path(240, "FILL").read_text().splitlines()
    assert {
        "#SRGDESC=240,Roads",
        "#WEIGHT SHAPEFILE = roads",
        "#SECONDARY SURROGATE = Population",
    } < {*lines}
    assert lines[-1] == "240\t01003\t2\t1\t1.0000000000\t!\t4.000000\t4.000000\t1.000000\tGF: 100"
    assert finished.path(255).read_text().splitlines()[-1] == (
        "255\t01001\t1\t2\t0.3750000000\t!\t0.500000\t0.000000\t0.500000\t0.750000\t1.000000"
    )
    assert (finished.out / "all.txt").read_text() == "".join(
        (finished.out / name).read_text() for name in finished.listed()
    )
    assert (finished.out / "grid_USA_100.csv").read_text() == (
        "COL,ROW,NUMERSUM\n1,1,1.00000000\n2,1,4.00000000\n1,2,3.00000000\n2,2,0.00000000\n"
    )
    log = (finished.folder / "run.log").read_text()
    assert "SRGPRO_PATH" in log and log.endswith("SUCCESS -- The Program Run Completed\n")


def test_earlier_entries_and_logs_are_kept(finished):
    for code in (100, 240):
        finished.rows["USA", code]["flags"] = ("NO", "YES", "")
    finished.row(110, 'Homes "new"!', layer="homes", qa="NO")
    finished.path(240, "FILL").unlink()
    finished.snakemake(config=["sum_shapefiles=true"])
    assert finished.listed() == ["USA_100_NOFILL.txt", "USA_110_NOFILL.txt", "USA_255_NOFILL.txt"]
    assert_smoke_accepts(finished.out / "SRGDESC.txt", *TINY)
    assert finished.path(110).read_text().endswith("110\t01003\t2\t1\t1.0000000000\n")
    assert (finished.folder / "run.log.1").exists()
    cells = gpd.read_file(finished.out / "grid_USA_100.shp").set_index(["COL", "ROW"])
    assert cells.NUMERSUM.to_dict() == {(1, 1): 1, (2, 1): 4, (1, 2): 3}
    assert cells.geometry[2, 1].bounds == (10, 0, 20, 10)


def test_overwrite_no_stops_before_it_replaces_a_file(finished):
    finished.control["OVERWRITE OUTPUT FILES"] = "NO"
    assert finished.jobs_run() == set()
    before = data_rows(finished.out)
    finished.rows["USA", 240]["filter"] = "FID=99"
    assert finished.jobs_run(succeeds=False) == set()
    assert "would replace" in finished.output and "USA_240_NOFILL.txt" in finished.output
    assert data_rows(finished.out) == before


def test_the_stages_can_run_one_after_another(town):
    town.control |= {"MERGE SURROGATES": "NO", "GAPFILL SURROGATES": "no"}
    assert town.jobs_run() == {
        "overlay homes",
        "overlay roads",
        "create 100",
        "create 240",
        "publish",
    }
    assert town.listed() == ["USA_100_NOFILL.txt", "USA_240_NOFILL.txt"]
    town.control |= {"COMPUTE SURROGATES FROM SHAPEFILES": "NO", "MERGE SURROGATES": "YES"}
    town.control["GAPFILL SURROGATES"] = "YES"
    assert town.jobs_run() == {"merge 255", "gapfill 240", "publish"}
    assert town.listed() == ["USA_100_NOFILL.txt", "USA_240_FILL.txt", "USA_255_NOFILL.txt"]
    assert "Roads\tSRGCREATE Skipped\tGAPFILLING Success" in (town.folder / "run.log").read_text()


def test_regions_references_and_concatenation(town):
    town.layer("provinces", ["box(0,0,20,20)"], ID=[1001])
    town.row(
        100, "Population", region="CA", data="provinces", id="ID", layer="roads", generate="NO"
    )
    town.row(7, "A + B (2)", layer="counties")
    town.row(1, merge="0.5*A + B (2)+0.25*100 + 0.25*Population[usa]")
    town.row(2, region="NA", merge="Population[USA];Population[CA]")
    town.row(3, region="CA", merge="100", secondary="out/USA_240_FILL.txt|Roads")
    output = town.snakemake(succeeds=False)
    assert "regions in common: 01001" in output and "USA and CA both have the codes 1001" in output
    assert "both have" not in town.snakemake(config=["country_digits={CA: 1}"])
    assert town.fractions(1) == {
        (A, 1, 1): 0.375,
        (A, 1, 2): 0.625,
        (B, 2, 1): 0.75,
        (B, 2, 2): 0.25,
    }
    assert town.fractions(2, region="NA") == {**town.fractions(100), ("110001", 1, 1): 1}
    assert town.fractions(3, "FILL", "CA") == {**town.fractions(240, "FILL"), ("110001", 1, 1): 1}


def test_a_merge_carries_the_share_that_is_off_the_grid(project):
    project.counties({A: "box(0,0,40,10)"})
    project.row(340, layer="counties")
    project.row(1, merge="0.5*340+0.5*100")
    project.one(["POINT(5 5)"])
    assert (project.fractions(1), project.remainders(1)) == (
        {(A, 1, 1): 0.625, (A, 2, 1): 0.125},
        {A: 0.25},
    )


def test_factors_above_one_are_refused(project):
    project.row(1, merge="0.6*100+0.6*100")
    with pytest.raises(
        SrgflowError, match=r"row 2 \(USA 1\), MERGE FUNCTION: the factors total 1.2"
    ):
        project.one(["POINT(5 5)"])


def test_rows_are_the_same_for_any_threads_and_shards(example, monkeypatch):
    monkeypatch.setattr("srgflow.layers.features._BATCH_ROWS", 7)
    results = example.parent / "results"
    with (example.parent / "specification.csv").open("a") as file:
        csv.writer(file).writerow(["USA", "Copy", 9, "counties", "GEOID", "copy", "", "1+$area"])
    with (example.parent / "generation.csv").open("a") as file:
        file.write("USA,Copy,9,YES,YES\n")
    with (example.parent / "catalog.csv").open("a") as file:
        file.write("copy,.,,\n")
    counties = gpd.read_file(example.parent / "resources" / "counties.shp")
    counties.set_geometry(counties.translate(0.1, 0.1)).to_file(example.parent / "copy.gpkg")
    build(example)
    expected = data_rows(results)
    for threads, megabytes in ((4, 256), (1, 0.2), (3, 0.03)):
        shutil.rmtree(results)
        plan = build(example, threads, shard_megabytes=megabytes)
        assert data_rows(results) == expected
    assert sum(rule == "overlay" for rule, *_ in plan.jobs) > 30


def test_shards_are_separate_jobs(finished):
    expected = data_rows(finished.out)
    finished.snakemake("--forceall", config=["shard_megabytes=0.0003"])
    assert len(list(finished.out.glob("logs/overlay/homes*of2.log"))) == 2
    assert data_rows(finished.out) == expected


def test_another_snakefile_uses_the_workflow_as_a_module(town):
    (town.folder / "Snakefile").write_text(
        "import srgflow\n"
        "rule count:\n"
        "    input: 'out/SRGDESC.txt'\n"
        "    output: 'count.txt'\n"
        "    shell: 'grep -c USA {input} > {output}'\n"
        "module surrogates:\n"
        "    snakefile: srgflow.snakefile()\n"
        "    config: {'control': 'control.csv'}\n"
        "use rule * from surrogates as srgflow_*\n"
    )
    command = [sys.executable, "-m", "snakemake", "--cores", 2, "count"]
    town.save()
    run(command, cwd=town.folder)
    assert (town.folder / "count.txt").read_text() == "3\n"
    town.rows["USA", 100]["weight"] = "NONE"
    town.save()
    run(command, cwd=town.folder)
    assert town.fractions(255) == near({(A, 1, 1): 0.75, (A, 1, 2): 0.25})


def test_snakemake_finds_no_lint_but_the_missing_conda_environments(tmp_path):
    """Every rule runs in the environment that srgflow is installed in, so none names its own."""
    output = snakemake(ROOT / "config/control.csv", "--lint", "text", cwd=tmp_path, succeeds=False)
    lints = {line.strip() for line in output.splitlines() if line.startswith("    * ")}
    assert lints == {"* Specify a conda environment or container for each rule.:"}
