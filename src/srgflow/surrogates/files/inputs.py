"""Finding, in its file, a surrogate that a merge or a gap-fill names."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from srgflow.errors import list_some
from srgflow.recipes import in_recipe_as, outside_recipe
from srgflow.surrogates.files.metadata import is_made_by_srgflow
from srgflow.targets.target import Target, require_same_cells, require_same_target
from srgflow.text.values import fold

if TYPE_CHECKING:
    from srgflow.arrays import Texts
    from srgflow.surrogates.table import Surrogate

log = logging.getLogger(__name__)

_MOST_SUM = 1.01  # more than any tool's rounding gives


@dataclass(frozen=True, kw_only=True)
class InputSurrogate:
    """A surrogate that a job reads. In an external file, its `name` is looked up first.

    `content` is the recipe of the job that makes the file, or else the file's fingerprint.
    """

    path: Path = outside_recipe()
    code: int | None
    name: str = in_recipe_as(str.lower)
    content: str
    is_external: bool = False


def read_input(
    wanted: InputSurrogate,
    target: Target,
    notes: bool = False,
    without: "Texts | None" = None,
) -> "Surrogate":
    """Read a surrogate, and check it against the target."""
    from srgflow.surrogates.files.read import pick_surrogate, read_surrogates  # too heavy to plan

    path, code = wanted.path, wanted.code
    found = read_surrogates(
        path, notes=notes, only=None if wanted.is_external else code, without=without
    )
    named = [other.code for other in found.values() if fold(other.name) == fold(wanted.name)]
    codes = named if len(named) == 1 or code is None else [code]
    surrogate = pick_surrogate(path, found, wanted.name, codes if len(codes) == 1 else [])
    if wanted.is_external and surrogate.name and not named and wanted.name != str(code):
        log.warning(
            '%s calls %d "%s", and the code file "%s".', path, code, surrogate.name, wanted.name
        )
    require_same_target(surrogate.target, target, str(path))
    # Another tool's E-grid file need not say that it is one.
    if not surrogate.target.regular_grid or is_made_by_srgflow(surrogate.metadata):
        require_same_cells(surrogate.target, target, str(path))
    if wanted.is_external and (is_over := surrogate.sums > _MOST_SUM).any():
        log.warning(
            "%s: the fractions of region %s add up to as much as %.6g, and are used as they are. "
            "srgflow normalize scales them to 1.",
            *(path, list_some(surrogate.regions[is_over]), surrogate.sums.max()),
        )
    metadata = {} if wanted.is_external else surrogate.metadata
    return replace(surrogate, name=surrogate.name or wanted.name, metadata=metadata)
