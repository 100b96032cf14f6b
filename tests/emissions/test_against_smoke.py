"""`allocate` beside what real SMOKE wrote for the same inputs."""

import csv
import re

import netCDF4
import numpy as np
import pytest

from support.command import srgflow
from support.project import build

RUNS = "data/smoke-runs/gridding"
# The grid that the surrogates are made on, and the one that they are summed onto, for each run.
GRIDS = {
    **{name: (name, None) for name in ("NC4KM", "CUT", "POLAR", "UTM17", "LATLON", "STEREO")},
    "window": ("NC4KM", "CUT"),
    "window_fb": ("NC4KM", "CUT"),
    "regrid12": ("NC4KM", "CUT12"),
    "norm": ("NC4KM", "CUT12"),
}


@pytest.fixture(scope="module")
def example_on(reference, tmp_path_factory):
    """The SRGDESC of the example's surrogates on a grid. Each set is made once."""
    made = {}

    def make(grid):
        if grid not in made:
            folder = tmp_path_factory.mktemp(grid) / "example"
            srgflow("init", folder)
            (folder / "GRIDDESC").write_bytes((reference / RUNS / "example/GRIDDESC").read_bytes())
            control = folder / "control.csv"
            # Each grid is on its default Earth, which for UTM is not the example's sphere.
            text = re.sub("OUTPUT_FILE_ELLIPSOID.*\n", "", control.read_text())
            control.write_text(text.replace("NC4KM", grid))
            build(control)
            made[grid] = folder / "results/SRGDESC.txt"
        return made[grid]

    return make


@pytest.mark.parametrize("run", GRIDS)
def test_gridded_tons(reference, example_on, tmp_path, run):
    inputs, (made_on, summed_onto) = reference / RUNS / "example", GRIDS[run]
    srgdesc = example_on(made_on)
    if summed_onto:
        griddesc = inputs / "GRIDDESC"
        srgflow("regrid", srgdesc, "--griddesc", griddesc, "--grid", summed_onto, "-o", tmp_path)
        srgdesc = tmp_path / "SRGDESC.txt"
    if run == "norm":
        srgflow("normalize", srgdesc, "--scale-cut")
        srgdesc = tmp_path / "SRGDESC_NORM.txt"
    files = ("--inventory", inputs / "inventory.csv", "--xref", inputs / "agref.txt")
    options = ["--fallback"] if run == "window_fb" else []
    srgflow("allocate", srgdesc, *files, *options, "-o", tmp_path / "area.nc")
    with (
        netCDF4.Dataset(inputs / f"smoke_{run}.ncf") as theirs,
        netCDF4.Dataset(tmp_path / "area.nc") as ours,
    ):
        assert len(ours.variables) == len(theirs.variables)
        for name in theirs.variables.keys() - {"TFLAG"}:
            expected = theirs[name][0, 0]
            found = ours[name.replace("PM2_5", "PM25_PRI")][0, 0]
            assert np.abs(found - expected).max() <= 1e-5 * expected.max(), name


def assigned(path):
    with path.open() as file:
        return {(row["region"], row["scc"]): row["surrogate"] for row in csv.DictReader(file)}


@pytest.mark.parametrize("case", ["fz1", "fz2", "fz3", "fz100", "spell", "dups"])
def test_chosen_surrogates(reference, allocation, case):
    inputs = reference / RUNS / "xref" / case
    allocation.surrogate(100, "37001 1 1 1")
    for name, source in (("inventory.csv", "inv.csv"), ("xref.txt", "agref.txt")):
        allocation.write(name, (inputs / source).read_text())
    output = allocation.run(*["--full-scc-only"] * (case == "fz100"))
    found = assigned(allocation.folder / "out_balance.csv")
    expected = assigned(inputs / "smoke_assigned.csv")
    assert found.keys() == expected.keys()
    # SMOKE writes 0 for a region that no surrogate has.
    differing = {
        scc for (region, scc), code in expected.items() if code not in ("0", found[region, scc])
    }
    if case == "dups":
        assert differing == {"2104008102", "2104008103", "2104008104", "2104008106"}
        assert "line 2, 4, 6, 7, 9, 13: an earlier line" in output
    else:
        assert not differing
