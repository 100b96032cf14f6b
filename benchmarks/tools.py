"""`qa`, `regrid` and `diff` on a finished set, against the time that making it took."""

from pathlib import Path

from benchmarks.measure import SRGFLOW, Figure, Usage, measure


def figures(
    srgdesc: Path, griddesc: Path, coarse_grid: str, making: Usage, work: Path
) -> list[Figure]:
    """`griddesc` defines `coarse_grid`. The commands write only under `work`."""
    regrid = ["--griddesc", griddesc, "--grid", coarse_grid, "-o", work / "regridded"]
    commands: dict[str, list[str | Path]] = {
        "`qa`": ["qa", srgdesc, "-o", work / "qa"],
        f"`regrid` to {coarse_grid}": ["regrid", srgdesc, *regrid],
        # Each side is read and every row compared, so equal sets cost as much as any others.
        "`diff` of the set with itself": ["diff", srgdesc, srgdesc],
    }
    rows = []
    for name, arguments in commands.items():
        usage = measure([*SRGFLOW, *arguments])
        share = (
            f"{usage.wall / making.wall:.0%} of the {making.wall:.1f} s that making the set took"
        )
        rows.append(Figure(name, str(usage), share))
    return rows
