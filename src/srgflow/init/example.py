"""A copy of the North Carolina example."""

from pathlib import Path

from srgflow import bundle
from srgflow.atomic import write_new_files

# The workflow's own files, and what a run of the on-road example in a checkout leaves behind.
_LEFT_OUT = {"config.yaml", "config.schema.yaml", "project.schema.yaml", "starters", "output"}


def copy_example(folder: Path) -> None:
    files = {}
    for name, target in (("config", folder), ("resources", folder / "resources")):
        for source in sorted((bundle.ROOT / name).rglob("*")):
            relative = source.relative_to(bundle.ROOT / name)
            if source.is_file() and not _LEFT_OUT.intersection(relative.parts):
                files[target / relative] = source.read_bytes()
    for path in (path for path in files if path.parent == folder):
        # In the checkout these files are one folder down.
        files[path] = (
            files[path].replace(b"../resources", b"resources").replace(b"../results", b"results")
        )
    write_new_files(files)
