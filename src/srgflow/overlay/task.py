"""What one overlay is to do. The plan builds these, so no heavy library is imported here."""

from dataclasses import dataclass, field
from pathlib import Path

from srgflow.layers.crs.datum_grids import datum_grids_fingerprint
from srgflow.layers.sources import Layer
from srgflow.recipes import (
    ALGORITHM_VERSION,
    CACHE_VERSION,
    digest,
    in_recipe_as,
    outside_recipe,
    recipe_of,
)
from srgflow.spec.code_column import CodeColumn
from srgflow.targets.target import Target
from srgflow.text.values import fold


@dataclass(frozen=True, kw_only=True)
class Overlay:
    """With no layer of `regions`, each feature is in the region that it names itself."""

    weights: Layer
    regions: Layer | None
    code_column: CodeColumn
    target: Target
    ellipsoid: str = in_recipe_as(fold)
    planar_degrees: bool
    datum_grids: str = field(default_factory=datum_grids_fingerprint)
    cache: Path = outside_recipe()
    read_cache: Path | None = outside_recipe(default=None)  # if other overlays read the layer too

    @property
    def files(self) -> list[Path]:
        regions = self.regions.files if self.regions else []
        return [*self.weights.files, *regions, *self.target.files]

    @property
    def region_shapes(self) -> Path | None:
        """Where the prepared regions are kept, for the overlays of all weight layers."""
        return self._cached("regions", "weights") if self.regions else None

    @property
    def target_shapes(self) -> Path | None:
        """Where an irregular target's prepared polygons are kept."""
        is_regular = self.target.regular_grid
        return None if is_regular else self._cached("target", "weights", "regions", "code_column")

    @property
    def cache_files(self) -> list[Path]:
        return [path for path in (self.region_shapes, self.target_shapes) if path]

    def _cached(self, name: str, *unused: str) -> Path:
        recipe = {part: value for part, value in recipe_of(self).items() if part not in unused}
        return self.cache / f"{name}-v{CACHE_VERSION}-{digest(ALGORITHM_VERSION, recipe)}.arrow"
