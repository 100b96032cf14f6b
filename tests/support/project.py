"""Small runs, written as a user's files and run with or without Snakemake."""

import csv
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

from srgflow.errors import SrgflowError
from srgflow.execute.job import run_job
from srgflow.plan.plan import make_plan
from srgflow.spec.settings import read_settings

ROOT = Path(__file__).resolve().parents[2]
SPHERE = "+a=6370000.0,+b=6370000.0"
LAMBERT = "proj=lcc,+lat_1=33,+lat_2=45,+lat_0=40,+lon_0=-97"
LAMBERT_CRS = "+proj=lcc +lat_1=33 +lat_2=45 +lat_0=40 +lon_0=-97 +R=6370000"
COLUMNS = {
    "region": "REGION",
    "name": "SURROGATE",
    "code": "SURROGATE CODE",
    "data": "DATA SHAPEFILE",
    "id": "DATA ATTRIBUTE",
    "layer": "WEIGHT SHAPEFILE",
    "weight": "WEIGHT ATTRIBUTE",
    "function": "WEIGHT FUNCTION",
    "filter": "FILTER FUNCTION",
    "merge": "MERGE FUNCTION",
    "secondary": "SECONDARY SURROGATE",
    "tertiary": "TERTIARY SURROGATE",
    "quaternary": "QUARTERNARY SURROGATE",
}


def shape(text):
    """A geometry from WKT or from `box(x0,y0,x1,y1)`."""
    if isinstance(text, str) and text.startswith("box("):
        return shapely.box(*map(float, text[4:-1].split(",")))
    return shapely.from_wkt(text) if isinstance(text, str) else text


