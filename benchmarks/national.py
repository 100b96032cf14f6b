"""The national suite: each method makes one row, or a few, of the results."""

import csv
import functools
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import emissions, tools
from benchmarks.compare import comparable_job, time_baseline
from benchmarks.layers import RASTER_SIDE, Layers
from benchmarks.measure import Figure, Usage, measure
from benchmarks.runs import SNAKEMAKE, Case, Timing
from srgflow.spec import rows as columns

PARTS = (
    "one",
    "resolution",
    "ten",
    "whole_set",
    "tenfold",
    "roads",
    "points",
    "one_km",
    "cores",
    "polygons",
    "raster",
    "first_run",
    "emissions",
)

# Weight layer, attribute, function, filter, merge, fallback. Codes count from 100.
_Row = Sequence[str]
_POPULATION: _Row = ("blockgroups", "POP2000")
_TEN: list[_Row] = [
    _POPULATION,
    ("blockgroups", "HU2000"),
    ("blockgroups", "HH2000"),
    ("blockgroups", "NONE"),
    ("blockgroups", "", "0.75*HU2000+0.25*HH2000"),
    ("blockgroups", "", "HU2000-HH2000"),
    *(
        ("blockgroups", "POP2000", "", f"POP2000={span}")
        for span in ("0-799", "800-1499", "1500-2999", ">2999")
    ),
]
_TWENTY: list[_Row] = [
    *_TEN,
    ("counties", "NONE"),
    *(("roads", "NONE", "", f"CLASS={kind}", "", "100") for kind in range(1, 6)),
    ("points", "SIZE", "", "", "", "100"),
    ("points", "NONE", "", "SIZE=>98", "", "110"),
    ("", "", "", "", "0.5*100+0.5*101"),
    ("", "", "", "", "0.75*111+0.25*100", "100"),
]
_AT_ONE_KM: list[_Row] = [
    _POPULATION,
    ("counties", "NONE"),
    ("blockgroups", "POP2000", "", "POP2000=0-799", "", "101"),
    ("", "", "", "", "0.5*100+0.5*101"),
]
_GRIDDESC = "' '\n'LAMBERT'\n2 33 45 -97 -97 40\n' '\n" + "".join(
    f"'US{km}'\n'LAMBERT' -2736000 -2088000 {km}000 {km}000 {5328 // km} {4032 // km} 1\n"
    for km in (12, 4, 1)
)


def against_baseline(
    title: str, case: Case, timing: Timing, tolerance: float = 1e-6
) -> tuple[Figure, Usage | None]:
    job = comparable_job(case)
    if job is None:
        return Figure(
            title, f"{timing.whole.wall:.1f} s; no surrogate suits the baseline", str(timing)
        ), None
    baseline, gap = time_baseline(case, job, tolerance)
    detail = f"{timing}; baseline for {job.key} {baseline}; results differ by {gap:.0e}"
    return Figure(title, f"{baseline.wall / timing.whole.wall:.1f}x faster", detail), baseline


