"""Timing the whole `srgflow run` command, from an empty output folder."""

import csv
import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.measure import SRGFLOW, Usage, measure, seconds_worked
from srgflow.spec.control import read_control

_OUTPUTS = {
    "OUTPUT DIRECTORY": "out",
    "OUTPUT SRGDESC FILE": "out/SRGDESC.txt",
    "LOG FILE NAME": "run.log",
}
_TOOK = re.compile(r"Took ([\d.]+) s, with ([\d.]+) s of CPU time and ([\d,]+) MB of memory\.")


@dataclass(frozen=True)
class Timing:
    """A run on so many cores. A stage's wall time is that during which any of its jobs ran."""

    whole: Usage
    cores: int
    stages: Mapping[str, Usage]

    @property
    def busy(self) -> float:
        return self.whole.cpu / (self.whole.wall * self.cores)

    @property
    def peak_mb(self) -> float:
        """The peak memory of the largest job."""
        return max(stage.peak_mb for stage in self.stages.values())

    def __str__(self) -> str:
        return "; ".join([f"all {self.whole}", *(f"{k} {v}" for k, v in self.stages.items())])


@dataclass(frozen=True)
class Case:
    """A control or project file that writes to `out` beside it, and is run from `home`."""

    file: Path
    home: Path

    @property
    def out(self) -> Path:
        return self.file.with_name("out")

    def run(self, cores: int, **environment: str) -> Usage:
        """Run it over whatever the output folder holds."""
        command = [*SRGFLOW, "run", self.file, "--cores", str(cores)]
        before = seconds_worked()
        usage = measure(command, cwd=self.home, env=os.environ | environment)
        # Jobs that a worker forks are not waited for, so the command's own count leaves them out.
        return replace(usage, cpu=max(usage.cpu, seconds_worked() - before))

    def time(self, cores: int, repeats: int = 1, **environment: str) -> Timing:
        """The run of median wall time, each from an empty output folder."""
        timings = []
        for _ in range(repeats):
            self.clear()
            whole = self.run(cores, **environment)
            stages = read_stages(self.out)
            whole = replace(
                whole, peak_mb=max(usage.peak_mb for usage in (whole, *stages.values()))
            )
            timings.append(Timing(whole, cores, stages))
        return sorted(timings, key=lambda timing: timing.whole.wall)[repeats // 2]

    def clear(self) -> None:
        shutil.rmtree(self.out, ignore_errors=True)


def copy_control(control: Path, folder: Path, changes: Mapping[str, object] | None = None) -> Case:
    """A case that reads a control file's inputs, and writes only inside `folder`."""
    original = read_control(control.resolve(), Path.cwd())
    outputs = _OUTPUTS | {"OUTPUT SURROGATE FILE": "out/all.txt"}
    values: dict[str, object] = {name: row["VALUE"] for name, row in original.rows.items()}
    values |= {name: folder / path for name, path in outputs.items()}
    if not original.text("OUTPUT SURROGATE FILE"):
        del values["OUTPUT SURROGATE FILE"]
    values |= {"OVERWRITE OUTPUT FILES": "YES", **(changes or {})}
    write_table(folder / "benchmark.csv", [("VARIABLE", "VALUE"), *values.items()])
    return Case(folder / "benchmark.csv", original.path.parent)


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def read_stages(out: Path) -> dict[str, Usage]:
    """Each rule's usage, from the last line of its jobs' logs and the time that it was written."""
    jobs = defaultdict(list)
    for log in sorted(out.glob("**/logs/**/*.log")):
        if took := _TOOK.search(log.read_text(encoding="utf-8", errors="replace")):
            wall, cpu, peak_mb = (float(number.replace(",", "")) for number in took.groups())
            rule, end = (
                log.stem if log.parent.name == "logs" else log.parent.name,
                log.stat().st_mtime,
            )
            jobs[rule].append((end - wall, end, cpu, peak_mb))
    stages = {}
    for rule, rows in sorted(jobs.items(), key=lambda item: min(item[1])):
        wall = reached = 0.0
        for start, end, _, _ in sorted(rows):
            wall, reached = wall + max(end - max(start, reached), 0), max(reached, end)
        stages[rule] = Usage(wall, sum(row[2] for row in rows), max(row[3] for row in rows))
    return stages
