"""Starting Snakemake for `srgflow run`, and showing only what a modeller needs of its output."""

import contextlib
import ctypes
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
from srgflow.atomic import unwritable
from srgflow.cli.config import settings_from
from srgflow.logs import ERROR_PREFIX, PROGRESS_PREFIX, WARNING_PREFIX
from srgflow.pipeline.outcomes import Outcomes
from srgflow.pipeline.plan import make_plan
from srgflow.pipeline.run import TABLE_HEADING
from srgflow.pipeline.summary import short_table

# With these options Snakemake runs no job, and its output is the result.
_QUERY = re.compile(
    r"-[a-z]*n[a-z]*|-[SDl]|--(dry-?run|\w*(dag|graph)|(detailed-)?summary|lint|list.*|report|delete-.*)(=.*)?"
)
_PARALLEL = re.compile(r"-[cj].*|--(cores|jobs|profile|executor)(=.*)?")
_PROGRESS = re.compile(r"(\d+) of (\d+) steps")
_SET_PARENT_DEATH_SIGNAL = 1


def launch(control: Path, options: list[str], full_output: bool) -> int:
    options = [part for option in options for part in _split_equals(option)]
    plan = make_plan(settings_from(control, options))
    folder = plan.inputs.folder
    command = [
        sys.executable,
        "-m",
        "snakemake",
        *_with_defaults(options, plan.inputs.control.path),
    ]
    command += ["--snakefile", bundle.snakefile()]
    environment = {
        **os.environ,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }
    if any(map(_QUERY.fullmatch, options)):
        with tempfile.TemporaryDirectory() as scratch:  # so that a query leaves nothing behind
            return subprocess.run([*command, "--directory", scratch], env=environment).returncode
    transcript = folder.log("snakemake")
    try:
        for path in (folder.state, transcript.parent):
            path.mkdir(parents=True, exist_ok=True)
        transcript.touch()
    except OSError as error:
        raise unwritable(folder.root, error) from error
    outcomes = Outcomes(plan)
    # Snakemake hears an interrupt itself, and needs time to end its jobs.
    signal.signal(signal.SIGINT, lambda *_: None)
    with subprocess.Popen(
        [*command, "--directory", str(folder.state.resolve())],
        env=environment,
        stdout=None if full_output else subprocess.PIPE,
        stderr=None if full_output else subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        preexec_fn=_die_with_parent,
    ) as process:
        lines = _show_progress(process.stdout or [])
    with contextlib.suppress(OSError):
        transcript.write_text("".join(lines), encoding="utf-8")
    if not full_output:
        _show_result(lines, process.returncode, short_table(plan, outcomes), transcript)
    return 2 if process.returncode or plan.faults else 0


def _split_equals(option: str) -> list[str]:
    return (
        option.split("=", 1) if re.match(r"--(profile|config|configfiles?)=", option) else [option]
    )


def _with_defaults(options: list[str], control: Path) -> list[str]:
    arguments = []
    for before, option in zip(["", *options], options, strict=False):
        if (
            before == "--profile"
            and not Path(option).is_dir()
            and (bundle.ROOT / "profiles" / option).is_dir()
        ):
            option = str(bundle.ROOT / "profiles" / option)
        # Snakemake runs in another folder, where it knows files by their full paths.
        elif before not in ("--profile", "--config") and re.fullmatch(
            r"[^-=][^=]*\.(txt|csv|html|nc|ya?ml)", option
        ):
            option = str(Path(option).resolve())
        arguments.append(option)
    own = [f"control={control}", f"working_directory={Path.cwd()}"]
    # A second --config would replace the first.
    places = [index + 1 for index, option in enumerate(arguments) if option in ("--config", "-C")]
    if places:
        arguments[places[-1] : places[-1]] = own
    else:
        arguments += ["--config", *own]
    return arguments if any(map(_PARALLEL.fullmatch, options)) else [*arguments, "--cores", "all"]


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
        if line.startswith((WARNING_PREFIX, PROGRESS_PREFIX)) and line not in lines[:-1]:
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
    if status and not has_started:
        errors = [line for line in lines if line.startswith(ERROR_PREFIX)]
        click.echo("".join(errors or lines[-15:]).rstrip(), err=True)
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