class Suite:
    def __init__(self, work: Path, reference: Path | None, cores: int, repeats: int) -> None:
        self._work, self._reference, self._cores, self._repeats = work, reference, cores, repeats
        self._layers = Layers(
            work / ("real" if reference else "generated"), reference and reference / "data/us"
        )

    def one(self) -> Iterator[Figure]:
        yield self._baseline[0]
        if self._reference and (script := self._reference / "tools/geopandas-baseline").exists():
            usage = measure(
                [sys.executable, script, self._reference / "data/us", self._work / "other"]
            )
            ratio = usage.wall / self._one.whole.wall
            yield Figure(
                "The same, against the reference material's baseline",
                f"{ratio:.1f}x faster",
                str(usage),
            )

    def resolution(self) -> Iterator[Figure]:
        yield self._against_one(
            "The same surrogate at 4 km, against 12 km", self._case("at-4-km", [_POPULATION], 4)
        )

    def ten(self) -> Iterator[Figure]:
        yield self._against_one(
            "Ten surrogates from that layer, against one", self._case("ten", _TEN)
        )

    def whole_set(self) -> Iterator[Figure]:
        case = self._named("national-4km", _TWENTY, 4)
        timing, baseline = case.time(), self._baseline[1]
        assert baseline
        result = f"{timing.whole.wall / baseline.wall:.2f}x the time"
        yield Figure(
            "20 surrogates at 4 km, against the baseline's one at 12 km",
            result,
            f"{timing}{self._verdict(case)}",
        )
        rerun = measure(case.command(), cwd=case.folder, repeats=self._repeats)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "Snakefile").write_text("rule all:\n    input: 'Snakefile'\n")
            bare = measure([*SNAKEMAKE, "--cores", "1"], cwd=Path(folder), repeats=self._repeats)
        result = f"{rerun.wall / bare.wall:.2f}x the time"
        yield Figure("Their rerun, against a bare Snakemake start", result, f"{rerun}; bare {bare}")
        (self._work / "GRIDDESC").write_text(_GRIDDESC)
        yield from tools.figures(
            case.out / "SRGDESC.txt",
            self._work / "GRIDDESC",
            "US12",
            timing.whole,
            self._work / "tools",
        )
        case.clear()

    def tenfold(self) -> Iterator[Figure]:
        yield self._against_one(
            "A layer ten times as large", self._case("tenfold", [("tenfold", "POP2000")]), 1
        )

    def roads(self) -> Iterator[Figure]:
        case = self._case("roads", [("roads", "NONE")])
        yield against_baseline("A million roads", case, case.time(self._repeats))[0]

    def points(self) -> Iterator[Figure]:
        case = self._case("points", [("points", "SIZE")])
        yield against_baseline("A million points", case, case.time(self._repeats))[0]

    def one_km(self) -> Iterator[Figure]:
        case = self._case("at-1-km", _AT_ONE_KM, 1)
        timing = case.time()
        yield Figure("Largest job on a 1 km national grid", f"{timing.peak_mb:.0f} MB", str(timing))
        case.clear()

    def cores(self) -> Iterator[Figure]:
        for name, repeats in (("blockgroups", self._repeats), ("tenfold", 1)):
            case = self._case(f"cores-{name}", [(name, "POP2000")])
            one, two = (case.time(repeats, cores).is_on["overlay"] for cores in (1, 2))
            result = f"{one.wall / two.wall:.2f}x faster"
            yield Figure(
                f"Overlay of {name}, two cores against one", result, f"one: {one}; two: {two}"
            )

    def polygons(self) -> Iterator[Figure]:
        case = self._case("polygons", [_POPULATION], polygons="tracts")
        yield against_baseline("Population on 70,000 polygons", case, case.time(self._repeats))[0]

    def raster(self) -> Iterator[Figure]:
        case = self._case("raster", [("cover", "VALUE")])
        timing = case.time()
        # exactextract splits pixels by area, so slivers of counties at the raster's edge differ.
        figure, baseline = against_baseline("A 30 m raster", case, timing, tolerance=0.02)
        assert baseline
        ours, theirs = (RASTER_SIDE**2 / usage.wall / 1e6 for usage in (timing.whole, baseline))
        yield Figure(
            figure.measure,
            f"{ours:.0f} million pixels a second; exactextract {theirs:.0f}",
            figure.detail,
        )

    def first_run(self) -> Iterator[Figure]:
        with tempfile.TemporaryDirectory() as cache:
            timing = self._one_case.time(NUMBA_CACHE_DIR=cache)
        yield Figure(
            "The first run, which compiles the kernels",
            f"{timing.whole.wall - self._one.whole.wall:.0f} s more",
            str(timing),
        )

    def emissions(self) -> Iterator[Figure]:
        assert self._one
        yield from emissions.figures(
            self._reference, self._one_case.out / "SRGDESC.txt", self._work / "emissions"
        )

    @functools.cached_property
    def _one_case(self) -> Case:
        return self._named("national-12km", [_POPULATION], 12)

    @functools.cached_property
    def _one(self) -> Timing:
        self._one_case.time()  # fills the disk cache, and compiles if need be
        return self._one_case.time(self._repeats)

    @functools.cached_property
    def _baseline(self) -> tuple[Figure, Usage | None]:
        figure, usage = against_baseline(
            "National population at 12 km, against GeoPandas", self._one_case, self._one
        )
        return Figure(
            figure.measure, figure.result, figure.detail + self._verdict(self._one_case)
        ), usage

    def _against_one(self, title: str, case: Case, repeats: int | None = None) -> Figure:
        one, timing = self._one, case.time(repeats or self._repeats)
        return Figure(title, f"{timing.whole.wall / one.whole.wall:.2f}x the time", str(timing))

    def _verdict(self, case: Case) -> str:
        """Check a reference case against its expected values."""
        if not (
            self._reference and (script := self._reference / "tools/compare-surrogates").exists()
        ):
            return ""
        measure(
            [
                sys.executable,
                script,
                self._reference / "cases" / case.folder.name / "expected",
                case.out,
            ]
        )
        return "; agrees with the expected values"

    def _named(self, name: str, stand_in: Sequence[_Row], km: int) -> Case:
        if self._reference:
            return Case(
                self._reference / "cases" / name / "control.csv", self._work / name, self._cores
            )
        return self._case(name, stand_in, km)

    def _case(self, name: str, rows: Sequence[_Row], km: int = 12, polygons: str = "") -> Case:
        folder = self._work / name
        layers = {"counties", *(row[0] for row in rows), polygons} - {""}
        keys = [("USA", f"Surrogate {code}", code) for code in range(100, 100 + len(rows))]
        header = ("REGION", "SURROGATE", "SURROGATE CODE")
        target = {
            "OUTPUT_FILE_TYPE": "Polygon",
            "OUTPUT_POLY_FILE": polygons,
            "OUTPUT_POLY_ATTR": "ID",
        }
        tables = {
            "catalog": [
                ("SHAPEFILE NAME", "DIRECTORY"),
                *((layer, self._layers[layer].parent) for layer in layers),
            ],
            "specification": [
                (*header, *columns.CREATE_COLUMNS, columns.MERGE_COLUMN, *columns.FALLBACK_COLUMNS),
                *((*key, "counties", "GEOID", *row) for key, row in zip(keys, rows, strict=True)),
            ],
            "generation": [
                (*header, "GENERATE", "QUALITY ASSURANCE"),
                *((*key, "YES", "YES") for key in keys),
            ],
            "codes": [("#CODE", "NAME")],
            "control": [
                ("VARIABLE", "VALUE"),
                ("GENERATION CONTROL FILE", "generation.csv"),
                ("SURROGATE SPECIFICATION FILE", "specification.csv"),
                ("SHAPEFILE CATALOG", "catalog.csv"),
                ("SURROGATE CODE FILE", "codes.csv"),
                ("OUTPUT SURROGATE FILE", "out/all.txt"),
                ("DENOMINATOR_THRESHOLD", 0.0005),
                *(
                    target if polygons else {"GRIDDESC": "GRIDDESC", "OUTPUT_GRID_NAME": f"US{km}"}
                ).items(),
            ],
        }
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "GRIDDESC").write_text(_GRIDDESC)
        for table, lines in tables.items():
            with (folder / f"{table}.csv").open("w", newline="") as file:
                csv.writer(file).writerows(lines)
        return Case(folder / "control.csv", folder, self._cores)
