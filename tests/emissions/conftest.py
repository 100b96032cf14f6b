import csv
import gzip
import re
import shutil
from pathlib import Path

import netCDF4
import pytest

from support.command import srgflow

EXAMPLE = Path(__file__).parents[2] / "config" / "emissions" / "onroad"
GRID = "#GRID TINY -8000. -4000. 4000. 4000. 4 3 1 LAMBERT meters 33. 45. -97. -97. 40."


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_netcdf(path):
    """Attributes and variables together, with nothing masked by the test."""
    with netCDF4.Dataset(path) as file:
        return file.__dict__ | {name: array[:] for name, array in file.variables.items()}


class Allocation:
    """A folder in which to run `srgflow allocate` on 4 x 3 cells."""

    def __init__(self, folder):
        self.folder, self.entries = folder, []
        self.xref("0;0;100")

    def surrogate(self, code, *rows, label="USA", header=GRID):
        lines = [row if row.startswith("#") else f"{code} {row}" for row in rows]
        self.write(f"{label}_{code}.txt", header, f"#SRGDESC={code},Test", *lines)
        self.entries.append(f'{label},{code},"Test",{label}_{code}.txt')
        self.write("SRGDESC.txt", header, *self.entries)

    def inventory(self, *rows, country="US", name="inventory.csv"):
        """Each row is region, SCC, pollutant and tons, then perhaps twelve months."""
        lines = [
            f",{region},,,,{scc},,{pollutant},{tons}"
            + ("," * 12 + ",".join(map(str, months)) if months else "")
            for region, scc, pollutant, tons, *months in rows
        ]
        return self.write(
            name, "#FORMAT=FF10_NONPOINT", f"#COUNTRY={country}", "#YEAR=2020", *lines
        )

    def xref(self, *lines):
        return self.write("xref.txt", *lines)

    def write(self, name, *lines):
        (self.folder / name).write_text("".join(f"{line}\n" for line in lines))
        return self.folder / name

    def run(self, *options, output="out.csv", status=0):
        files = {"--inventory": "inventory.csv", "--xref": "xref.txt", "-o": output}
        named = [part for flag, name in files.items() for part in (flag, self.folder / name)]
        return srgflow("allocate", self.folder / "SRGDESC.txt", *named, *options, status=status)

    def table(self, name):
        return read_csv(self.folder / f"out_{name}.csv")

    def cells(self, pollutant):
        rows = read_csv(self.folder / "out.csv")
        cells = {(int(row["column"]), int(row["row"])): float(row[pollutant]) for row in rows}
        return {cell: tons for cell, tons in cells.items() if tons}

    def netcdf(self):
        return read_netcdf(self.folder / "out.nc")


class Onroad:
    """A copy of the on-road example, cut to Tuesday 3 July 2018, to edit and run."""

    def __init__(self, folder):
        self.folder = shutil.copytree(EXAMPLE, folder / "onroad")
        self.ini, self.output = self.folder / "onroad.ini", self.folder / "output"
        self.set(end="2018-07-03")

    def set(self, section="Output", **keys):
        """Replace keys where they stand, and put new ones in `section`."""
        text = self.ini.read_text()
        for key, value in keys.items():
            text, count = re.subn(rf"(?m)^{key}:.*(\n .*)*", f"{key}: {value}", text)
            if not count:
                text = text.replace(f"[{section}]", f"[{section}]\n{key}: {value}")
        self.ini.write_text(text)

    def as_text(self, writers="CseWriter"):
        self.set(scalar="EmfacSmokeScaler", writers=writers, tests="EmfacTxtTotalsTester")

    def on(self, start, end=None, base_year=None):
        """Run other dates, with July's emissions in every month."""
        self.set(start=start, end=end or start, base_year=base_year or start[:4])
        light, heavy = self.folder / "emfac/light", self.folder / "emfac/heavy"
        for month in {start[5:7], (end or start)[5:7]} - {"07"}:
            shutil.copytree(light / "07", light / month, dirs_exist_ok=True)
        (heavy / "hd_winter").mkdir(exist_ok=True)
        shutil.copy(self.heavy, heavy / "hd_winter/emfac_hd_winter.csv_all")

    @property
    def heavy(self):
        return self.folder / "emfac/heavy/hd_summer/emfac_hd_summer.csv_all"

    def edit(self, name, pattern, replacement):
        path = self.folder / name
        text, count = re.subn(pattern, replacement, path.read_text(), flags=re.MULTILINE)
        assert count, f"{name} has no {pattern}"
        path.write_text(text)

    def run(self, status=0):
        shutil.rmtree(self.output, ignore_errors=True)
        return srgflow("onroad", self.ini, status=status)

    def files(self, kind):
        return sorted((self.output / kind).iterdir())

    def netcdf(self, index=0):
        return read_netcdf(self.files("nc7")[index])

    def lines(self, kind="cse", index=0):
        return gzip.decompress(self.files(kind)[index].read_bytes()).decode().splitlines()

    def balance(self, column, pollutant, index=0):
        rows = read_csv(sorted(self.output.glob("qa/balance_*"))[index])
        return sum(float(row[column]) for row in rows if row["pollutant"] == pollutant)

    def report(self, name):
        (path,) = self.output.glob(f"qa/{name}_*")
        return path.read_text().splitlines()


@pytest.fixture
def allocation(tmp_path):
    return Allocation(tmp_path)


@pytest.fixture(scope="session")
def new_allocation(tmp_path_factory):
    """For property tests, which need a fresh folder for each example."""
    return lambda: Allocation(tmp_path_factory.mktemp("allocation"))


@pytest.fixture
def onroad(tmp_path):
    return Onroad(tmp_path)
