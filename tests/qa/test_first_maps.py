"""The first map shows where the weight is, whatever the size of the regions."""

import pytest
from qa.page import Page
from tools.samples import write_set

from support.project import Project


def holds(cells, expected):
    """Whether just these cells have a colour, each of the class that its value is in."""
    return cells.keys() == expected.keys() and all(
        cells[cell] == value if value == "filled" else cells[cell][0] <= value < cells[cell][1]
        for cell, value in expected.items()
    )


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """County 01001 has the western cells. It has 880 people and 01003 has 120."""
    project = Project(tmp_path_factory.mktemp("run"))
    project.two_counties()
    points = ["POINT (5 5)", "POINT (5 15)", "POINT (15 5)"]
    project.layer("homes", points, POP=[660, 220, 120], CARS=[0, 8, 2], BOATS=[0, 4, 0])
    project.row(100, "People", layer="homes", weight="POP")
    project.row(110, "Cars", layer="homes", weight="CARS", generate="NO")
    project.row(120, "Boats", layer="homes", weight="BOATS", secondary="People")
    project.row(130, "Both", merge="0.5*People+0.5*Cars")
    project.build()
    return Page(project.out / "SRGDESC.txt")


def position(page, name):
    return next(n for n in range(4) if f"{name} (USA" in page.words(f"record-{n}")[:40])


def test_a_created_surrogate_shows_its_weight(page):
    caption, cells = page.first_map(position(page, "People"))
    assert caption == "Weight in the cell: POP"
    assert holds(cells, {(1, 1): 660, (1, 2): 220, (2, 1): 120})


def test_gap_filled_regions_have_colours_of_their_own(page):
    _, cells = page.first_map(position(page, "Boats"))
    assert holds(cells, {(1, 2): 4, (2, 1): "filled"})


def test_a_merge_weighs_each_region_by_its_terms(page):
    """01001 has 88% of the people and 80% of the cars, so 84% of the merge, split 3 to 5."""
    caption, cells = page.first_map(position(page, "Both"))
    assert "combined weight" in caption
    assert holds(cells, {(1, 1): 315_000, (1, 2): 525_000, (2, 1): 160_000})


def test_another_tools_weights_come_from_its_comments(tmp_path):
    rows = ["1001 1 1 0.25 ! 220 880 0.25", "1001 2 1 0.75 ! 660 880 1", "1003 3 1 1 ! 12 12 1"]
    _, cells = Page(write_set(tmp_path, {1: rows})).first_map()
    assert holds(cells, {(1, 1): 220, (2, 1): 660, (3, 1): 12})


def test_with_no_weights_the_size_of_a_region_still_does_not_show(tmp_path):
    """These comments are a merge's factors and fractions, and not weights."""
    rows = [*(f"1001 {x} 1 0.25 ! 0.5 0.25" for x in range(1, 5)), "1003 5 1 1 ! 0.5 1"]
    caption, cells = Page(write_set(tmp_path, {1: rows})).first_map()
    assert "multiple of its region's average" in caption
    assert holds(cells, {(x, 1): 1 for x in range(1, 6)})
