"""Running a baseline script on one surrogate of a case, and holding the two results together."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyogrio

from benchmarks.measure import Failure, Usage, measure
from benchmarks.runs import Case
from srgflow import read_surrogate
from srgflow.layers.crs.choose import layer_crs
from srgflow.layers.features import describe_source
from srgflow.layers.sources import Format, Layer
from srgflow.plan.jobs import CreateJob
from srgflow.plan.plan import make_plan
from srgflow.spec.expressions import Attribute
from srgflow.spec.settings import read_settings

TUNED = Path(__file__).with_name("tuned_baseline.py")
PLAIN = Path(__file__).with_name("plain_baseline.py")

_FORMATS = {Format.SHAPEFILE, Format.ZIP, Format.GDAL, Format.RASTER}
_TOLERANCE = 1e-6
# exactextract splits pixels by area, so slivers of counties at a raster's edge differ.
_RASTER_TOLERANCE = 0.02


@dataclass(frozen=True)
class Comparison:
    """What a baseline took for one surrogate, and its largest difference from srgflow's."""

    surrogate: str
    usage: Usage
    difference: float

    def __str__(self) -> str:
        return f"baseline for {self.surrogate} {self.usage}; they differ by {self.difference:.0e}"


def compare(case: Case, script: Path, threads: int, repeats: int = 1) -> Comparison | None:
    """Run a script on the first surrogate that suits it, of a case that has been run."""
    plan = make_plan(read_settings({"control": case.file, "working_directory": case.home}))
    jobs = (job for job in plan.jobs.values() if isinstance(job, CreateJob))
    if not (job := next((job for job in jobs if _suits(job, script)), None)):
        return None
    task, result = case.file.with_name("baseline.json"), case.file.with_name("baseline.csv")
    task.write_text(json.dumps(_task(job) | {"threads": threads, "output": str(result)}))
    usage = measure([sys.executable, script, task], repeats=repeats)
    ours = read_surrogate(job.outputs[0])
    cells = ours.cell if job.target.regular_grid else ours.polygons[ours.cell]
    theirs = pd.read_csv(result, dtype={"region": str, "cell": str})
    differences = _by_place(ours.regions[ours.region], cells, ours.fraction).sub(
        _by_place(theirs.region, theirs.cell, theirs.fraction), fill_value=0
    )
    difference = differences.abs().max()
    if not difference <= (_RASTER_TOLERANCE if job.task.weights.is_raster else _TOLERANCE):
        raise Failure(f"{job.outputs[0]} is {difference:.2g} from the result of {script.name}.")
    return Comparison(str(job.key), usage, difference)


def _suits(job: CreateJob, script: Path) -> bool:
    task, target = job.task, job.target
    if task.regions is None or target.kind == "egrid":
        return False
    sources = (*task.weights.sources, *task.regions.sources)
    is_plain = (
        len(sources) == 2
        and {source.format for source in sources} <= _FORMATS
        and job.weighing.filter is None
        and isinstance(job.weighing.weight, Attribute | None)
        and target.frame(task.ellipsoid).crs.is_projected
    )
    if not is_plain or script == PLAIN:
        return is_plain
    return (
        bool(target.regular_grid)
        and not task.weights.is_raster
        and "Polygon" in pyogrio.read_info(sources[0].path)["geometry_type"]
    )


def _task(job: CreateJob) -> dict[str, object]:
    """What a baseline script needs to know."""
    task, target, weight = job.task, job.target, job.weighing.weight
    assert task.regions
    if grid := target.regular_grid:
        cells = {"grid": [grid.xorig, grid.yorig, grid.xcell, grid.ycell, grid.ncols, grid.nrows]}
    else:
        cells = {"polygons": _describe(target.layer, target.attribute)}
    return cells | {
        "weights": _describe(task.weights, weight.name if isinstance(weight, Attribute) else ""),
        "is_raster": task.weights.is_raster,
        "regions": _describe(task.regions, task.code_column.attribute),
        "crs": target.frame(task.ellipsoid).crs.to_wkt(),
        "threshold": job.threshold,
    }


def _describe(layer: Layer, attribute: str) -> dict[str, str]:
    description = describe_source(layer.sources[0])
    column = next((name for name in description.fields if name.lower() == attribute.lower()), "")
    crs = layer_crs(layer, description).to_wkt()
    return {"path": str(layer.sources[0].path), "column": column, "crs": crs}


def _by_place(regions: object, cells: object, fractions: object) -> pd.Series:
    keys = pd.DataFrame({"region": regions, "cell": cells}).astype(str)
    return pd.Series(fractions).groupby([keys[name].str.lstrip("0") for name in keys]).sum()
