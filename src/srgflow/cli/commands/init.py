import shlex
from pathlib import Path

import click

from srgflow import bundle
from srgflow.atomic import replacing
from srgflow.errors import SrgflowError, list_some

# The workflow's own settings, and what a run of the on-road example in a checkout leaves behind.
_LEFT_OUT = {"config.yaml", "config.schema.yaml", "output"}


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Copy the North Carolina example into a folder.

    Run it as it is, or edit it into a run of your own.

    \b
    Example:
      srgflow init demo && srgflow run demo/control.csv
    """
    copies = {
        target / source.relative_to(root): source
        for root, target in (
            (bundle.ROOT / "config", folder),
            (bundle.ROOT / "resources", folder / "resources"),
        )
        for source in sorted(root.rglob("*"))
        if source.is_file() and not {*source.relative_to(root).parts} & _LEFT_OUT
    }
    if existing := [path for path in copies if path.exists()]:
        raise SrgflowError(f"{list_some(existing, 3)} would be replaced. Choose an empty folder.")
    for path, source in copies.items():
        content = source.read_bytes()
        if path.parent == folder:  # in the checkout these files are one folder down
            content = content.replace(b"../resources", b"resources").replace(
                b"../results", b"results"
            )
        with replacing(path) as partial:
            partial.write_bytes(content)
    click.echo(
        f"Copied the example. Run it with: srgflow run {shlex.quote(str(folder / 'control.csv'))}"
    )
