"""Writing the input files of a run from a list of surrogates."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

from benchmarks.layers import Layers
from benchmarks.runs import Case, copy_control, write_table

# West, south, cell size, columns and rows. The 12 km grid named WIDE12 is that of EPA's platform.
GRIDS = {
    "US36": (-2736000, -2088000, 36000, 148, 112),
    "US12": (-2736000, -2088000, 12000, 444, 336),
    "US4": (-2736000, -2088000, 4000, 1332, 1008),
    "US1": (-2736000, -2088000, 1000, 5328, 4032),
    "WIDE12": (-2952000, -2772000, 12000, 516, 444),
    "STATE4": (1100000, -560000, 4000, 210, 100),  # North Carolina
}
_KEY = ("REGION", "SURROGATE", "SURROGATE CODE")
_COLUMNS = (
    *("DATA SHAPEFILE", "DATA ATTRIBUTE", "WEIGHT SHAPEFILE", "WEIGHT ATTRIBUTE"),
    *("WEIGHT FUNCTION", "FILTER FUNCTION", "MERGE FUNCTION"),
    *("SECONDARY SURROGATE", "TERTIARY SURROGATE", "QUARTERNARY SURROGATE"),
)


@dataclass(frozen=True)
class Row:
    """A surrogate. In a list of them, codes count from 100."""

    layer: str = ""
    attribute: str = "NONE"
    function: str = ""
    filter: str = ""
    merge: str = ""
    fallbacks: tuple[int, ...] = ()
    regions: str = "counties"

    def fields(self, files: Mapping[str, Path]) -> tuple[object, ...]:
        attribute = "" if self.function or self.merge else self.attribute
        layer = self.layer and files[self.layer].stem
        weighing = (layer, attribute, self.function, self.filter, self.merge)
        return files[self.regions].stem, "GEOID", *weighing, *(*self.fallbacks, "", "", "")[:3]


POPULATION = Row("blockgroups", "POP2000")


def write_griddesc(folder: Path) -> Path:
    grids = "".join(
        f"'{name}'\n'LAMBERT' {west} {south} {size} {size} {ncols} {nrows} 1\n"
        for name, (west, south, size, ncols, nrows) in GRIDS.items()
    )
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "GRIDDESC").write_text(f"' '\n'LAMBERT'\n2 33 45 -97 -97 40\n' '\n{grids}' '\n")
    return folder / "GRIDDESC"


def on_grid(control: Path, folder: Path, grid: str) -> Case:
    """A control file's surrogates on one of GRIDS."""
    changes = {"GRIDDESC": write_griddesc(folder), "OUTPUT_GRID_NAME": grid}
    return copy_control(control, folder, changes)


def write_case(
    folder: Path, rows: Sequence[Row], layers: Layers, grid: str = "US12", polygons: str = ""
) -> Case:
    """EPA's five files, for one of GRIDS or else for a layer of target polygons."""
    names = {polygons, *(row.layer for row in rows), *(row.regions for row in rows)} - {""}
    files = {name: layers[name] for name in sorted(names)}
    keys = [("USA", f"Surrogate {code}", code) for code in range(100, 100 + len(rows))]
    target = {"GRIDDESC": write_griddesc(folder), "OUTPUT_GRID_NAME": grid}
    if polygons:
        target = {
            "OUTPUT_FILE_TYPE": "Polygon",
            "OUTPUT_POLY_FILE": polygons,
            "OUTPUT_POLY_ATTR": "ID",
        }
    tables = {
        "catalog": [
            ("SHAPEFILE NAME", "DIRECTORY"),
            *((path.stem, path.parent) for path in files.values()),
        ],
        "specification": [
            (*_KEY, *_COLUMNS),
            *((*key, *row.fields(files)) for key, row in zip(keys, rows, strict=True)),
        ],
        "generation": [
            (*_KEY, "GENERATE", "QUALITY ASSURANCE"),
            *((*key, "YES", "YES") for key in keys),
        ],
        "codes": [("#CODE", "NAME")],
        "control": [
            ("VARIABLE", "VALUE"),
            ("GENERATION CONTROL FILE", "generation.csv"),
            ("SURROGATE SPECIFICATION FILE", "specification.csv"),
            ("SHAPEFILE CATALOG", "catalog.csv"),
            ("SURROGATE CODE FILE", "codes.csv"),
            ("OUTPUT SURROGATE FILE", "out/all.txt"),
            ("DENOMINATOR_THRESHOLD", 0.0005),
            *target.items(),
        ],
    }
    for table, lines in tables.items():
        write_table(folder / f"{table}.csv", lines)
    return copy_control(folder / "control.csv", folder)


def write_project(
    folder: Path, specification: Path, layers: Mapping[str, Path], grids: Sequence[str]
) -> Case:
    """A project file for a specification, whose `layers` are given by their names in lower case."""
    with specification.open(newline="", encoding="latin-1") as file:
        rows = [
            {column: row[column] or "" for column in (*_KEY, *_COLUMNS)}
            for row in csv.DictReader(file)
        ]
    for row in rows:
        for column in ("DATA SHAPEFILE", "WEIGHT SHAPEFILE"):
            row[column] = row[column] and str(layers[row[column].lower()])
    write_table(folder / "specification.csv", [[*rows[0]], *([*row.values()] for row in rows)])
    project = {
        "specification": "specification.csv",
        "output": "out",
        "grids": [{"file": write_griddesc(folder).name, "name": name} for name in grids],
        "regions": {
            "label": rows[0]["REGION"],
            "layer": rows[0]["DATA SHAPEFILE"],
            "attribute": rows[0]["DATA ATTRIBUTE"],
        },
    }
    (folder / "project.yaml").write_text(yaml.safe_dump(project))
    return Case(folder / "project.yaml", folder)
