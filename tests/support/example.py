"""The example's layers, stored in other ways."""

import csv
import functools
import tempfile
from pathlib import Path

import geopandas as gpd

from support import oracle
from support.command import srgflow
from support.project import ROOT, build, read_fractions

LAYERS = ("counties", "places", "rail", "airports")


def read_layer(name):
    return gpd.read_file(ROOT / "resources" / f"{name}.shp")


def write_catalog(control, stored):
    """`stored` gives each layer's new name and directory. Projections are left to the layers."""
    specification = control.parent / "specification.csv"
    rows = list(csv.reader(specification.read_text().splitlines()))
    with specification.open("w") as file:
        csv.writer(file).writerows([stored.get(cell, [cell])[0] for cell in row] for row in rows)
    with (control.parent / "catalog.csv").open("w") as file:
        csv.writer(file).writerows([("SHAPEFILE NAME", "DIRECTORY"), *stored.values()])


def assert_same_as_example(control):
    found = _all_fractions(control)
    assert found.keys() == _expected().keys()
    for name, expected in _expected().items():
        oracle.assert_close(found[name], expected, 1e-8)


def _all_fractions(control):
    return {path.name: read_fractions(path) for path in control.parent.glob("results/*FILL.txt")}


@functools.cache
def _expected():
    with tempfile.TemporaryDirectory() as folder:
        srgflow("init", folder)
        build(Path(folder, "control.csv"))
        return _all_fractions(Path(folder, "control.csv"))
