"""Every selected feature's weight is accounted for, and a real loss is told with its amount."""

import re
from dataclasses import replace

import numpy as np
import pytest
import shapely

from srgflow.errors import SrgflowError
from srgflow.execute import surrogates
from srgflow.layers.boxes import BoxSet
from support.project import near

A, B = "01001", "01003"
PARTS = ("ON THE GRID", "OFF THE GRID", "UNDER THE THRESHOLD", "OUTSIDE REGIONS", "WITHOUT A SHAPE")


def header(path):
    return dict(re.findall(r"(?m)^#([A-Z\d ]+) = (.*)", path.read_text()))


def ledger(project, code=100):
    lines = header(project.path(code))
    return [float(lines[key]) for key in ("TOTAL WEIGHT", *(f"WEIGHT {part}" for part in PARTS))]


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


def test_each_part_by_hand(project, caplog):
    project.control["DENOMINATOR_THRESHOLD"] = "3"
    far = "box(500000,0,500010,10)"
    project.counties({A: "box(0,0,10,40)", B: "box(10,0,20,10)", "01005": far})
    places = {
        "POINT(5 5)": 100,
        "POINT(5 35)": 20,  # off the grid
        "POINT(500005 5)": 400,  # in the far county
        "POINT(15 5)": 2,  # under the threshold
        "POINT(15 15)": 50,  # beside the counties
        "POINT(-900000 5)": 700,
        None: 8,
        "POINT(6 6)": 0.5,  # not selected
    }
    project.one(places, {"POP": list(places.values())}, weight="POP", filter="POP=>1")
    assert ledger(project) == [1280, 100, 420, 2, 750, 8]
    shapeless, outside = sorted(warnings(caplog))
    assert "50 of 172 (29.1%) lies near" in outside and "700 of 1,280 (54.7%) lies far" in outside
    assert "1 features, which weigh 8 of" in shapeless
    lines = header(project.path(100))
    assert lines["WEIGHT UNITS"] == "POP" and "weights.shp, changed 20" in lines["INPUT 1"]
    assert "lies far" in lines["WARNING 1"]
    assert (project.out / lines["REGION TOTALS"]).read_text().split()[1] == f'"{A}","",120'


def test_weight_in_far_regions_and_a_little_at_the_coast_raise_no_alarm(project, caplog):
    project.counties({A: "box(0,0,20,20)", B: "box(500000,0,500100,100)"})
    project.one(["box(0,0,20.1,20)", "box(500000,0,500100,100)"])
    assert ledger(project) == near([10402, 400, 10000, 0, 2, 0], 1e-6)
    assert warnings(caplog) == []


def test_a_feature_that_the_projection_cannot_hold_goes_by_boxes(project):
    degrees = {"stated": ("WGS84", "proj=latlong")}
    project.grid("400000 4000000 100000 100000 2 2", "5 17 0 0 0 0")
    project.counties({A: "box(-81.5,36.5,-80.5,37.5)", "66010": "box(144,13,145,14)"}, **degrees)
    places = ["POINT(-81.1 37)", "POINT(144.5 13.5)", "POINT(100 13.5)"]
    project.one(places, {"POP": [1, 20, 300], **degrees}, weight="POP")
    assert ledger(project) == [321, 1, 20, 0, 300, 0]


def test_overlapping_regions_are_named_and_balance(project, caplog):
    project.counties({A: "box(0,0,15,20)", B: "box(10,0,20,20)"})
    project.one(["box(0,0,20,20)"])
    assert header(project.path(100))["WEIGHT COUNTED TWICE"] == "100"
    assert "100 of 500 (20%) is counted twice" in warnings(caplog)[0]


def test_a_ledger_that_does_not_balance_fails_the_surrogate(project, monkeypatch):
    def damaged(paths):
        return (replace(batch, measure=batch.measure * 0.999) for batch in read_pieces(paths))

    read_pieces = surrogates.read_pieces
    monkeypatch.setattr(surrogates, "read_pieces", damaged)
    with pytest.raises(SrgflowError, match=r"not balance: the features weigh 25, but 24\.975"):
        project.one(["box(0,0,5,5)"])
    assert not project.path(100).exists()


@pytest.mark.parametrize(
    ("shapes", "thin"),
    [
        (["box(0,0,10.02,5)"], B),
        (["LINESTRING(0 5,10.02 5)"], B),
        (["box(0,0,10.02,5)", "box(15,15,15.1,15.1)"], None),  # it has a feature of its own
        (["box(-2000,0,20,20)"], None),  # a small share of the feature, but all of the county
    ],
)
def test_slivers(project, shapes, thin):
    project.two_counties()
    project.one(shapes)
    assert header(project.path(100)).get("REGIONS WITH ONLY SLIVERS") == thin


@pytest.mark.parametrize("seed", range(6))
def test_the_ledger_agrees_with_geos(project, seed):
    random = np.random.default_rng(seed)
    counties = [shapely.box(x, y, x + 13, y + 13) for x in range(-30, 50, 15) for y in (-8, 7, 22)]
    project.counties({f"{1001 + 2 * n:05}": county for n, county in enumerate(counties)})
    points = shapely.points(random.uniform(-7, 27, (40, 2)))
    lines = shapely.linestrings(random.uniform(-7, 27, (40, 3, 2)))
    shapes, measure = [
        (points, lambda shape: 1.0 * ~shapely.is_empty(shape)),
        (lines, shapely.length),
        (shapely.buffer(points, random.uniform(0.1, 1, 40)), shapely.area),
    ][seed % 3]
    people = random.uniform(0, 9, 40).round(3)
    project.one(shapes, {"POP": people}, weight="POP")
    land = shapely.union_all(counties)
    in_regions, on_grid = (
        people @ (measure(shapely.intersection(shapes, area)) / measure(shapes))
        for area in (land, land & shapely.box(0, 0, 20, 20))
    )
    expected = [people.sum(), on_grid, in_regions - on_grid, 0, people.sum() - in_regions, 0]
    assert ledger(project) == near(expected, 1e-6)


@pytest.mark.parametrize("count", [0, 30, 3000])
def test_a_box_set_misses_no_box_that_touches(count):
    random = np.random.default_rng(count)
    corners = random.integers(0, 2000, (count + 500, 2)).astype(float)
    boxes = np.hstack(
        [corners, corners + random.integers(0, 9000 // (count + 30) + 9, corners.shape)]
    )
    own, asked = boxes[:count], boxes[count:]
    exact = ((asked[:, None, :2] <= own[:, 2:]) & (asked[:, None, 2:] >= own[:, :2])).all(2).any(1)
    found = BoxSet(own).touches(asked)
    assert found[exact].all() and (found & ~exact).sum() <= (50 if count > 500 else 0)
