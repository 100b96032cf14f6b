"""Paths that are safe to give to pyogrio."""

from pathlib import Path
from urllib.parse import urlparse

from srgflow.errors import SrgflowError


def gdal_path(path: Path) -> str:
    """pyogrio reads a path as an address. Refuse one for which it would open another file."""
    whole = str(path.absolute())
    address = urlparse(whole, allow_fragments=False)
    if "!" in whole or "?".join(filter(None, [address.path, address.query])) != whole:
        raise SrgflowError(f"{whole}: GDAL cannot use a path that holds ! or ;. Rename or move it.")
    return whole
