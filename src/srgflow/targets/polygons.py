"""A layer's polygons in place of grid cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from srgflow.errors import SrgflowError
from srgflow.layers.sources import Layer
from srgflow.recipes import in_recipe_as
from srgflow.spec.code_column import CodeColumn
from srgflow.targets.target import Target, frame_around
from srgflow.text.values import fold, to_ascii, to_path

if TYPE_CHECKING:
    import pyarrow as pa
    from pyproj import CRS

    from srgflow.arrays import Bools, Ints, Texts
    from srgflow.layers.boundaries import Boundaries
    from srgflow.layers.crs.frame import Frame

HEADER_KEYS = (
    "OUTPUT_POLY_FILE",
    "OUTPUT_POLY_ATTR",
    "OUTPUT_FILE_ELLIPSOID",
    "OUTPUT_FILE_MAP_PRJN",
)
_BYTES_PER_POLYGON = 1000


@dataclass(frozen=True)
class PolygonSet(Target):
    """Read from a `#POLYGON` line, it has no `layer`, and any other field may be empty."""

    kind = "poly"
    row_fields = ("polygon",)
    variables = HEADER_KEYS[:2]

    file: str = ""
    attribute: str = in_recipe_as(fold, default="")
    ellipsoid: str = ""
    projection: str = ""
    layer: Layer | None = None

    @property
    def title(self) -> str:
        return self.file.rpartition("/")[2] or "polygons"

    @property
    def files(self) -> list[Path]:
        return self.layer.files if self.layer else []

    @property
    def sum_columns(self) -> tuple[str, ...]:
        return (to_ascii(self.attribute).lstrip("=+-@ ").replace(",", "_"),)

    def header_line(self) -> str:
        attribute = self.attribute.upper() if self.layer else self.attribute
        values = (self.file, attribute, self.ellipsoid, self.projection)
        pairs = zip(HEADER_KEYS, values, strict=True)
        return "\t".join(["#POLYGON", *(f"{key}={to_ascii(value)}" for key, value in pairs)])

    def same_header(self, other: Target) -> bool:
        if not isinstance(other, PolygonSet):
            return False
        stems = to_path(self.file).stem, to_path(other.file).stem
        pairs = stems, (self.attribute, other.attribute)
        return all(fold(to_ascii(a)) == fold(to_ascii(b)) for a, b in pairs if a and b)

    def count_cells(self, ids: Texts | None = None) -> int:
        if ids is not None:
            return len(ids)
        return self.layer.size // _BYTES_PER_POLYGON if self.layer else 0

    def cell_fields(self, cell: Ints, ids: Texts) -> list[Any]:
        return [ids[cell]]

    def cell_text(self, cell: Ints, ids: Texts) -> list[pa.Array]:
        import pyarrow as pa

        return [pa.array(ids, pa.string()).take(cell)]

    def parse_cells(self, fields: list[pa.Array], require: Callable[[Bools, str], None]) -> Any:
        return fields[0]

    def is_at_edge(self, cell: Ints) -> Bools:
        return cell < 0

    def stated_crs(self, ellipsoid: str) -> CRS | None:
        from srgflow.layers.crs.parse import catalog_crs

        return catalog_crs(self.ellipsoid or ellipsoid, self.projection)

    def frame(self, ellipsoid: str) -> Frame:
        import numpy as np

        from srgflow.layers.crs.choose import layer_crs
        from srgflow.layers.features import describe_source
        from srgflow.layers.shapes import extent_of

        assert self.layer
        parts = [describe_source(source) for source in self.layer.sources]
        bounds = extent_of(np.array([part.bounds for part in parts if part.bounds]).reshape(-1, 4))
        crs, count = layer_crs(self.layer, parts[0]), sum(part.count for part in parts)
        return frame_around(crs, bounds, count, f'layer "{self.layer.name}"')

    def read_polygons(self, frame: Frame, threads: int) -> Boundaries:
        import numpy as np

        from srgflow.layers.attributes import NO_CODE, check_codes
        from srgflow.layers.boundaries import read_boundaries

        assert self.layer
        polygons = read_boundaries(self.layer, CodeColumn(self.attribute), frame, None, threads)
        check_codes(polygons.codes, self.file, self.attribute)
        if NO_CODE in polygons.codes or "" in np.strings.lstrip(polygons.codes, "0"):
            raise SrgflowError(
                f'layer "{self.file}": some polygons have an empty {self.attribute}, or 0, which '
                "in a surrogate file means no polygon. Give each polygon an ID."
            )
        return polygons

    def number_polygons(self, codes: Texts) -> tuple[Ints, Texts]:
        import numpy as np

        return np.arange(len(codes), dtype=np.int32), codes
