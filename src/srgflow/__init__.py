"""Spatial surrogates for SMOKE.

The names in `__all__` are the public API, and docs/api.md describes them. Every module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from srgflow.bundle import snakefile
from srgflow.errors import SrgflowError
from srgflow.version import __version__

if TYPE_CHECKING:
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


def __getattr__(name: str) -> Any:
    # Every job and command imports this package, and most need none of what the API loads.
    if name in __all__:
        return getattr(importlib.import_module("srgflow.api"), name)
    raise AttributeError(f"module 'srgflow' has no attribute {name!r}")
