"""Runs on the Slurm cluster that sbatch reaches: `make test-slurm`."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

from support.command import srgflow
from support.project import ROOT, SRGFLOW, build, data_rows, run

pytestmark = pytest.mark.skipif(
    not os.environ.get("SRGFLOW_TEST_SLURM"), reason="submits cluster jobs; run make test-slurm"
)


@pytest.fixture
def tmp_path():
    """Inside the checkout, since a cluster's nodes do not share /tmp."""
    assert shutil.which("sbatch"), "there is no Slurm here"
    (ROOT / "results").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="slurm test ", dir=ROOT / "results") as folder:
        yield Path(folder)


def test_the_example(example, tmp_path):
    output = run([*SRGFLOW, "run", example, "--profile", "slurm", "--full-output"], cwd=tmp_path)
    assert output.count("has been submitted with SLURM jobid") == 4  # the overlays
    srgflow("init", tmp_path / "local")
    build(tmp_path / "local/control.csv")
    assert data_rows(example.parent / "results") == data_rows(tmp_path / "local/results")


def test_carolinas(reference_case, reference_tools):
    case = reference_case("carolinas")
    options = [
        "--profile",
        "slurm",
        "--config",
        f"control={case}/control.csv",
        "shard_megabytes=64",
    ]
    output = run([sys.executable, "-m", "snakemake", *options], cwd=ROOT)
    assert output.count("has been submitted with SLURM jobid") == 6  # one layer is in two shards
    run([sys.executable, reference_tools / "compare-surrogates", "expected", "out"], cwd=case)


def test_a_project_of_several_grids(reference_case, reference_tools):
    case = reference_case("vietnam-nests")
    output = run([*SRGFLOW, "run", "project.yaml", "--profile", "slurm", "--full-output"], cwd=case)
    assert "has been submitted with SLURM jobid" in output
    for grid in ("d01", "d02", "d03"):
        compare = [reference_tools / "compare-surrogates", f"expected/{grid}", f"out/{grid}"]
        run([sys.executable, *compare], cwd=case)
