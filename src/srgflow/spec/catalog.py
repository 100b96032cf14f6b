"""The shapefile catalog."""

from dataclasses import dataclass, field
from pathlib import Path

from srgflow.text.tables import read_table
from srgflow.text.values import fold


@dataclass(frozen=True)
class CatalogEntry:
    name: str
    directory: str = field(repr=False)  # a database address may hold a password
    ellipsoid: str
    projection: str
    place: str = field(compare=False)
    encoding: str = ""


def layer_key(name: str) -> str:
    """The form in which layer names are compared. Tools DB's loader turned `-` into `_`."""
    return fold(name).replace("-", "_")


def read_catalog(path: Path) -> dict[str, list[CatalogEntry]]:
    """The distinct entries under each layer key. More than one is a fault if the layer is used."""
    entries: dict[str, list[CatalogEntry]] = {}
    aliases = {"MAP PROJECTION": "PROJECTION"}
    for row in read_table(path, ("SHAPEFILE NAME", "DIRECTORY"), aliases):
        cells = row["SHAPEFILE NAME"], row["DIRECTORY"], row["ELLIPSOID"], row["PROJECTION"]
        entry = CatalogEntry(*cells, row.place, row["ENCODING"])
        same_name = entries.setdefault(layer_key(entry.name), [])
        if entry not in same_name:
            same_name.append(entry)
    return entries
