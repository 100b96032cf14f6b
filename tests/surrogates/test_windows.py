"""A region's fraction in a cell is the same on every grid that has that cell."""

import numpy as np
import pytest
import shapely

from srgflow.errors import SrgflowError
from support.project import near

A, B = "01001", "01003"


@pytest.fixture
def coast(project):
    """County B has people on the grid, and its one port off it."""
    project.counties({A: "box(0,0,10,20)", B: "box(10,0,40,20)"})
    project.layer("homes", ["POINT(5 5)", "POINT(15 5)", "POINT(15 15)"], POP=[1, 40, 10])
    project.layer("ports", ["POINT(5 15)", "POINT(35 5)"], SIDE=["west", "east"])
    project.row(100, "People", layer="homes", weight="POP")
    project.row(800, "Ports", layer="ports")
    return project


@pytest.mark.parametrize("rescale", [False, True])
def test_a_term_whose_weight_is_off_the_grid_adds_nothing(coast, rescale):
    coast.row(900, merge="0.75*Ports+0.25*People", secondary="People")
    coast.build(rescale_merges=rescale)
    expected = {(A, 1, 1): 0.25, (A, 1, 2): 0.75, (B, 2, 1): 0.2, (B, 2, 2): 0.05}
    assert coast.fractions(900) == coast.fractions(900, "FILL") == near(expected)
    assert coast.remainders(900) == {B: 0.75}


def test_joined_parts_may_come_in_any_order_and_share_no_region_even_off_the_grid(coast):
    coast.row(1, "West", layer="homes", filter="POP=1")
    coast.row(2, "East", layer="ports", filter="SIDE=east")
    coast.row(901, merge="West;East")
    coast.row(902, merge="East;West")
    coast.build()
    assert coast.remainders(901) == coast.remainders(902) == {B: 1}
    coast.row(903, merge="East;People")
    with pytest.raises(SrgflowError, match=f"regions in common: {B}"):
        coast.build()


def test_a_first_fallback_off_the_grid_leaves_the_region_unfilled_on_request(coast):
    coast.row(1, layer="homes", filter="POP=1", secondary="Ports", tertiary="People")
    coast.build(fill_off_grid=False)
    assert coast.fractions(1, "FILL") == {(A, 1, 1): 1}
    coast.build()
    assert coast.fractions(1, "FILL")[B, 2, 1] == 0.8
    assert f"OFF THE GRID = {B}" in coast.path(1, "FILL").read_text()


@pytest.mark.parametrize("seed", range(4))
def test_a_window_has_the_fractions_of_the_whole_grid(project, seed):
    random = np.random.default_rng(seed)
    squares = [
        shapely.box(x, y, x + 15, y + 15) for x in range(0, 60, 15) for y in range(0, 60, 15)
    ]
    codes = random.permutation(len(squares)) + 1001
    project.counties({f"{code:05}": square for code, square in zip(codes, squares, strict=True)})
    # On multiples of 5, many points and lines lie on borders and cell edges.
    project.layer("points", shapely.points(5.0 * random.integers(0, 13, (40, 2))))
    starts = 5.0 * random.integers(0, 12, (40, 2))
    ends = starts + 5 * np.array([[1, 0], [0, 2], [1, 1]])[random.integers(0, 3, 40)]
    project.layer("lines", shapely.linestrings(np.stack([starts, ends], axis=1)))
    project.layer("areas", shapely.buffer(shapely.points(random.uniform(0, 60, (9, 2))), 4))
    for code, layer in enumerate(("points", "lines", "areas"), 1):
        project.row(code, layer=layer)
    project.row(4, merge="0.5*1+0.3*2+0.2*3")
    project.row(5, layer="areas", secondary="1", tertiary="2")
    files = [(1,), (2,), (3,), (4,), (5, "FILL")]
    settings = {"rescale_merges": bool(seed % 2), "fill_off_grid": False}
    project.grid("0 0 10 10 6 6")
    project.build(**settings)
    whole = [project.fractions(*file) for file in files]
    for column, row in ((2, 1), (3, 3), (4, 2)):
        project.grid(f"{10 * column} {10 * row} 10 10 2 2")
        project.build(**settings)
        for file, fractions in zip(files, whole, strict=True):
            moved = {
                (code, c - column, r - row): share for (code, c, r), share in fractions.items()
            }
            expected = {key: share for key, share in moved.items() if {*key[1:]} <= {1, 2}}
            found = {key: share for key, share in project.fractions(*file).items() if share}
            assert found == near(expected)
