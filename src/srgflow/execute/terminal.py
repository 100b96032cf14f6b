"""Colour and a progress bar on a terminal, and plain lines in a pipe."""

import os
import threading
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TextIO

from srgflow.logs import PROGRESS_PREFIX, read_log


class Line(NamedTuple):
    """On a colour terminal, the `start` of the line has this rich `style`."""

    start: str
    rest: str = ""
    style: str = ""


def show(lines: Iterable[Line], stream: TextIO) -> None:
    if not is_colour_terminal(stream):
        print(*(line.start + line.rest for line in lines), sep="\n", file=stream, flush=True)
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(file=stream, soft_wrap=True)
    for line in lines:
        console.print(Text.assemble((line.start, line.style), line.rest))


def is_colour_terminal(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


class Progress:
    """While it is open, Snakemake's events reach it through the logger plugin."""

    shown: ClassVar["Progress | None"] = None

    def __init__(self, stream: TextIO, is_shown: bool) -> None:
        self.logs: set[Path] = set()  # of the jobs that Snakemake started or, in a dry run, would
        self._stream, self._tenths, self._closed = stream, -1, threading.Event()
        self._running: dict[int, tuple[str, Path]] = {}
        self._bar: Any = None
        self._is_shown = is_shown

    def __enter__(self) -> "Progress":
        if self._is_shown and is_colour_terminal(self._stream):
            from rich import console, progress, table

            title = table.Column(no_wrap=True, ratio=1)
            self._bar = progress.Progress(
                progress.BarColumn(24),
                progress.MofNCompleteColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}", markup=False, table_column=title),
                console=console.Console(file=self._stream, markup=False, highlight=False),
                transient=True,
                expand=True,
                refresh_per_second=4,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task("planning", total=None)
            self._bar.start()
        threading.Thread(target=self._follow_logs, daemon=True).start()
        Progress.shown = self
        return self

    def __exit__(self, *_: object) -> None:
        Progress.shown = None
        self._closed.set()
        if self._bar:
            self._bar.stop()

    def hear(self, event: Mapping[str, Any]) -> None:
        kind = event.get("event")
        if kind == "job_info" and event["log"]:
            self._running[event["jobid"]] = event["rule_msg"], Path(event["log"][0]).resolve()
            self.logs.add(self._running[event["jobid"]][1])
        elif kind in ("job_finished", "job_error"):
            self._running.pop(event.get("job_id", event.get("jobid", 0)), None)
        elif kind == "progress" and self._bar:
            self._bar.update(0, completed=event["done"], total=event["total"])
        elif kind == "progress" and (tenths := 10 * event["done"] // event["total"]) > self._tenths:
            self._tenths = tenths
            self._say(f"{event['done']} of {event['total']} jobs done")
        if self._bar and self._running:
            self._bar.update(0, description=next(iter(self._running.values()))[0])

    def _follow_logs(self) -> None:
        """Repeat what long jobs say of their progress, such as that they are compiling."""
        said: set[str] = set()
        while not self._closed.wait(1):
            for _, log in list(self._running.values()):
                for line in read_log(log):
                    if line.startswith(PROGRESS_PREFIX) and line not in said:
                        said.add(line)
                        self._say(line)

    def _say(self, line: str) -> None:
        if self._bar:
            self._bar.console.print(line)
        elif self._is_shown:
            print(line, file=self._stream, flush=True)
