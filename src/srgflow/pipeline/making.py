"""The work of the create, merge and gap-fill jobs."""

import logging
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from srgflow.arrays import Texts
from srgflow.codes import index_codes
from srgflow.errors import SrgflowError, listing, nearest
from srgflow.overlay.pieces import read_pieces
from srgflow.pipeline.jobs import CreateJob, GapfillJob, Ingredient, MergeJob, SurrogateJob
from srgflow.surrogates import about as keys
from srgflow.surrogates.create import to_surrogate, weigh_pieces, with_country_digit
from srgflow.surrogates.gapfill import FILLED_OFF_GRID_KEY, gapfill
from srgflow.surrogates.merge import concatenate, merge
from srgflow.surrogates.read import read_surrogates
from srgflow.surrogates.sums import write_sums
from srgflow.surrogates.table import Surrogate
from srgflow.surrogates.write import write_surrogate
from srgflow.targets.grid import Grid
from srgflow.targets.header import Header, require_same_target
from srgflow.text.values import DATE_FORMAT, fold
from srgflow.version import __version__

log = logging.getLogger(__name__)

Facts = dict[str, Any]

_SHAPE_KEYS = (keys.REGION_SHAPES_KEY, keys.TARGET_SHAPES_KEY)
_FILL_KEYS = (*_SHAPE_KEYS, keys.TOTAL_WEIGHT_KEY, keys.OUTSIDE_WEIGHT_KEY, FILLED_OFF_GRID_KEY)


def run_create(job: CreateJob) -> Facts:
    task, label = job.task, f"{job.key} ({job.surrogate_name})"
    numerators = weigh_pieces(
        lambda: read_pieces(job.inputs), job.weighing, task.attribute, label, task.weights.name
    )
    if job.country_digit is not None:
        numerators = with_country_digit(numerators, job.country_digit)
    write_sums(numerators, task.target, job.outputs[1])
    if len(job.outputs) > 2:
        from srgflow.surrogates.sum_shapes import write_sum_shapes

        write_sum_shapes(numerators, task, job.outputs[2])
    surrogate = to_surrogate(
        numerators, job.target, job.key.code, job.surrogate_name, job.threshold, job.has_notes
    )
    # Where a map finds the outlines of the regions and of an irregular target.
    shapes = task.data and task.region_shapes, not task.target.is_regular and task.target_shapes
    paths = {
        key: path for key, path in zip(_SHAPE_KEYS, shapes, strict=True) if isinstance(path, Path)
    }
    about = {key: os.path.relpath(path, job.folder.root) for key, path in paths.items()}
    return _write(surrogate, job, {**surrogate.about, **about})


def run_merge(job: MergeJob) -> Facts:
    parts = []
    about: dict[str, str] = {}
    for terms in job.sums:
        loaded = [(factor, load_ingredient(term, job.target, job.about)) for factor, term in terms]
        about = {**_inherited(loaded[0][1], _SHAPE_KEYS), **about}
        parts.append(
            merge(
                loaded,
                code=job.key.code,
                name=job.surrogate_name,
                rescale=job.rescale,
                notes=job.has_notes,
            )
        )
        del loaded  # the next sum, or the writing, needs the memory
    return _write(concatenate(parts), job, about)


def run_gapfill(job: GapfillJob) -> Facts:
    members: list[Surrogate] = []
    covered = np.array([], str)
    for member in job.chain:
        # Rows that an earlier member makes needless are not kept, which bounds memory.
        members.append(
            load_ingredient(member, job.target, job.about, notes=job.has_notes, without=covered)
        )
        covered = index_codes(np.concatenate([covered, members[-1].regions[members[-1].has_rows]]))[
            0
        ]
    filled = gapfill(members.pop(0), members, fill_off_grid=job.fill_off_grid)
    members.clear()
    return _write(replace(filled, name=job.surrogate_name), job, _inherited(filled, _FILL_KEYS))


def load_ingredient(
    ingredient: Ingredient,
    target: Header,
    expected: Mapping[str, str],
    notes: bool = False,
    without: Texts | None = None,
) -> Surrogate:
    """Read a surrogate, and check it against the target and the `expected` header lines."""
    path, code = ingredient.path, ingredient.code
    found = read_surrogates(
        path, notes=notes, only=None if ingredient.is_external else code, without=without
    )
    named = [other for other in found.values() if fold(other.name) == fold(ingredient.name)]
    if ingredient.is_external and len(named) == 1:
        code = named[0].code
    if code is None or code not in found:
        raise SrgflowError(
            f'{path}: has no surrogate "{ingredient.name}".'
            f"{nearest(ingredient.name, [other.name for other in found.values()])} It holds "
            f"{listing(f'{other.code} {other.name}' for other in found.values()) or 'none'}."
        )
    surrogate = found[code]
    if ingredient.is_external and surrogate.name and not named and ingredient.name != str(code):
        log.warning(
            '%s calls %d "%s", and the code file "%s".', path, code, surrogate.name, ingredient.name
        )
    require_same_target(surrogate.target, target, str(path))
    # Another tool's E-grid file need not say that it is one.
    if isinstance(target, Grid) and (
        keys.is_egrid(surrogate.about) or keys.is_made_by_srgflow(surrogate.about)
    ):
        keys.require_same_cells(surrogate.about, expected, str(path))
    about = {} if ingredient.is_external else surrogate.about
    return replace(surrogate, name=surrogate.name or ingredient.name, about=about)


def _inherited(surrogate: Surrogate, wanted: tuple[str, ...]) -> dict[str, str]:
    return {key: surrogate.about[key] for key in wanted if key in surrogate.about}


def _write(surrogate: Surrogate, job: SurrogateJob, found: Mapping[str, str]) -> Facts:
    about = {
        **job.about,
        **found,
        keys.MADE_BY_KEY: f"srgflow {__version__}",
        "DATE": time.strftime(DATE_FORMAT),
        keys.RECIPE_KEY: job.recipe,
    }
    write_surrogate(replace(surrogate, target=job.target, about=about), job.outputs[0])
    regions = surrogate.regions[surrogate.has_rows]
    log.info("Wrote %d rows for %d regions.", len(surrogate.region), len(regions))
    return {"regions": " ".join(regions)}
