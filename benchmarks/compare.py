"""Running the baseline on one surrogate of a case, and checking the two results together."""

import json
import sys
from pathlib import Path

import pandas as pd

from benchmarks.measure import Usage, measure
from benchmarks.runs import Case
from srgflow import read_surrogate
from srgflow.layers.crs.choose import layer_crs
from srgflow.layers.features import describe_source
from srgflow.layers.sources import Format, Layer
from srgflow.plan.jobs import CreateJob
from srgflow.spec.expressions import Attribute


def comparable_job(case: Case) -> CreateJob | None:
    """The first surrogate that is plain enough for the baseline script."""
    for job in case.plan().jobs.values():
        if (
            not isinstance(job, CreateJob)
            or job.task.regions is None
            or job.task.target.kind == "egrid"
        ):
            continue
        sources = (*job.task.weights.sources, *job.task.regions.sources)
        is_one_file_each = len(sources) == 2 and {s.format for s in sources} <= {
            Format.SHAPEFILE,
            Format.ZIP,
            Format.GDAL,
            Format.RASTER,
        }
        is_plain = job.weighing.filter is None and isinstance(job.weighing.weight, Attribute | None)
        if (
            is_one_file_each
            and is_plain
            and job.task.target.frame(job.task.ellipsoid).crs.is_projected
        ):
            return job
    return None


def time_baseline(case: Case, job: CreateJob, tolerance: float = 1e-6) -> tuple[Usage, float]:
    """The baseline's usage and its largest difference from the case's last run."""
    task, target, weight = job.task, job.task.target, job.weighing.weight
    assert task.regions
    metadata = {
        "weights": _describe(task.weights, weight.name if isinstance(weight, Attribute) else ""),
        "is_raster": task.weights.is_raster,
        "regions": _describe(task.regions, task.code_column.attribute),
        "crs": target.frame(task.ellipsoid).crs.to_wkt(),
        "threshold": job.threshold,
        "output": str(case.folder / "baseline.csv"),
    }
    if grid := target.grid:
        metadata["grid"] = [grid.xorig, grid.yorig, grid.xcell, grid.ycell, grid.ncols, grid.nrows]
    elif target.layer:
        metadata["polygons"] = _describe(target.layer, target.attribute)
    (case.folder / "baseline.json").write_text(json.dumps(metadata))
    usage = measure(
        [sys.executable, Path(__file__).with_name("baseline.py"), case.folder / "baseline.json"]
    )
    surrogate = read_surrogate(job.outputs[0])
    cells = surrogate.polygons[surrogate.cell] if target.layer else surrogate.cell
    ours = pd.DataFrame(
        {
            "region": surrogate.regions[surrogate.region],
            "cell": cells,
            "fraction": surrogate.fraction,
        }
    )
    theirs = pd.read_csv(case.folder / "baseline.csv", dtype={"region": str, "cell": str})
    gap = _by_place(ours).sub(_by_place(theirs), fill_value=0).abs().max()
    if not gap <= tolerance:
        sys.exit(f"{job.outputs[0]} differs from the baseline's result by {gap:.2g}")
    return usage, gap


def _describe(layer: Layer, attribute: str) -> dict[str, str]:
    description = describe_source(layer.sources[0])
    column = next((name for name in description.fields if name.lower() == attribute.lower()), "")
    crs = layer_crs(layer, description).to_wkt()
    return {"path": str(layer.sources[0].path), "column": column, "crs": crs}


def _by_place(table: pd.DataFrame) -> pd.Series:
    keys = [table[name].astype(str).str.lstrip("0") for name in ("region", "cell")]
    return table.fraction.groupby(keys).sum()
