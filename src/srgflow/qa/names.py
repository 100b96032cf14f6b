"""The names of the QA tools' outputs. A Snakefile can import this: nothing here is heavy."""

from collections.abc import Iterable
from pathlib import Path

from srgflow.text.values import distinct_names, plain_name

KINDS = ("summary", "gapfill", "nodata", "not1", "threshold")


def qa_paths(
    srgdesc: Path, labels: Iterable[str], folder: Path | None = None
) -> dict[tuple[str, str], Path]:
    """The file of each label and kind of table."""
    labels = sorted(set(labels))
    return {
        (label, kind): (folder or srgdesc.parent) / f"{srgdesc.stem}_{name}_{kind}.csv"
        for label, name in zip(labels, distinct_names(map(plain_name, labels)), strict=True)
        for kind in KINDS
    }
