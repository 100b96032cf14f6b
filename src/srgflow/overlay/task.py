"""What one overlay is to do. The plan builds these, so no heavy library is imported here."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from srgflow.layers.sources import Layer
from srgflow.targets.header import Header

# Raise this when a change alters any number that srgflow writes. All results are then redone.
ALGORITHM_VERSION = 1
# Raise this when the layout of a cache file changes. Old ones are then rebuilt, never read.
CACHE_VERSION = 1


def digest(*parts: object) -> str:
    """A short, stable name for plain values and frozen dataclasses."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Target:
    """A grid; a grid with the `egrid` file of its cells; or `polygons` named by `attribute`."""

    header: Header
    ellipsoid: str = ""
    egrid: Path | None = None
    egrid_fingerprint: str = ""
    polygons: Layer | None = None
    attribute: str = ""
    planar_degrees: bool = False

    @property
    def is_regular(self) -> bool:
        return self.egrid is None and self.polygons is None

    @property
    def files(self) -> list[Path]:
        return self.polygons.files if self.polygons else [*filter(None, [self.egrid])]

    @property
    def recipe(self) -> str:
        return digest(
            ALGORITHM_VERSION,
            self.header,
            "".join(self.ellipsoid.lower().split()),
            self.egrid_fingerprint,
            self.polygons and self.polygons.recipe,
            self.planar_degrees,
        )


@dataclass(frozen=True)
class Overlay:
    """With no `data` layer, each feature is in the region that its own `attribute` names."""

    weights: Layer
    data: Layer | None
    attribute: str
    target: Target
    cache: Path

    @property
    def files(self) -> list[Path]:
        return [*self.weights.files, *(self.data.files if self.data else []), *self.target.files]

    @property
    def regions_recipe(self) -> str:
        return digest(self.data and self.data.recipe, self.attribute.lower(), self.target.recipe)

    @property
    def recipe(self) -> str:
        return digest(self.weights.recipe, self.regions_recipe)

    @property
    def region_shapes(self) -> Path:
        return self.cache / f"regions-v{CACHE_VERSION}-{self.regions_recipe}.arrow"

    @property
    def target_shapes(self) -> Path:
        return self.cache / f"target-v{CACHE_VERSION}-{self.target.recipe}.arrow"
