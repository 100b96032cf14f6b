"""The `srgflow` command. Each command imports what is heavy only when it runs."""

from srgflow.cli import emissions, runs, surrogates, verify
from srgflow.cli.group import main

__all__ = ["emissions", "main", "runs", "surrogates", "verify"]
