"""Where the workflow, the profiles and the example are: in the wheel, or in the checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]


def snakefile() -> str:
    """The path of srgflow's Snakefile, for a `module` statement."""
    return str(ROOT / "Snakefile")
