"""Timing a command, and the row of the results table that a comparison gives."""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

SRGFLOW = (sys.executable, "-m", "srgflow")

# A child inherits its parent's peak memory, so a small process in between does the measuring.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak, file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Usage:
    """Seconds, and the peak memory of the largest single process."""

    wall: float
    cpu: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.wall:.1f} s, {self.cpu:.1f} s CPU, {self.peak_mb:.0f} MB"


@dataclass(frozen=True)
class Figure:
    """One row of the results."""

    measure: str
    result: str
    detail: str = ""


def measure(
    command: Sequence[str | Path],
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    before: Callable[[], None] | None = None,
    repeats: int = 1,
) -> Usage:
    """The median usage of a command that must succeed. `before` runs, untimed, ahead of each."""
    runs = []
    for _ in range(repeats):
        if before:
            before()
        with tempfile.NamedTemporaryFile("r") as report:
            launch = [sys.executable, "-S", "-c", _LAUNCHER, report.name, *map(str, command)]
            done = subprocess.run(launch, cwd=cwd, env=env, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f"{command} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
            runs.append([float(value) for value in report.read().split()])
    return Usage(*map(statistics.median, zip(*runs, strict=True)))
