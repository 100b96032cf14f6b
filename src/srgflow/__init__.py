"""Spatial surrogates for SMOKE.

The names in `__all__` are the public API, and docs/api.md describes them. Every module is private.
"""

from srgflow.version import __version__

# Every job's script imports this package, and even `typing` would take as long as a light job.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from srgflow.api import (
        Grid,
        Surrogate,
        create_surrogate,
        gapfill,
        merge,
        read_grid,
        read_surrogate,
        write_surrogate,
    )
    from srgflow.bundle import snakefile
    from srgflow.errors import SrgflowError

__all__ = [
    "Grid",
    "SrgflowError",
    "Surrogate",
    "__version__",
    "create_surrogate",
    "gapfill",
    "merge",
    "read_grid",
    "read_surrogate",
    "snakefile",
    "write_surrogate",
]


def __getattr__(name: str) -> "Any":
    if name not in __all__:
        raise AttributeError(f"module 'srgflow' has no attribute {name!r}")
    import importlib

    module = {"snakefile": "bundle", "SrgflowError": "errors"}.get(name, "api")
    return getattr(importlib.import_module(f"srgflow.{module}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
