"""`srgflow run`: Snakemake in this process, showing only what a modeller needs of its output.

This is the library's one module that imports Snakemake.
"""

import contextlib
import io
import itertools
import json
import os
import sys
import tempfile
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from snakemake.cli import args_to_api, parse_args
from snakemake.utils import available_cpu_count

from srgflow import bundle
from srgflow.atomic import write_text
from srgflow.errors import SrgflowError
from srgflow.execute.run import Run
from srgflow.execute.summary import short_table
from srgflow.execute.terminal import Progress, show
from srgflow.logs import ERROR_PREFIX, collect_warnings
from srgflow.plan.reading import open_run, output_folder
from srgflow.recipes import digest
from srgflow.spec.settings import gather_config, read_settings

# With these options Snakemake runs no job, and its own output is the result.
_QUERIES = ("summary", "detailed_summary", "lint", "report", "print_compilation")


def launch(control: Path, options: list[str], full_output: bool) -> int:
    """Run the workflow, and give the exit status."""
    parser, arguments, config = _read_options(control, options)
    with collect_warnings():  # the plan gives them again
        folder = output_folder(open_run(read_settings(config)))
    transcript = folder.log("snakemake").resolve()
    is_query = any(value and _is_query(name) for name, value in vars(arguments).items())
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as hidden:
        # A query leaves nothing behind.
        directory = Path(scratch) if is_query or arguments.dryrun else folder.state.resolve()
        if is_query or full_output:
            has_succeeded = _snakemake(parser, arguments, config, directory)
            return (
                0
                if has_succeeded and (is_query or not (Run.latest and Run.latest.plan.faults))
                else 2
            )
        arguments.logger = [*arguments.logger, "srgflow"]
        said = Path(scratch, "said")
        terminal = hidden.enter_context(_output_to(said))
        progress = hidden.enter_context(Progress(terminal, is_shown=not arguments.dryrun))
        has_succeeded = _snakemake(parser, arguments, config, directory)
        hidden.close()
        text = said.read_text(errors="replace")
    if (run := Run.latest) and (has_succeeded or run.has_begun):
        if arguments.dryrun:
            run.outcomes.due_logs = progress.logs
            rules = Counter(job.rule for job in run.plan.jobs.values() if run.outcomes.is_due(job))
            jobs = ", ".join(f"{count} {rule}" for rule, count in rules.items())
            print(
                f"This is a dry run. Jobs that would run: {jobs}."
                if jobs
                else "Nothing to be done."
            )
        show(short_table(run.outcomes), sys.stdout)
    else:  # it failed before any job, and only Snakemake knows why
        print(*text.splitlines()[-15:], sep="\n", file=sys.stderr)
    if not arguments.dryrun:
        write_text(transcript, text)
        if not has_succeeded:
            print(f"Snakemake's own output is in {transcript}")
    return 0 if run and has_succeeded and not run.plan.faults else 2


def _is_query(option: str) -> bool:
    return (
        option in _QUERIES
        or option.endswith(("dag", "graph"))
        or option.startswith(("list_", "delete_"))
    )


def _read_options(control: Path, options: list[str]) -> tuple[Any, Namespace, dict[str, Any]]:
    """Snakemake's parser, its reading of the options, and the settings among them."""
    options = [part for option in options for part in _split_equals(option)]
    options = list(map(_with_shipped_profile, ["", *options], options))
    parser, arguments = _parse(options)
    # Snakemake would let one --config replace another, or a profile's, without a word.
    profiles = [part for name in arguments.profile or () for part in ("--profile", str(name))]
    own = _parse(profiles)[1] if profiles else arguments
    files = [*(own.configfile or ()), *_values(options, "--configfile", "--configfiles")]
    pairs = [*(own.config or ()), *_values(options, "--config", "-C")]
    config = gather_config(control, map(Path, dict.fromkeys(map(str, files))), pairs)
    if not (arguments.cores or arguments.jobs) and arguments.executor in (None, "local"):
        arguments.cores = available_cpu_count()
    # Snakemake works in another folder than the user's.
    arguments.targets = [
        str(Path(goal).resolve()) if "." in goal else goal for goal in arguments.targets
    ]
    return parser, arguments, config


def _parse(options: list[str]) -> tuple[Any, Namespace]:
    # Left to itself, Snakemake takes any folder named `default` for the workflow's profile.
    own = ["--workflow-profile", str(bundle.ROOT / "profiles/default")]
    own += ["--snakefile", bundle.snakefile()]
    with contextlib.redirect_stderr(io.StringIO()) as said:
        try:
            return parse_args([*own, *options])
        except SystemExit as error:
            if not error.code:
                raise
            raise SrgflowError(said.getvalue().strip().splitlines()[-1]) from None
        except Exception as error:  # such as a profile that is not YAML
            raise SrgflowError(f"Snakemake cannot use these options: {error}") from error


def _split_equals(option: str) -> list[str]:
    is_read_here = option.startswith(("--profile=", "--config=", "--configfile=", "--configfiles="))
    return option.split("=", 1) if is_read_here else [option]


def _with_shipped_profile(before: str, option: str) -> str:
    shipped = bundle.ROOT / "profiles" / option
    is_shipped = before == "--profile" and shipped.is_dir() and not any(Path(option).glob("*.yaml"))
    return str(shipped) if is_shipped else option


def _values(options: list[str], *flags: str) -> Iterator[str]:
    """What follows each of these flags, up to the next option."""
    for index in (index for index, option in enumerate(options) if option in flags):
        yield from itertools.takewhile(lambda value: value[:1] != "-", options[index + 1 :])


def _snakemake(parser: Any, arguments: Namespace, config: dict[str, Any], directory: Path) -> bool:
    """Run Snakemake in `directory`, to keep its files out of the user's way."""
    # The settings go by file, which cluster jobs read too.
    file = directory / f"config-{digest(config)[:8]}.json"
    write_text(file, json.dumps(config))
    arguments.directory, arguments.configfile, arguments.config = directory, [file], None
    arguments.drop_metadata = True  # our own records serve, and Snakemake's would import pandas
    try:
        return args_to_api(arguments, parser)
    except SystemExit as error:  # how the Snakefile ends on a fault of the whole run
        raise SrgflowError(str(error).removeprefix(ERROR_PREFIX)) from None
    except (Exception, KeyboardInterrupt):
        if Run.latest and Run.latest.outcomes.was_interrupted:  # Snakemake can trip as it stops
            return False
        raise


@contextlib.contextmanager
def _output_to(path: Path) -> Iterator[TextIO]:
    """Send all output to a file, that of jobs too, and give a stream to the real terminal."""
    kept = {number: os.dup(number) for number in (1, 2)}
    with path.open("a") as file:
        for number in kept:
            os.dup2(file.fileno(), number)
    try:
        with os.fdopen(os.dup(kept[2]), "w", errors="replace") as terminal:
            yield terminal
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        for number, copy in kept.items():
            os.dup2(copy, number)
            os.close(copy)
