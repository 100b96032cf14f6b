"""The group that every command joins."""

import logging
import sys
from pathlib import Path
from typing import Any

import click

from srgflow.errors import SrgflowError, describe
from srgflow.logs import log_to_stream
from srgflow.version import __version__

PATH = click.Path(path_type=Path)
FILE = click.Path(path_type=Path, dir_okay=False)
FOLDER = click.Path(path_type=Path, file_okay=False)


class _Commands(click.Group):
    """Ends a user's fault with its message, and no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with log_to_stream(sys.stderr, logging.INFO):
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except (SrgflowError, OSError) as error:
            click.echo(f"ERROR: {describe(error)}", err=True)
            # 1 is kept for a result, such as two sets that differ.
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="srgflow")
def main() -> None:
    """Make, check and apply spatial surrogates for SMOKE.

    \b
    Example:
      srgflow init demo && srgflow run demo/control.csv
    """
