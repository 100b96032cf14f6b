"""The jobs of a plan. Each holds all that its script needs, and nothing of any other row.

A job's recipe is made of its own fields. Those that decide no number are `outside_recipe`.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, ClassVar

from srgflow.emissions.allocate.options import Options
from srgflow.overlay.task import Overlay
from srgflow.plan.folder import Folder
from srgflow.plan.request import Request
from srgflow.plan.sizing import Needs
from srgflow.recipes import (
    ALGORITHM_VERSION,
    CACHE_VERSION,
    digest,
    outside_recipe,
    recipe_of,
)
from srgflow.spec.expressions import Weighing
from srgflow.spec.rows import Key
from srgflow.surrogates.files.inputs import InputSurrogate
from srgflow.surrogates.files.srgdesc import Entry
from srgflow.targets.target import Target
from srgflow.version import __version__


@dataclass(frozen=True, kw_only=True)
class Job:
    """`name` is the rule's wildcard. A subclass's fields stand for the content of `inputs`."""

    rule: ClassVar[str]
    is_optional: ClassVar[bool] = False  # made only when asked for by name

    algorithm: int = ALGORITHM_VERSION
    folder: Folder = outside_recipe()
    name: str = outside_recipe(default="")
    title: str = outside_recipe()
    inputs: tuple[Path, ...] = outside_recipe()
    outputs: tuple[Path, ...] = outside_recipe()
    needs: Needs = outside_recipe()
    stamps: Mapping[Path, object] = outside_recipe(default_factory=dict)  # of the user's files
    # Files that it reads if they exist. A run may write them after it is planned.
    extras: tuple[Path, ...] = outside_recipe(default=())

    def __str__(self) -> str:
        return f"{self.folder.grid}: {self.title}" if self.folder.grid else self.title

    @property
    def wildcards(self) -> tuple[str, ...]:
        return tuple(filter(None, [self.folder.grid, self.name]))

    @functools.cached_property
    def recipe_parts(self) -> dict[str, Any]:
        """The recipe field by field, so that a later run can say which one changed."""
        parts = recipe_of(self)
        for group in parts.keys() & {"task", "weighing", "options"}:
            parts |= recipe_of(parts.pop(group))
        return {
            name: value if isinstance(value, bool | int | float | str | None) else digest(value)
            for name, value in sorted(parts.items())
        }

    @property
    def recipe(self) -> str:
        return digest(self.rule, self.recipe_parts)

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
    cache_format: int = CACHE_VERSION


@dataclass(frozen=True, kw_only=True)
class SurrogateJob(Job):
    """Writes `outputs[0]`, with `metadata` in its header. `place` is its specification row."""

    key: Key
    surrogate_name: str
    target: Target
    quality_assurance: bool
    place: str = outside_recipe()
    metadata: Mapping[str, str] = outside_recipe()

    @property
    def result(self) -> InputSurrogate:
        return InputSurrogate(
            path=self.outputs[0], code=self.key.code, name=self.surrogate_name, content=self.recipe
        )


@dataclass(frozen=True, kw_only=True)
class CreateJob(SurrogateJob):
    """Its other outputs are the regions' totals, the gridded sums and perhaps their shapefile."""

    rule = "create"

    task: Overlay
    weighing: Weighing
    threshold: float
    country_digit: int | None
    sum_shapefiles: bool


@dataclass(frozen=True, kw_only=True)
class MergeJob(SurrogateJob):
    rule = "merge"

    sums: tuple[tuple[tuple[float, InputSurrogate], ...], ...]
    rescale_merges: bool


@dataclass(frozen=True, kw_only=True)
class GapfillJob(SurrogateJob):
    rule = "gapfill"

    primary: InputSurrogate
    fallbacks: tuple[InputSurrogate, ...]
    fill_off_grid: bool


@dataclass(frozen=True, kw_only=True)
class PublishJob(Job):
    """Writes SRGDESC, its first output. Entries that have a `line` are from earlier runs."""

    rule = "publish"

    target: Target
    entries: tuple[Entry, ...]
    contents: tuple[object, ...]  # for each entry: its path as listed, and what its file holds
    combined: Path | None = outside_recipe()
    griddesc: Path | None = outside_recipe()


@dataclass(frozen=True, kw_only=True)
class QaJob(Job):
    rule = "qa"
    is_optional = True

    surrogates: str  # the recipe of the publish job
    version: str = __version__


@dataclass(frozen=True, kw_only=True)
class ReportJob(QaJob):
    rule = "report"


@dataclass(frozen=True, kw_only=True)
class VerifyJob(QaJob):
    """`others` are the set's files that no job of this run makes."""

    rule = "verify"

    checked: tuple[SurrogateJob, ...] = outside_recipe()
    others: tuple[Path, ...] = outside_recipe()


@dataclass(frozen=True, kw_only=True)
class AllocateJob(Job):
    rule = "allocate"

    contents: tuple[str, ...]  # of each input
    entries: tuple[Entry, ...]
    options: Options
    inventories: tuple[Path, ...] = outside_recipe()
    xref: Path = outside_recipe()
    suffix: str


@dataclass(frozen=True, kw_only=True)
class OnroadJob(Job):
    """The relative paths in `ini` start at `root`."""

    rule = "onroad"

    contents: tuple[str, ...]  # of each input
    day: date
    ini: Path = outside_recipe()
    root: Path = outside_recipe()


@dataclass(frozen=True)
class Step:
    """With neither a job nor a fault, its stage is switched off."""

    rule: str
    job: Job | None = None
    fault: str = ""


@dataclass(frozen=True)
class Requested:
    key: Key
    name: str
    steps: tuple[Step, ...]

    @property
    def jobs(self) -> list[Job]:
        return [step.job for step in self.steps if step.job]

    @property
    def has_fault(self) -> bool:
        return any(step.fault for step in self.steps)


@dataclass(frozen=True)
class PlannedSet:
    """The surrogates that are asked for on one target, and the job that lists them."""

    request: Request
    requested: tuple[Requested, ...]
    publish: PublishJob

    @property
    def failed(self) -> list[Key]:
        return [surrogate.key for surrogate in self.requested if surrogate.has_fault]
