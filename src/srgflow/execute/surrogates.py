"""The work of the create, merge and gap-fill jobs."""

import logging
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from srgflow.codes import index_codes
from srgflow.overlay.pieces import read_pieces
from srgflow.plan.jobs import CreateJob, GapfillJob, MergeJob, SurrogateJob
from srgflow.surrogates.create import to_surrogate, weigh_pieces, with_country_digit
from srgflow.surrogates.files import metadata as keys
from srgflow.surrogates.files.inputs import read_input
from srgflow.surrogates.files.metadata import FILLED_OFF_GRID_KEY
from srgflow.surrogates.files.sums import write_sum_shapes, write_sums
from srgflow.surrogates.files.write import write_surrogate
from srgflow.surrogates.gapfill import gapfill
from srgflow.surrogates.merge import concatenate, merge
from srgflow.surrogates.table import Surrogate
from srgflow.text.values import DATE_FORMAT
from srgflow.version import __version__

log = logging.getLogger(__name__)

Facts = dict[str, Any]

_SHAPE_KEYS = (keys.REGION_SHAPES_KEY, keys.TARGET_SHAPES_KEY)
_FILL_KEYS = (*_SHAPE_KEYS, keys.TOTAL_WEIGHT_KEY, keys.OUTSIDE_WEIGHT_KEY, FILLED_OFF_GRID_KEY)


def make_surrogate(job: SurrogateJob) -> Facts:
    work: dict[str, Any] = {"create": _create, "merge": _merge, "gapfill": _gapfill}
    return work[job.rule](job)


def _create(job: CreateJob) -> Facts:
    task, label = job.task, f"{job.key} ({job.surrogate_name})"
    numerators = weigh_pieces(
        lambda: read_pieces(job.inputs), job.weighing, task.attribute, label, task.weights.name
    )
    if job.country_digit is not None:
        numerators = with_country_digit(numerators, job.country_digit)
    write_sums(numerators, task.target, job.outputs[1])
    if job.sum_shapefiles:
        write_sum_shapes(numerators, task, job.outputs[2])
    surrogate = to_surrogate(
        numerators,
        job.target,
        job.key.code,
        job.surrogate_name,
        job.threshold,
        job.quality_assurance,
    )
    # Where a map finds the outlines of the regions and of an irregular target.
    shapes = task.region_shapes, task.target_shapes
    paths = zip(_SHAPE_KEYS, shapes, strict=True)
    metadata = {key: os.path.relpath(path, job.folder.root) for key, path in paths if path}
    return _write(surrogate, job, {**surrogate.metadata, **metadata})


def _merge(job: MergeJob) -> Facts:
    parts = []
    metadata: dict[str, str] = {}
    for terms in job.sums:
        loaded = [(factor, read_input(term, job.target)) for factor, term in terms]
        metadata = {**_inherited(loaded[0][1], _SHAPE_KEYS), **metadata}
        parts.append(
            merge(
                loaded,
                code=job.key.code,
                name=job.surrogate_name,
                rescale=job.rescale_merges,
                notes=job.quality_assurance,
            )
        )
        del loaded  # the next sum, or the writing, needs the memory
    return _write(concatenate(parts), job, metadata)


def _gapfill(job: GapfillJob) -> Facts:
    members: list[Surrogate] = []
    covered = np.array([], str)
    for member in (job.primary, *job.fallbacks):
        # Rows that an earlier member makes needless are not kept, which bounds memory.
        members.append(read_input(member, job.target, notes=job.quality_assurance, without=covered))
        has_rows = members[-1].regions[members[-1].has_rows]
        covered, _ = index_codes(np.concatenate([covered, has_rows]))
    filled = gapfill(members.pop(0), members, fill_off_grid=job.fill_off_grid)
    members.clear()
    return _write(replace(filled, name=job.surrogate_name), job, _inherited(filled, _FILL_KEYS))


def _inherited(surrogate: Surrogate, wanted: tuple[str, ...]) -> dict[str, str]:
    return {key: surrogate.metadata[key] for key in wanted if key in surrogate.metadata}


def _write(surrogate: Surrogate, job: SurrogateJob, found: Mapping[str, str]) -> Facts:
    metadata = {
        **job.metadata,
        **found,
        keys.MADE_BY_KEY: f"srgflow {__version__}",
        "DATE": time.strftime(DATE_FORMAT),
        keys.RECIPE_KEY: job.recipe,
    }
    write_surrogate(replace(surrogate, target=job.target, metadata=metadata), job.outputs[0])
    regions = surrogate.regions[surrogate.has_rows]
    log.info("Wrote %d rows for %d regions.", len(surrogate.region), len(regions))
    return {"regions": " ".join(regions)}
