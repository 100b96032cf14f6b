"""What the rows of the benchmark share: layers, cases, and runs that are timed only once."""

import functools
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks import whole_job
from benchmarks.cases import POPULATION, Row, on_grid, write_case
from benchmarks.compare import TUNED, Comparison, compare
from benchmarks.layers import Layers
from benchmarks.measure import Failure, measure
from benchmarks.runs import Case, Timing, copy_control


@dataclass(frozen=True)
class Platform:
    """EPA's whole job. `layers` has its layers by their names in lower case."""

    control: Path
    specification: Path
    layers: dict[str, Path]


@dataclass
class Suite:
    """`released` is a checkout of another version. `timings` holds the cases timed so far."""

    work: Path
    reference: Path | None
    released: Path | None
    cores: int
    repeats: int
    scale: float
    timings: dict[str, Timing] = field(default_factory=dict)

    @functools.cached_property
    def layers(self) -> Layers:
        if not self.reference:
            return Layers(self.work / f"layers-{self.scale:g}", {}, self.scale)
        given = {
            name: self.reference / f"data/us/{name}.shp" for name in ("counties", "blockgroups")
        }
        if land_cover := next(self.reference.glob("platform/layers/*NLCD*.shp"), None):
            given["traced"] = land_cover
        return Layers(self.work / "layers-real", given, 1)

    def case(self, name: str, rows: Sequence[Row], grid: str = "US12", polygons: str = "") -> Case:
        return write_case(self.work / name, rows, self.layers, grid, polygons)

    def reference_case(self, name: str, stand_in: Sequence[Row], grid: str) -> Case:
        if not self.reference:
            return self.case(name, stand_in, grid)
        return copy_control(self.reference / "cases" / name / "control.csv", self.work / name)

    def time(self, case: Case, *, is_short: bool = False) -> Timing:
        """A short case gives the median of several runs. Its outputs stay."""
        name = case.out.parent.name
        if name not in self.timings:
            if not self.timings:
                self.warm_up()
            self.timings[name] = timing = case.time(self.cores, self.repeats if is_short else 1)
            if not timing.stages:
                raise Failure(f"No job's log under {case.out} says what the job took.")
        return self.timings[name]

    def warm_up(self, **environment: str) -> None:
        """Compile the kernels for polygons, lines, points and pixels."""
        folder = self.work / "warm-up"
        shutil.rmtree(folder, ignore_errors=True)
        rows = [Row(layer) for layer in ("blockgroups", "roads", "points", "traced", "raster")]
        case = write_case(folder, rows, Layers(self.work / "layers-0.001", {}, 0.001))
        case.run(self.cores, **environment)

    def check(self, case: Case) -> str:
        """Hold the outputs of a reference case to its expected values."""
        if not self.reference:
            return ""
        expected = self.reference / "cases" / case.out.parent.name / "expected"
        measure([sys.executable, self.reference / "tools/compare-surrogates", expected, case.out])
        return "; agrees with the expected values"

    @functools.cached_property
    def national(self) -> Case:
        """Population on the national 12 km grid."""
        return self.reference_case("national-12km", [POPULATION], "US12")

    @functools.cached_property
    def baseline(self) -> Comparison:
        """The tuned baseline on `national`. Its time is the yardstick."""
        self.time(self.national, is_short=True)
        comparison = compare(self.national, TUNED, self.cores, self.repeats)
        assert comparison
        return comparison

    @functools.cached_property
    def platform(self) -> Platform:
        if self.reference and (home := self.reference / "platform").exists():
            layers = {path.stem.lower(): path for path in home.glob("layers/*.shp")}
            specification = next(home.glob("*specification*.csv"))
            return Platform(home / "control.csv", specification, layers)
        home = self.case("platform", whole_job.ROWS).home
        names = {name for row in whole_job.ROWS for name in (row.layer, row.regions)}
        layers = {name: self.layers[name] for name in names}
        return Platform(home / "control.csv", home / "specification.csv", layers)

    def platform_on(self, grid: str) -> Case:
        return on_grid(self.platform.control, self.work / f"platform-{grid}", grid)
