"""What a run is asked to do on one target. Control files and project files both come to this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from srgflow.layers.sources import Layer
from srgflow.overlay.task import Overlay
from srgflow.plan.folder import Folder
from srgflow.spec.code_column import CodeColumn
from srgflow.spec.control import DEFAULT_THRESHOLD
from srgflow.spec.rows import CREATE_COLUMNS, FALLBACK_COLUMNS, MERGE_COLUMN, Specification, SpecRow
from srgflow.spec.settings import Settings
from srgflow.targets.polygons import PolygonSet
from srgflow.targets.target import Target
from srgflow.text.values import fold

NO_TARGET: Target = PolygonSet()  # stands in for one that cannot be read
ALL_ON = {"create": True, "merge": True, "gapfill": True}
# The cells of its row that a file's header repeats.
_COLUMNS = {
    "create": CREATE_COLUMNS,
    "merge": (MERGE_COLUMN,),
    "gapfill": (*CREATE_COLUMNS, MERGE_COLUMN, *FALLBACK_COLUMNS),
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """`path` is the control or project file, and relative paths start at one of `bases`."""

    path: Path
    bases: tuple[Path, ...]
    settings: Settings
    spec: Specification
    find_layer: Callable[[str, str], Layer]  # by its name and the encoding that a row states
    target: Target
    ellipsoid: str
    folder: Folder
    srgdesc: Path
    log_file: Path
    input_files: tuple[Path, ...]  # which no output may replace
    header: Mapping[str, str]  # lines for every surrogate file
    variables: Mapping[str, str]  # for the log
    combined: Path | None = None
    griddesc: Path | None = None
    codes_by_name: Mapping[str, list[int]] = field(default_factory=dict)
    code_columns: Mapping[tuple[str, str], CodeColumn] = field(default_factory=dict)
    threshold: float = DEFAULT_THRESHOLD
    is_on: Mapping[str, bool] = field(default_factory=ALL_ON.copy)  # by rule
    may_overwrite: bool = True
    prefers_sql: bool = False

    def code_column(self, row: SpecRow) -> CodeColumn:
        attribute = row["DATA ATTRIBUTE"]
        return self.code_columns.get((fold(row.key.label), fold(attribute)), CodeColumn(attribute))

    def country_digit(self, row: SpecRow) -> int | None:
        digits = {label.upper(): digit for label, digit in self.settings.country_digits.items()}
        return digits.get(row.key.label.upper())

    def overlay(self, row: SpecRow, weights: Layer, regions: Layer | None) -> Overlay:
        return Overlay(
            weights=weights,
            regions=regions,
            code_column=self.code_column(row),
            target=self.target,
            ellipsoid=self.ellipsoid,
            planar_degrees=self.settings.planar_degrees,
            cache=self.folder.cache,
        )

    def describe(self, row: SpecRow, rule: str) -> dict[str, str]:
        """The `#KEY = value` lines by which the file that `rule` makes describes itself."""
        return {
            "SURROGATE REGION": row.key.label,
            "SURROGATE CODE": str(row.key.code),
            "SURROGATE NAME": row.name,
            **{column: row.row[column] for column in _COLUMNS[rule]},
            **self.header,
            "DENOMINATOR_THRESHOLD": f"{self.threshold:g}",
        }

    def sum_files(self, folder: Folder, name: str) -> list[Path]:
        """A surrogate's gridded sums, named as the Surrogate Tool named them."""
        shapefile = ["shp", "shx", "dbf", "prj"] if self.settings.sum_shapefiles else []
        return [folder.root / f"{self.target.kind}_{name}.{end}" for end in ["csv", *shapefile]]
