"""The work of the create, merge and gap-fill jobs."""

import logging
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from srgflow.codes import index_codes
from srgflow.logs import read_warnings
from srgflow.overlay.pieces import read_pieces
from srgflow.plan.jobs import CreateJob, GapfillJob, MergeJob, SurrogateJob
from srgflow.surrogates.create import Creation, create
from srgflow.surrogates.files import metadata as keys
from srgflow.surrogates.files.inputs import read_input
from srgflow.surrogates.files.sums import write_region_totals, write_sum_shapes, write_sums
from srgflow.surrogates.files.write import write_surrogate
from srgflow.surrogates.gapfill import gapfill
from srgflow.surrogates.merge import concatenate, merge
from srgflow.surrogates.table import Surrogate
from srgflow.text.values import DATE_FORMAT
from srgflow.version import __version__

log = logging.getLogger(__name__)

_SHAPE_KEYS = (keys.REGION_SHAPES_KEY, keys.TARGET_SHAPES_KEY)
_WARNING_KEY = "WARNING"
_MOST_INPUTS = 20


def make_surrogate(job: SurrogateJob) -> dict[str, Any]:
    """Write the job's file, and give the facts to keep in its record."""
    work: dict[str, Any] = {"create": _create, "merge": _merge, "gapfill": _gapfill}
    surrogate: Surrogate = work[job.rule](job)
    found = {key: value for key, value in surrogate.metadata.items() if key not in job.metadata}
    inherited = [found.pop(key) for key in list(found) if key.startswith(_WARNING_KEY)]
    overlays = [job.folder.log("overlay", path.stem) for path in job.inputs if job.rule == "create"]
    said = (" ".join(text.split()) for log in (*overlays, job.log) for text in read_warnings(log))
    metadata = {
        **job.metadata,
        **found,
        **_numbered(_WARNING_KEY, dict.fromkeys([*inherited, *said])),
        keys.MADE_BY_KEY: f"srgflow {__version__}",
        "DATE": time.strftime(DATE_FORMAT),
        keys.RECIPE_KEY: job.recipe,
    }
    finished = replace(surrogate, name=job.surrogate_name, target=job.target, metadata=metadata)
    write_surrogate(finished, job.outputs[0])
    regions = surrogate.regions[surrogate.has_rows]
    log.info("Wrote %d rows for %d regions.", len(surrogate.region), len(regions))
    return {"regions": " ".join(regions)}


def _create(job: CreateJob) -> Surrogate:
    task, (_, totals, sums, *shapefile) = job.task, job.outputs
    is_in_degrees = task.planar_degrees and "degrees" in task.target.header_line().split()
    how = Creation(
        code=job.key.code,
        name=job.surrogate_name,
        title=f"{job.key} ({job.surrogate_name})",
        layer=task.weights.name,
        region_layer=(task.regions or task.weights).name,
        target=job.target,
        weighing=job.weighing,
        code_column=task.code_column,
        threshold=job.threshold,
        country_digit=job.country_digit,
        length_unit="degrees" if is_in_degrees else "m",
        has_notes=job.quality_assurance,
    )
    surrogate, numerators = create(lambda: read_pieces(job.inputs), how)
    write_region_totals(numerators, totals)
    write_sums(numerators, task.target, sums)
    if shapefile:
        write_sum_shapes(numerators, task, shapefile[0])
    # Where the report finds the outlines of the regions and of an irregular target.
    shapes = zip(_SHAPE_KEYS, (task.region_shapes, task.target_shapes), strict=True)
    metadata = {
        **surrogate.metadata,
        keys.REGION_TOTALS_KEY: totals.name,
        **{key: os.path.relpath(path, job.folder.root) for key, path in shapes if path},
        **_numbered("INPUT", map(_with_date, list(dict.fromkeys(task.files))[:_MOST_INPUTS])),
    }
    if credit := task.weights.credit or (task.regions and task.regions.credit):
        metadata[keys.CREDIT_KEY] = credit
    return replace(surrogate, metadata=metadata)


def _merge(job: MergeJob) -> Surrogate:
    parts = []
    metadata: dict[str, str] = {}
    for terms in job.sums:
        loaded = [(factor, read_input(term, job.target)) for factor, term in terms]
        for _, term in loaded:
            metadata = _shared(term) | metadata
        code, name, notes = job.key.code, job.surrogate_name, job.quality_assurance
        parts.append(merge(loaded, code=code, name=name, rescale=job.rescale_merges, notes=notes))
        del loaded  # the next sum, or the writing, needs the memory
    return replace(concatenate(parts), metadata=metadata)


def _gapfill(job: GapfillJob) -> Surrogate:
    members: list[Surrogate] = []
    covered = np.array([], str)
    for member in (job.primary, *job.fallbacks):
        # Rows that an earlier member makes needless are not kept, which bounds memory.
        members.append(read_input(member, job.target, notes=job.quality_assurance, without=covered))
        has_rows = members[-1].regions[members[-1].has_rows]
        covered, _ = index_codes(np.concatenate([covered, has_rows]))
    filled = gapfill(members[0], members[1:], fill_off_grid=job.fill_off_grid)
    shared = {key: value for member in reversed(members) for key, value in _shared(member).items()}
    return replace(filled, metadata=shared | dict(filled.metadata))


def _shared(surrogate: Surrogate) -> dict[str, str]:
    """The header lines that also hold for a surrogate that is made from this one."""
    wanted = (*_SHAPE_KEYS, keys.CREDIT_KEY)
    return {key: surrogate.metadata[key] for key in wanted if key in surrogate.metadata}


def _numbered(key: str, values: Iterable[str]) -> Mapping[str, str]:
    return {f"{key} {number}": value for number, value in enumerate(values, 1)}


def _with_date(path: Path) -> str:
    changed = time.localtime(path.stat().st_mtime)
    return f"{path}, changed {time.strftime('%Y-%m-%d %H:%M', changed)}"
