import inspect
import subprocess
import sys

import geopandas as gpd
import pytest
import shapely

import srgflow
from srgflow.cli import main
from support.command import srgflow as command
from support.project import LAMBERT_CRS, ROOT

GRID = srgflow.Grid("TINY", 2, 33, 45, -97, -97, 40, 0, 0, 10, 10, 2, 2)
COUNTIES = gpd.GeoDataFrame(
    {"FIPS": [1001, 1003]}, geometry=shapely.box([0, 10], 0, [10, 20], 20), crs=LAMBERT_CRS
)
HOMES = gpd.GeoDataFrame(
    {"Pop 2020": [1, 3]}, geometry=shapely.points([5, 5], [5, 15]), crs=LAMBERT_CRS
)
COMMANDS = sorted(main.commands)


def rows(surrogate):
    return surrogate.to_frame().to_numpy().tolist()


def test_create_merge_fill_write_and_read(tmp_path):
    options = {"region_attribute": "fips", "name": "Test"}
    people = srgflow.create_surrogate(HOMES, COUNTIES, GRID, code=100, weight="Pop 2020", **options)
    land = srgflow.create_surrogate(COUNTIES, None, GRID, code=340, **options)
    assert rows(people) == [["01001", 1, 1, 0.25], ["01001", 1, 2, 0.75]]
    mixed = srgflow.merge([(0.5, people), (0.5, land)], code=7, name="Mixed")
    srgflow.write_surrogate(srgflow.gapfill(mixed, [land]), tmp_path / "7.txt")
    read = srgflow.read_surrogate(tmp_path / "7.txt")
    assert (read.code, read.name, read.target) == (7, "Mixed", GRID)
    assert rows(read) == [
        ["01001", 1, 1, 0.375],
        ["01001", 1, 2, 0.625],
        ["01003", 2, 1, 0.5],
        ["01003", 2, 2, 0.5],
    ]


def test_empty_and_unusable_frames():
    options = {"region_attribute": "FIPS", "code": 1, "name": "Test"}
    assert rows(srgflow.create_surrogate(HOMES[:0], COUNTIES, GRID, **options)) == []
    assert rows(srgflow.create_surrogate(HOMES, COUNTIES[:0], GRID, **options)) == []
    assert len(rows(srgflow.create_surrogate(HOMES[["geometry"]], COUNTIES, GRID, **options))) == 2
    with pytest.raises(srgflow.SrgflowError, match="no coordinate system"):
        srgflow.create_surrogate(
            HOMES.set_crs(None, allow_override=True), COUNTIES, GRID, **options
        )


def test_every_public_name_is_documented():
    text = (ROOT / "docs/api.md").read_text()
    for name in srgflow.__all__:
        value = getattr(srgflow, name)
        parameters = inspect.signature(value).parameters if inspect.isfunction(value) else ()
        assert [word for word in (name, *parameters) if word not in text] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(name):
    assert f"srgflow {name} " in command(name, "--help").partition("Example")[2]


@pytest.mark.parametrize(
    "code",
    [
        "from srgflow.cli import main; [main.get_command(0, n) for n in main.list_commands(0)]",
        "from srgflow.execute.run import Run; Run({'control': 'config/control.csv'})",
    ],
    ids=["commands", "planning"],
)
def test_starting_imports_nothing_heavy(code):
    heavy = "{'numpy', 'pandas', 'pyarrow', 'numba', 'pyproj', 'shapely'}"
    script = f"import sys; {code}; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "\n"
