"""Starting Snakemake for `srgflow run`, and showing only what a modeller needs of its output."""

import contextlib
import ctypes
import errno
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import click

from srgflow import bundle
from srgflow.atomic import write_text
from srgflow.errors import SrgflowError
from srgflow.execute.config import config_files, settings_from
from srgflow.execute.outcomes import Outcomes
from srgflow.execute.run import TABLE_HEADING
from srgflow.execute.summary import short_table
from srgflow.logs import ERROR_PREFIX, PROGRESS_PREFIX, WARNING_PREFIX
from srgflow.plan.plan import Plan, make_plan
from srgflow.recipes import digest

# With these options Snakemake runs no job, and its output is the result.
_QUERY = re.compile(
    r"-[a-z]*n[a-z]*|-[SDl]|--(dry-?run|\w*(dag|graph)|(detailed-)?summary|lint|list.*|report|delete-.*)(=.*)?"
)
_PARALLEL = re.compile(r"-[cj].*|--(cores|jobs|profile|executor)(=.*)?")
_PROGRESS = re.compile(r"(\d+) of (\d+) steps")
_SET_PARENT_DEATH_SIGNAL = 1
_FULL_DISK = f"{ERROR_PREFIX}the output disk is full. Free some space, then run again."


def launch(control: Path, options: list[str], full_output: bool) -> int:
    options = [part for option in options for part in _split_equals(option)]
    plan = make_plan(settings_from(control, options))
    if any(map(_QUERY.fullmatch, options)):
        with tempfile.TemporaryDirectory() as scratch:  # so that a query leaves nothing behind
            return subprocess.run(_command(plan, options, Path(scratch))).returncode
    folder, outcomes = plan.request.folder, Outcomes(plan)
    for warning in () if full_output else plan.warnings:
        click.echo(WARNING_PREFIX + warning, err=True)
    # Snakemake hears an interrupt itself, and needs time to end its jobs.
    signal.signal(signal.SIGINT, lambda *_: None)
    with subprocess.Popen(
        _command(plan, options, folder.state.resolve()),
        stdout=None if full_output else subprocess.PIPE,
        stderr=None if full_output else subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        preexec_fn=_die_with_parent,
    ) as process:
        lines = _show_progress(process.stdout or [])
    if not full_output:
        with contextlib.suppress(SrgflowError):  # the result matters more
            write_text(folder.log("snakemake"), "".join(lines))
        _show_result(
            lines, process.returncode, short_table(plan, outcomes), folder.log("snakemake")
        )
    return 2 if process.returncode or plan.faults else 0


def _split_equals(option: str) -> list[str]:
    is_read_here = re.match(r"--(profile|config|configfiles?)=", option)
    return option.split("=", 1) if is_read_here else [option]


def _command(plan: Plan, options: list[str], directory: Path) -> list[str]:
    """Snakemake's command line. It runs in `directory`, to keep its files out of the user's way."""
    arguments = list(map(_located, ["", *options], options))
    # Paths go by file, since --config would read one with a # or a colon as YAML.
    own = {"control": str(plan.request.control.path), "working_directory": str(Path.cwd())}
    own_file = directory / f"config-{digest(own)[:8]}.json"
    write_text(own_file, json.dumps(own))
    files = [str(Path(file).resolve()) for file in config_files(options)]
    arguments += ["--configfiles", *files, str(own_file)]
    arguments += [] if any(map(_PARALLEL.fullmatch, options)) else ["--cores", "all"]
    places = ["--snakefile", bundle.snakefile(), "--directory", str(directory)]
    return [sys.executable, "-m", "snakemake", *arguments, *places]


def _located(before: str, option: str) -> str:
    """A shipped profile, or a file named as a target, by its full path."""
    if before == "--profile":
        shipped = bundle.ROOT / "profiles" / option
        return str(shipped) if shipped.is_dir() and not Path(option).is_dir() else option
    is_file = re.fullmatch(r"[^-=][^=]*\.(txt|csv|html)", option)
    return str(Path(option).resolve()) if is_file else option


def _die_with_parent() -> None:
    """Otherwise Snakemake would outlive a killed `srgflow run`, and hold its folder."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def _show_progress(output: Iterable[str]) -> list[str]:
    lines, is_terminal, shown_tenths = [], sys.stderr.isatty(), -1
    erase = "\r\033[K" if is_terminal else ""
    for line in output:
        lines.append(line)
        if line.startswith(TABLE_HEADING):
            break
        if line.startswith(PROGRESS_PREFIX) and line not in lines[:-1]:
            click.echo(erase + line, err=True, nl=False)
        elif steps := _PROGRESS.match(line):
            done, total = int(steps[1]), int(steps[2])
            if is_terminal:
                click.echo(
                    f"{erase}[{'#' * (30 * done // total):<30}] {done} of {total} jobs",
                    err=True,
                    nl=False,
                )
            elif 10 * done // total > shown_tenths:
                click.echo(f"{done} of {total} jobs done", err=True)
                shown_tenths = 10 * done // total
    click.echo(erase, err=True, nl=False)
    return [*lines, *output]


def _show_result(lines: list[str], status: int, table: str, transcript: Path) -> None:
    has_started = any(line.startswith(TABLE_HEADING) for line in lines)
    # On a full disk Snakemake itself may be the first to fail, and no job can write its log.
    is_full = any(
        os.strerror(code) in line for line in lines for code in (errno.ENOSPC, errno.EDQUOT)
    )
    if is_full and status:
        table += f"\n{_FULL_DISK}"
    if status and not has_started:
        errors = [line for line in lines if line.startswith(ERROR_PREFIX)]
        click.echo(_FULL_DISK if is_full else "".join(errors or lines[-15:]).rstrip(), err=True)
        return
    if status:  # what went wrong in the last handler, such as a full disk, follows the table
        last = max(index for index, line in enumerate(lines) if line.startswith(TABLE_HEADING))
        table += "".join(
            f"\n{line.rstrip()}"
            for line in lines[last:]
            if line.startswith(ERROR_PREFIX) and line.strip() not in table
        )
        table += f"\nSnakemake's own output is in {transcript.resolve()}"
    click.echo(table)
