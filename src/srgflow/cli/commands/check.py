from pathlib import Path

import click


@click.command()
@click.argument("control", type=click.Path(path_type=Path))
@click.option(
    "--config", "settings", multiple=True, metavar="KEY=VALUE", help="A setting, as for `run`."
)
def check(control: Path, settings: tuple[str, ...]) -> None:
    """List every problem of a run, without making anything.

    It reads the five CSV files, the grid and the start of each layer. The exit status is 1 if the
    run has a problem.

    \b
    Example:
      srgflow check control.csv
    """
    from srgflow.checks.inputs import check_run
    from srgflow.spec.settings import gather_config, read_settings

    findings = check_run(read_settings(gather_config(control, [], settings)))
    sections = {
        "Warnings": findings.warnings,
        "Problems in rows that this run does not use": findings.dormant,
        "Problems": findings.problems,
    }
    for heading, messages in sections.items():
        if messages:
            click.echo("\n".join([f"{heading}:", *(f"- {message}" for message in messages), ""]))
    count = len(findings.problems)
    verdict = f"{count} problem{'s' * (count > 1)}" if count else "the run is ready"
    click.echo(f"Checked {findings.n_rows} specification rows: {verdict}.")
    raise SystemExit(1 if count else 0)
