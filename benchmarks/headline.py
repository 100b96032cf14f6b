"""The rows that have a target. Each function in ROWS gives one row of the results, or a few."""

import sys
from collections.abc import Iterator

from benchmarks.cases import Row, write_project
from benchmarks.layers import OUTLINES, count_vertices
from benchmarks.measure import SRGFLOW, Figure, measure, times
from benchmarks.suite import Suite

_FEW_VERTICES = 100_000


def baseline(suite: Suite) -> Iterator[Figure]:
    usage = suite.baseline.usage
    yield Figure("The tuned baseline: population at 12 km", f"{usage.wall:.1f} s", str(usage))
    if suite.reference and (script := suite.reference / "tools/tuned-baseline").exists():
        arguments = [suite.reference / "data/us", suite.work / "other-baseline", str(suite.cores)]
        other = measure([sys.executable, script, *arguments], repeats=suite.repeats)
        title = "The same, against the reference material's tuned baseline"
        yield Figure(title, times(usage, other), str(other), "1 or less")


def national_12km(suite: Suite) -> Iterator[Figure]:
    timing = suite.time(suite.national, is_short=True)
    yield Figure(
        "Population at 12 km, against the tuned baseline",
        f"{suite.baseline.usage.wall / timing.whole.wall:.1f} times as fast",
        f"{timing}; {suite.baseline}{suite.check(suite.national)}",
        "3 or more",
    )


def platform_12km(suite: Suite) -> Iterator[Figure]:
    timing = suite.time(suite.platform_on("WIDE12"))
    ratio = times(timing.whole, suite.baseline.usage)
    yield Figure("The platform at 12 km, against the baseline", ratio, str(timing), "5 or less")
    yield Figure("How busy it kept the cores", f"{timing.busy:.0%}", target="85% or more")


def report(suite: Suite) -> Iterator[Figure]:
    suite.time(case := suite.platform_on("WIDE12"))
    usage = measure([*SRGFLOW, "report", case.out / "SRGDESC.txt", "-o", case.out / "report.html"])
    ratio = times(usage, suite.baseline.usage)
    yield Figure("The platform's report, against the baseline", ratio, str(usage), "1 or less")


def verify(suite: Suite) -> Iterator[Figure]:
    """In pairs, since the two times are close and a machine's speed drifts."""
    suite.time(case := suite.platform_on("WIDE12"))
    pairs = []
    for _ in range(suite.repeats):
        making = case.time(suite.cores).whole
        pairs.append((measure([*SRGFLOW, "verify", case.file], cwd=case.home), making))
    usage, making = sorted(pairs, key=lambda pair: pair[0].wall / pair[1].wall)[len(pairs) // 2]
    title, detail = "`verify` of the platform, against its run", f"{usage}; the run {making}"
    yield Figure(title, times(usage, making), detail, "1 or less")


def platform_4km(suite: Suite) -> Iterator[Figure]:
    timing = suite.time(case := suite.platform_on("US4"))
    case.clear()
    ratio, detail = times(timing.whole, suite.baseline.usage), f"{timing}; {timing.busy:.0%} busy"
    yield Figure("The platform at 4 km, against the baseline", ratio, detail, "8 or less")


def three_grids(suite: Suite) -> Iterator[Figure]:
    platform, grids = suite.platform, ("US36", "WIDE12", "US4")
    finest = suite.time(alone := suite.platform_on("US4"))
    alone.clear()
    case = write_project(suite.work / "three-grids", platform.specification, platform.layers, grids)
    timing = suite.time(case)
    case.clear()
    yield Figure(
        "The platform at 36, 12 and 4 km in one project, against 4 km alone",
        times(timing.whole, finest.whole),
        f"{timing}; {timing.busy:.0%} busy",
        "2 or less",
    )


def one_state(suite: Suite) -> Iterator[Figure]:
    title = "The platform on a one-state grid, against the released version"
    timing = suite.time(case := suite.platform_on("STATE4"))
    if not suite.released:
        yield Figure(title, "not compared: give --released", str(timing), "1.5 or less")
        return
    source = str(suite.released / "src")
    suite.warm_up(PYTHONPATH=source)
    released = case.time(suite.cores, PYTHONPATH=source).whole
    yield Figure(
        title, times(timing.whole, released), f"{timing}; released {released}", "1.5 or less"
    )


def land_cover(suite: Suite) -> Iterator[Figure]:
    costs, details = [], []
    for name in ("traced", "blockgroups"):
        timing = suite.time(suite.case(f"area-of-{name}", [Row(name)]), is_short=True)
        count = count_vertices(suite.layers[name])
        costs.append((timing.whole.wall / count, timing.stages["overlay"].cpu / count))
        details.append(f"{name}, {count:,} vertices: {timing}")
    whole, overlay = (traced / plain for traced, plain in zip(*costs, strict=True))
    yield Figure(
        "Traced land cover, against block groups, for each vertex",
        f"{whole:.2f} times the time; {overlay:.2f} times the overlay's CPU time",
        "; ".join(details),
        "2 or less",
    )


def huge_polygon(suite: Suite) -> Iterator[Figure]:
    for kind in OUTLINES:
        timings = []
        for count in (_FEW_VERTICES, 10 * _FEW_VERTICES):
            name = f"outline_{kind}_{count}"
            case = suite.case(name, [Row(f"{name}_feature", regions=f"{name}_region")])
            timings.append(suite.time(case, is_short=True))
        few, many = timings
        overlay = many.stages["overlay"].cpu / few.stages["overlay"].cpu
        yield Figure(
            f"One {kind} polygon in one such region, with ten times the vertices in both",
            f"{times(many.whole, few.whole)}; {overlay:.1f} times the overlay's CPU time",
            f"{many}; before: {few}",
            "15 or less",
        )


def memory(suite: Suite) -> Iterator[Figure]:
    """The largest job of the platform at 4 km, and of all that was run before."""
    suite.time(suite.platform_on("US4"))
    name, timing = max(suite.timings.items(), key=lambda item: item[1].peak_mb)
    detail = f"in {name}, of {len(suite.timings)} cases"
    yield Figure("Peak memory of any job", f"{timing.peak_mb:.0f} MB", detail, "1,500 MB or less")


ROWS = (
    *(baseline, national_12km, platform_12km, report, verify, platform_4km),
    *(three_grids, one_state, land_cover, huge_polygon, memory),
)
