"""The `srgflow` command. A command's module imports what is heavy only when it runs."""

import importlib
import logging
import pkgutil
import sys
from typing import Any

import click

from srgflow.cli import commands
from srgflow.errors import SrgflowError, describe
from srgflow.logs import log_to_stream
from srgflow.version import __version__


class _Commands(click.Group):
    """Each module of `commands` holds the command of its name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return getattr(importlib.import_module(f"{commands.__name__}.{cmd_name}"), cmd_name)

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
