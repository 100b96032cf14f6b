"""Timing a command, and the row of the results table that a comparison gives."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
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


class Failure(Exception):
    """A command failed or gave a wrong result, so its time means nothing."""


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
    target: str = ""

    def __str__(self) -> str:
        return f"| {self.measure} | {self.result} | {self.target} | {self.detail} |"


def times(usage: Usage, other: Usage) -> str:
    return f"{usage.wall / other.wall:.2f} times the time"


def seconds_worked() -> float:
    """How long the processors that this process may use have worked, for anyone. 0 off Linux."""
    if sys.platform != "linux":
        return 0.0
    names, ticks = {f"cpu{number}" for number in os.sched_getaffinity(0)}, 0
    for name, *counts in map(str.split, Path("/proc/stat").read_text().splitlines()):
        if name in names:
            user, nice, system, _idle, _waiting, interrupts, soft = map(int, counts[:7])
            ticks += user + nice + system + interrupts + soft
    return ticks / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def confined_to(cores: int) -> Iterator[None]:
    """Keep the commands that are started on so many processors, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    if cores > len(allowed):
        sys.exit(f"This machine has only {len(allowed)} cores to give. Lower --cores.")
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def measure(
    command: Sequence[str | Path],
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    repeats: int = 1,
) -> Usage:
    """The median usage of a command that must succeed."""
    runs = []
    for _ in range(repeats):
        with tempfile.NamedTemporaryFile("r") as report:
            launch = [sys.executable, "-S", "-c", _LAUNCHER, report.name, *map(str, command)]
            done = subprocess.run(launch, cwd=cwd, env=env, capture_output=True, text=True)
            if done.returncode:
                raise Failure(f"{command} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
            runs.append([float(value) for value in report.read().split()])
    return Usage(*map(statistics.median, zip(*runs, strict=True)))