class Project:
    """By default: a 2 x 2 Lambert grid of 10 m cells from (0, 0), which county 01001 covers."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.control_file, self.out = self.folder / "control.csv", self.folder / "out"
        self.catalog, self.rows = {}, {}
        self.control = {
            "GENERATION CONTROL FILE": "generation.csv",
            "SURROGATE SPECIFICATION FILE": "specification.csv",
            "SHAPEFILE CATALOG": "catalog.csv",
            "SURROGATE CODE FILE": "codes.csv",
            "OUTPUT_FILE_TYPE": "RegularGrid",
            "OUTPUT_GRID_NAME": "TINY",
            "GRIDDESC": "GRIDDESC",
            "OUTPUT DIRECTORY": "out",
            "OUTPUT SRGDESC FILE": "out/SRGDESC.txt",
            "OUTPUT SURROGATE FILE": "out/all.txt",
            "LOG FILE NAME": "run.log",
            "DENOMINATOR_THRESHOLD": "0.00001",
        }
        self.grid()
        self.counties({"01001": "box(0,0,20,20)"})

    def grid(self, cells="0 0 10 10 2 2", system="2 33 45 -97 -97 40"):
        text = f"' '\n'SYSTEM'\n{system}\n' '\n'TINY'\n'SYSTEM' {cells} 1\n' '\n"
        (self.folder / "GRIDDESC").write_text(text)

    def counties(self, shapes, **options):
        self.layer("counties", shapes.values(), FIPS=list(shapes), **options)

    def two_counties(self):
        self.counties({"01001": "box(0,0,10,20)", "01003": "box(10,0,20,20)"})

    def layer(self, name, shapes, *, stated=(SPHERE, LAMBERT), crs=None, suffix=".shp", **columns):
        """Write a layer. `stated` goes in the catalog, and `crs` in the layer itself."""
        table = gpd.GeoDataFrame(columns, geometry=[shape(item) for item in shapes], crs=crs)
        for old in self.folder.glob(f"{name}.*"):
            old.unlink()
        with warnings.catch_warnings(action="ignore"):
            table.to_file(self.folder / f"{name}{suffix}")
        self.catalog[name] = (".", *stated)

    def row(self, code, name=None, region="USA", generate="YES", qa="YES", template="", **cells):
        cells = {"data": "counties", "id": "FIPS", **cells}
        keys = {"region": region, "name": name or f"Surrogate {code}", "code": code}
        self.rows[region, code] = {**cells, **keys, "flags": (generate, qa, template)}

    def save(self):
        rows = list(self.rows.values())
        tables = {
            "control": [("VARIABLE", "VALUE"), *self.control.items()],
            "catalog": [
                ("SHAPEFILE NAME", "DIRECTORY", "ELLIPSOID", "PROJECTION"),
                *((name, *cells) for name, cells in self.catalog.items()),
            ],
            "specification": [
                COLUMNS.values(),
                *([row.get(column, "") for column in COLUMNS] for row in rows),
            ],
            "generation": [
                (
                    "REGION",
                    "SURROGATE",
                    "SURROGATE CODE",
                    "GENERATE",
                    "QUALITY ASSURANCE",
                    "PG SCRIPT",
                ),
                *((row["region"], row["name"], row["code"], *row["flags"]) for row in rows),
            ],
            "codes": [("#CODE", "NAME"), *((f"#SRGDESC={r['code']}", r["name"]) for r in rows)],
        }
        for name, table in tables.items():
            with (self.folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file, lineterminator="\n").writerows(table)
        return self.control_file

    def build(self, **config):
        return build(self.save(), **config)

    def snakemake(self, *options, **keywords):
        return snakemake(self.save(), *options, cwd=keywords.pop("cwd", self.folder), **keywords)

    def one(self, shapes, columns=None, **cells):
        """Make surrogate 100 from these shapes, and return its fractions."""
        self.layer("weights", shapes, **(columns or {}))
        self.row(100, layer="weights", **cells)
        self.build()
        return self.fractions(100)

    def path(self, code, kind="NOFILL", region="USA"):
        return self.out / f"{region}_{code}_{kind}.txt"

    def fractions(self, code, kind="NOFILL", region="USA", prefix=""):
        return read_fractions(self.path(code, kind, region), prefix)

    def denominators(self, code=100):
        lines = (
            line.removeprefix("#REMAINDER") for line in self.path(code).read_text().splitlines()
        )
        rows = (line.split() for line in lines if not line.startswith("#"))
        return {row[1]: float(row[row.index("!") + 2]) for row in rows if "!" in row}

    def remainders(self, code=100, kind="NOFILL"):
        found = self.fractions(code, kind, prefix="#REMAINDER")
        return {key[0]: share for key, share in found.items()}

    def external(self, name, code, rows, grid="0 0 10 10 2 2"):
        """A surrogate file as another tool would write it."""
        header = f"#GRID TINY {grid} 1 LAMBERT meters 33 45 -97 -97 40\n"
        lines = "".join(
            f"{code} {' '.join(map(str, key))} {share}\n" for key, share in rows.items()
        )
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_text(header + lines)

    def listed(self):
        lines = (self.out / "SRGDESC.txt").read_text().splitlines()[1:]
        return [fields[3] for fields in csv.reader(lines)]


def read_fractions(path, prefix=""):
    """{(region, column, row) or (region, polygon): fraction}, read without srgflow's reader."""
    table = {}
    for line in Path(path).read_text().splitlines():
        if line.startswith(prefix) if prefix else not line.startswith("#"):
            _, region, *cell, share = line.removeprefix(prefix).split("!")[0].split()
            key = (region, *(map(int, cell) if len(cell) == 2 else cell))
            assert key not in table
            if float(share) or not re.fullmatch(r"9\d{8}", region):  # an empty file's placeholder
                table[key] = float(share)
    return table


def data_rows(folder):
    """The lines of each surrogate file that are not header."""
    return {
        path.name: [
            line
            for line in path.read_text().splitlines()
            if line.startswith(("#REMAINDER", "#SKIPPED")) or not line.startswith("#")
        ]
        for path in Path(folder).glob("*FILL.txt")
    }


def near(expected, tolerance=1e-9):
    return pytest.approx(expected, abs=tolerance)


def build(control, threads=1, **config):
    """Run a plan's jobs in this process, in order. The first fault is raised."""
    plan = make_plan(read_settings({"control": str(control), **config}))
    if plan.faults:
        raise SrgflowError("\n".join(plan.faults))
    for job in plan.jobs.values():
        if not job.is_optional:
            run_job(job, threads)
    return plan


def run(command, *, cwd, succeeds=True, env=None, **keywords):
    """Run a command, check its status and that it shows no traceback, and return its output."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env={**os.environ, **(env or {})},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
        **keywords,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def snakemake(control, *options, cwd, config=(), **keywords):
    command = [sys.executable, "-m", "snakemake", *options, "--snakefile", ROOT / "Snakefile"]
    return run(
        [*command, "--cores", 2, "--config", f"control={control}", *config], cwd=cwd, **keywords
    )


SRGFLOW = (sys.executable, "-m", "srgflow")
