"""The tools on what the workflow makes of the example."""

import subprocess
import sys

import pytest
from tools.samples import fractions

from support.command import srgflow
from support.project import SRGFLOW, run

# A merge of lines and points, gap-filled; and polygons.
GENERATION = """REGION,SURROGATE,SURROGATE CODE,GENERATE,QUALITY ASSURANCE
USA,Rail and Population,255,YES,YES
USA,Land,340,YES,YES
"""


def run_example(folder, grid):
    srgflow("init", folder)
    control = folder / "control.csv"
    control.write_text(control.read_text().replace("NC4KM", grid))
    (folder / "generation.csv").write_text(GENERATION)
    command = [sys.executable, "-m", "srgflow", "run", control, "--cores", "2"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "results/SRGDESC.txt"


@pytest.fixture(scope="module")
def fine(tmp_path_factory):
    return run_example(tmp_path_factory.mktemp("fine") / "example", "NC4KM")


def test_4_km_regridded_equals_a_direct_12_km_run(fine, tmp_path):
    direct = run_example(tmp_path / "direct", "NC12KM")
    options = ("--griddesc", tmp_path / "direct/GRIDDESC", "--grid", "NC12KM")
    srgflow("regrid", fine, *options, "-o", tmp_path / "summed")
    for name in ("USA_255_FILL.txt", "USA_340_NOFILL.txt"):
        expected = fractions(direct.with_name(name))
        assert len(expected) > 500
        assert fractions(tmp_path / "summed" / name) == pytest.approx(expected, abs=1e-9)
    srgflow("diff", tmp_path / "summed/SRGDESC.txt", direct, "--tolerance", "1e-7")


def test_the_report_finds_the_outlines_and_weights_of_a_run(fine, tmp_path):
    output = srgflow("report", fine, "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "WARNING" not in output
    assert "This set is fit to use" in page
    assert '"outlineCodes":["37001","37003"' in page
    assert (tmp_path / "report_maps/USA_340_weight.png").exists()


def test_the_report_knows_that_a_run_gave_no_warning(project):
    project.row(340, layer="counties")
    assert "WARNING" not in run([*SRGFLOW, "run", project.save(), "report"], cwd=project.folder)
    assert "The run gave no warning." in (project.out / "report.html").read_text()
