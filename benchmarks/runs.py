"""Timing the whole Snakemake command on a control file, from an empty output folder."""

import csv
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.measure import Usage, measure
from srgflow import snakefile
from srgflow.plan.plan import Plan, make_plan
from srgflow.spec.control import read_control
from srgflow.spec.settings import read_settings

SNAKEMAKE = (sys.executable, "-m", "snakemake")
_OUTPUTS = {
    "OUTPUT DIRECTORY": "out",
    "OUTPUT SRGDESC FILE": "out/SRGDESC.txt",
    "LOG FILE NAME": "run.log",
    "OVERWRITE OUTPUT FILES": "YES",
}


@dataclass(frozen=True)
class Timing:
    """A stage's wall time is that during which any of its jobs ran."""

    whole: Usage
    is_on: Mapping[str, Usage]

    @property
    def peak_mb(self) -> float:
        return max(stage.peak_mb for stage in self.is_on.values())

    def __str__(self) -> str:
        return "; ".join([f"all {self.whole}", *(f"{k} {v}" for k, v in self.is_on.items())])


class Case:
    """A copy of a control file that reads the same inputs and writes only inside `folder`."""

    def __init__(self, control: Path, folder: Path, cores: int) -> None:
        self.folder, self.out, self.cores = folder, folder / "out", cores
        original = read_control(control.resolve(), Path.cwd())
        values = {name: row["VALUE"] for name, row in original.rows.items()} | _OUTPUTS
        values["OUTPUT SURROGATE FILE"] = original.text("OUTPUT SURROGATE FILE") and "out/all.txt"
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / "benchmark.csv").open("w", newline="") as file:
            csv.writer(file).writerows([("VARIABLE", "VALUE"), *values.items()])
        self._config = {
            "control": folder / "benchmark.csv",
            "working_directory": original.path.parent,
        }

    def plan(self) -> Plan:
        return make_plan(read_settings(self._config))

    def command(self, cores: int | None = None) -> list[str]:
        config = [f"{key}={value}" for key, value in self._config.items()]
        return [
            *SNAKEMAKE,
            "-s",
            snakefile(),
            "--cores",
            str(cores or self.cores),
            "--config",
            *config,
        ]

    def time(self, repeats: int = 1, cores: int | None = None, **environment: str) -> Timing:
        """The run of median wall time. `cores` also confines it to that many processors."""
        probe = self.folder / "probe.txt"
        env = {**os.environ, "PYTHONPATH": str(Path(__file__).with_name("probe")), **environment}
        confine = ["taskset", "-c", f"0-{cores - 1}"] if cores and shutil.which("taskset") else []
        timings = []
        for _ in range(repeats):
            self.clear()
            probe.write_text("")
            whole = measure(
                [*confine, *self.command(cores)],
                cwd=self.folder,
                env={**env, "SRGFLOW_PROBE": str(probe)},
            )
            timings.append(Timing(whole, _stages(probe.read_text().splitlines())))
        return sorted(timings, key=lambda timing: timing.whole.wall)[repeats // 2]

    def clear(self) -> None:
        for folder in (self.out, self.folder / ".snakemake"):
            shutil.rmtree(folder, ignore_errors=True)


def _stages(lines: Sequence[str]) -> dict[str, Usage]:
    jobs: dict[str, list[list[float]]] = {}
    for rule, *numbers in map(str.split, lines):
        jobs.setdefault(rule, []).append([float(number) for number in numbers])
    is_on = {}
    for rule, rows in jobs.items():
        wall = reached = 0.0
        for start, end, _, _ in sorted(rows):
            wall, reached = wall + max(end - max(start, reached), 0), max(reached, end)
        is_on[rule] = Usage(wall, sum(row[2] for row in rows), max(row[3] for row in rows))
    return is_on
