"""The rows that have no target. Each function in ROWS gives one row of the results, or a few."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import emissions as emission_tools
from benchmarks.cases import POPULATION, Row, write_griddesc
from benchmarks.compare import PLAIN, compare
from benchmarks.measure import SRGFLOW, Figure, confined_to, measure, times
from benchmarks.runs import Case
from benchmarks.suite import Suite

_TEN = [
    POPULATION,
    *(Row("blockgroups", attribute) for attribute in ("HU2000", "HH2000", "NONE")),
    *(Row("blockgroups", function=text) for text in ("0.75*HU2000+0.25*HH2000", "HU2000-HH2000")),
    *(
        Row("blockgroups", "POP2000", filter=f"POP2000={span}")
        for span in ("0-799", "800-1499", "1500-2999", ">2999")
    ),
]
_TWENTY = [
    *_TEN,
    Row("counties"),
    *(Row("roads", filter=f"CLASS={kind}", fallbacks=(100,)) for kind in range(1, 6)),
    Row("points", "SIZE", fallbacks=(100,)),
    Row("points", filter="SIZE=>98", fallbacks=(110,)),
    Row(merge="0.5*100+0.5*101"),
    Row(merge="0.75*111+0.25*100", fallbacks=(100,)),
]
_AT_ONE_KM = [
    POPULATION,
    Row("counties"),
    Row("blockgroups", "POP2000", filter="POP2000=0-799", fallbacks=(101,)),
    Row(merge="0.5*100+0.5*101"),
]


def _against_geopandas(suite: Suite, title: str, case: Case) -> Figure:
    timing, plain = suite.time(case, is_short=True), compare(case, PLAIN, suite.cores)
    assert plain
    result = f"{plain.usage.wall / timing.whole.wall:.1f} times as fast"
    return Figure(f"{title}, against plain GeoPandas", result, f"{timing}; {plain}")


def _against_national(suite: Suite, title: str, case: Case, *, is_short: bool = True) -> Figure:
    one, timing = suite.time(suite.national, is_short=True), suite.time(case, is_short=is_short)
    return Figure(title, times(timing.whole, one.whole), str(timing))


def geopandas(suite: Suite) -> Iterator[Figure]:
    yield _against_geopandas(suite, "Population at 12 km", suite.national)


def resolution(suite: Suite) -> Iterator[Figure]:
    case = suite.case("at-4-km", [POPULATION], "US4")
    yield _against_national(suite, "Population at 4 km, against 12 km", case)


def ten(suite: Suite) -> Iterator[Figure]:
    case = suite.case("ten", _TEN)
    yield _against_national(suite, "Ten surrogates from one layer, against one", case)


def tenfold(suite: Suite) -> Iterator[Figure]:
    case = suite.case("tenfold", [Row("tenfold", "POP2000")])
    yield _against_national(suite, "A layer ten times as large", case, is_short=False)


def twenty(suite: Suite) -> Iterator[Figure]:
    timing = suite.time(case := suite.reference_case("national-4km", _TWENTY, "US4"))
    ratio, detail = times(timing.whole, suite.baseline.usage), f"{timing}{suite.check(case)}"
    yield Figure("20 surrogates at 4 km, against the tuned baseline", ratio, detail)


def rerun(suite: Suite) -> Iterator[Figure]:
    suite.time(case := suite.reference_case("national-4km", _TWENTY, "US4"))
    runs = sorted((case.run(suite.cores) for _ in range(suite.repeats)), key=lambda run: run.wall)
    usage = runs[suite.repeats // 2]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "Snakefile").write_text("rule all:\n    input: 'Snakefile'\n")
        command = [sys.executable, "-m", "snakemake", "--cores", "1"]
        bare = measure(command, cwd=Path(folder), repeats=suite.repeats)
    title = "The 20 with nothing changed, against a bare Snakemake start"
    yield Figure(title, times(usage, bare), f"{usage}; bare {bare}")


def tools(suite: Suite) -> Iterator[Figure]:
    making = suite.time(case := suite.reference_case("national-4km", _TWENTY, "US4"))
    srgdesc, work = case.out / "SRGDESC.txt", suite.work / "tools"
    options: dict[str, list[str | Path]] = {
        "qa": ["-o", work / "qa"],
        "regrid": ["--griddesc", write_griddesc(work), "--grid", "US12", "-o", work / "regridded"],
        "diff": [srgdesc],  # every row is compared, so equal sets cost as much as any others
    }
    for command, arguments in options.items():
        usage = measure([*SRGFLOW, command, srgdesc, *arguments])
        title = f"`{command}` of the 20, against making them"
        yield Figure(title, times(usage, making.whole), str(usage))


def roads(suite: Suite) -> Iterator[Figure]:
    yield _against_geopandas(suite, "A million roads", suite.case("roads", [Row("roads")]))


def points(suite: Suite) -> Iterator[Figure]:
    case = suite.case("points", [Row("points", "SIZE")])
    yield _against_geopandas(suite, "A million points", case)


def polygons(suite: Suite) -> Iterator[Figure]:
    case = suite.case("polygons", [POPULATION], polygons="tracts")
    yield _against_geopandas(suite, "Population on 70,000 polygons", case)


def raster(suite: Suite) -> Iterator[Figure]:
    timing = suite.time(case := suite.case("raster", [Row("raster", "VALUE")]))
    plain = compare(case, PLAIN, suite.cores)
    assert plain
    millions = suite.layers.raster_side**2 / 1e6
    ours, theirs = millions / timing.whole.wall, millions / plain.usage.wall
    result = f"{ours:.0f} million pixels a second; exactextract {theirs:.0f}"
    yield Figure("A 30 m raster", result, f"{timing}; {plain}")


def one_km(suite: Suite) -> Iterator[Figure]:
    timing = suite.time(case := suite.case("at-1-km", _AT_ONE_KM, "US1"))
    case.clear()
    yield Figure("Largest job on a 1 km national grid", f"{timing.peak_mb:.0f} MB", str(timing))


def cores(suite: Suite) -> Iterator[Figure]:
    for name, case in (
        ("block groups", suite.national),
        ("ten times as many", suite.case("tenfold", [Row("tenfold", "POP2000")])),
    ):
        several = suite.time(case).stages["overlay"]
        with confined_to(1):
            one = case.time(1).stages["overlay"]
        title = f"Overlay of {name}, on {suite.cores} cores against one"
        result = f"{one.wall / several.wall:.2f} times as fast"
        yield Figure(title, result, f"{several}; on one {one}")


def first_run(suite: Suite) -> Iterator[Figure]:
    later = suite.time(suite.national, is_short=True)
    with tempfile.TemporaryDirectory() as cache:
        first = suite.national.time(suite.cores, NUMBA_CACHE_DIR=cache)
    result = f"{first.whole.wall - later.whole.wall:.0f} s more"
    yield Figure("The first run, which compiles the kernels", result, str(first))


def emissions(suite: Suite) -> Iterator[Figure]:
    suite.time(suite.national, is_short=True)
    yield from emission_tools.figures(
        suite.reference, suite.national.out / "SRGDESC.txt", suite.work
    )


ROWS = (
    *(geopandas, resolution, ten, tenfold, twenty, rerun, tools, roads, points),
    *(polygons, raster, one_km, cores, first_run, emissions),
)
