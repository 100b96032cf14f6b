"""The `srgflow` command, run inside the test process."""

from click.testing import CliRunner

from srgflow.cli import main


def srgflow(*arguments, status=0):
    """Run the command and return all that it printed. A traceback fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output
