"""The jobs of a plan. Each holds all that its script needs, and nothing of any other row."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import ClassVar

from srgflow.emissions.allocate.options import Options
from srgflow.overlay.task import Overlay
from srgflow.pipeline.folder import Folder
from srgflow.spec.expressions import Weighing
from srgflow.spec.rows import Key
from srgflow.surrogates.srgdesc import Entry
from srgflow.targets.header import Header


@dataclass(frozen=True, kw_only=True)
class Job:
    """`recipe` is a digest of all that decides the outputs. `name` is the rule's wildcard."""

    rule: ClassVar[str]
    is_optional: ClassVar[bool] = False  # made only when asked for by name

    folder: Folder
    name: str = ""
    title: str
    recipe: str
    inputs: tuple[Path, ...]
    outputs: tuple[Path, ...]
    threads: int = 1
    memory_mb: int = 1000
    minutes: int = 10

    def __str__(self) -> str:
        return self.title

    @property
    def record(self) -> Path:
        return self.folder.record(self.rule, self.name)

    @property
    def log(self) -> Path:
        return self.folder.log(self.rule, self.name)


@dataclass(frozen=True, kw_only=True)
class OverlayJob(Job):
    rule = "overlay"

    task: Overlay
    shard: int
    n_shards: int


@dataclass(frozen=True)
class Ingredient:
    """A surrogate that a job reads. In an external file, its `name` is looked up first."""

    path: Path
    code: int | None
    name: str
    recipe: str
    is_external: bool = False


@dataclass(frozen=True, kw_only=True)
class SurrogateJob(Job):
    """Writes `outputs[0]`, with `about` in its header. `place` is its specification row."""

    key: Key
    surrogate_name: str
    place: str
    target: Header
    about: Mapping[str, str]
    has_notes: bool

    @property
    def ingredient(self) -> Ingredient:
        return Ingredient(self.outputs[0], self.key.code, self.surrogate_name, self.recipe)


@dataclass(frozen=True, kw_only=True)
class CreateJob(SurrogateJob):
    """Its other outputs are the gridded sums: a CSV file and, on request, a shapefile."""

    rule = "create"

    task: Overlay
    weighing: Weighing
    threshold: float
    country_digit: int | None


@dataclass(frozen=True, kw_only=True)
class MergeJob(SurrogateJob):
    rule = "merge"

    sums: tuple[tuple[tuple[float, Ingredient], ...], ...]
    rescale: bool


@dataclass(frozen=True, kw_only=True)
class GapfillJob(SurrogateJob):
    rule = "gapfill"

    chain: tuple[Ingredient, ...]
    fill_off_grid: bool


@dataclass(frozen=True, kw_only=True)
class PublishJob(Job):
    """Writes SRGDESC and, if it has a second output, the combined file."""

    rule = "publish"

    target: Header
    entries: tuple[Entry, ...]


@dataclass(frozen=True, kw_only=True)
class QaJob(Job):
    rule = "qa"
    is_optional = True


@dataclass(frozen=True, kw_only=True)
class ReportJob(Job):
    rule = "report"
    is_optional = True


@dataclass(frozen=True, kw_only=True)
class AllocateJob(Job):
    rule = "allocate"

    entries: tuple[Entry, ...]
    inventories: tuple[Path, ...]
    xref: Path
    options: Options


@dataclass(frozen=True, kw_only=True)
class OnroadJob(Job):
    """The relative paths in `ini` start at `root`."""

    rule = "onroad"

    ini: Path
    root: Path
    day: date
