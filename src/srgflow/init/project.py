"""A project file and a starter specification, from a user's grid and regions."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import yaml

from srgflow import bundle
from srgflow.atomic import write_new_files
from srgflow.errors import SrgflowError, list_some
from srgflow.init.regions import Proposal, propose_columns
from srgflow.layers.find import layer_at
from srgflow.layers.sources import MissingLayerError
from srgflow.spec.merges import parse_merge
from srgflow.spec.rows import FALLBACK_COLUMNS, MERGE_COLUMN
from srgflow.spec.schemas import read_schema
from srgflow.targets.grid_files import read_grid, read_grids

_MOST_GRIDS = 8
_LAYER = "WEIGHT SHAPEFILE"
_PROJECT = """\
# A srgflow project. Paths start at this file's folder.
specification: specification.csv   # a row for each surrogate
output: out                        # each grid's surrogates go to out/GRIDNAME/

# If MCIP has written a GRIDDESC for your domain, name that in place of WRF's own file.
# Below a file, `name: d02` picks one of its grids, and `trim: 6` drops cells from each side.
grids:
{grids}

regions:
  # It starts the name of each surrogate file.
  label: {label}
  layer: {layer}
  # The column that says which region each polygon is.
  attribute: {attribute}
{optional}
settings:
  # A region whose own weight lies wholly off the grid gets no emissions on it.
  fill_off_grid: false
"""


def start_project(
    folder: Path,
    grid_file: Path,
    regions: str,
    *,
    grid_names: Sequence[str] = (),
    attribute: str = "",
    label: str = "",
    starter: str = "",
) -> list[str]:
    """Write the project's files, and give lines that tell the user what was chosen."""
    grids = [read_grid(grid_file, name) for name in grid_names] or read_grids(grid_file)
    if not grid_names and len(grids) > _MOST_GRIDS:
        raise SrgflowError(
            f"{grid_file} has {len(grids)} grids. Choose with --grid-name among "
            f"{list_some((grid.name for grid in grids), 40)}."
        )
    proposal = propose_columns(layer_at(regions, [Path.cwd()]), attribute)
    starter = starter or ("us" if proposal.is_us else "world")
    label = label or proposal.country or ("USA" if starter == "us" else "ALL")
    rule = read_schema("project")["properties"]["regions"]["items"]["properties"]["label"]
    if not re.fullmatch(rule["pattern"], label):
        raise SrgflowError(f'--label "{label}" cannot be used. {rule["description"]}')
    layer, grid_path = _from(folder, Path(regions)), _quoted(_from(folder, grid_file))
    entries = [f"  - file: {grid_path}\n    name: {_quoted(name)}" for name in grid_names]
    optional = f"  names: {_quoted(proposal.names)}\n" * bool(proposal.names)
    optional += (
        "  # Your inventory must use the codes of this table.\n  codes: region_codes.csv\n"
        * bool(proposal.lookup)
    )
    places = [folder / "layers", folder, Path(regions).parent, Path.cwd()]
    specification, waiting = _starter(starter, folder, layer, places)
    files = {
        "project.yaml": _PROJECT.format(
            grids="\n".join(entries) or f"  - file: {grid_path}",
            label=_quoted(label),
            layer=_quoted(layer),
            attribute=_quoted(proposal.attribute),
            optional=optional,
        ),
        "specification.csv": specification,
    }
    if proposal.lookup:
        rows = ((value, code, name.lstrip("=+-@~")) for value, code, name in proposal.lookup)
        # The mark makes Excel read the file as UTF-8.
        files["region_codes.csv"] = "\ufeff" + _as_csv([("VALUE", "CODE", "NAME"), *rows])
    write_new_files({folder / name: text.encode() for name, text in files.items()})
    return [
        *(f"Grid {grid.name}: {grid.ncols} by {grid.nrows} cells." for grid in grids),
        _account_of(proposal),
        f'The specification is the starter "{starter}".',
        *waiting,
    ]


def _starter(name: str, folder: Path, regions: str, places: list[Path]) -> tuple[str, list[str]]:
    """The specification, with GENERATE = YES where a row's layers are there; and notes on it."""
    lines = (bundle.ROOT / "config/starters" / f"{name}.csv").read_text().splitlines(keepends=True)
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    paths = {row[_LAYER]: _find(row[_LAYER], folder, places) for row in rows if row[_LAYER]}
    paths |= {"REGIONS": regions, "": "none needed"}
    has_layer = {row["SURROGATE"]: bool(paths[row[_LAYER]]) for row in rows}
    missing = dict.fromkeys(
        f"layers/{pattern.partition('/')[0]}" for pattern, path in paths.items() if not path
    )
    for row in rows:
        terms = parse_merge(row[MERGE_COLUMN])[0] if row[MERGE_COLUMN] else ()
        needs = [
            row["SURROGATE"],
            *(term.name for _, term in terms),
            *map(row.get, FALLBACK_COLUMNS),
        ]
        row["GENERATE"] = "YES" if all(has_layer[need] for need in needs if need) else "NO"
        row[_LAYER] = row[_LAYER] and (paths[row[_LAYER]] or f"layers/{row[_LAYER]}")
    n_ready = sum(row["GENERATE"] == "YES" for row in rows)
    notes = [
        f"Ready to make: {list_some((r['SURROGATE'] for r in rows if r['GENERATE'] == 'YES'), 20)}."
    ]
    if n_ready < len(rows):
        notes.append(
            f"The other {len(rows) - n_ready} rows have GENERATE = NO, since they need "
            f"{', '.join(missing)}. The top of specification.csv says where to download these. "
            "Then, or once you have named files of your own there, change NO to YES."
        )
    comments = "".join(line for line in lines if line.startswith("#"))
    return comments + _as_csv([list(rows[0]), *(row.values() for row in rows)]), notes


def _find(pattern: str, folder: Path, places: list[Path]) -> str:
    """The pattern, or the one file that it matches, in the first place that has it; or empty."""
    for place in places:
        try:
            files = layer_at(pattern, [place.absolute()]).files
        except MissingLayerError:
            continue
        # Two rasters of one name are more likely two years than two tiles.
        if len(files) > 1 and pattern.endswith(".tif"):
            return ""
        return _from(folder, place / (files[0].name if pattern.endswith(".tif") else pattern))
    return ""


def _account_of(proposal: Proposal) -> str:
    if not proposal.lookup:
        return f"Regions: {proposal.count}, with their codes in {proposal.attribute}."
    return (
        f"Regions: {proposal.count}, told apart by {proposal.attribute}. That is not a code for "
        "SMOKE, so region_codes.csv gives each one a code. If your inventory has codes of its own, "
        "put those in the table."
    )


def _from(folder: Path, path: Path) -> str:
    """A path from the project's folder, unless the two share only the root of the file system."""
    whole, start = path.parent.resolve() / path.name, folder.resolve()
    return os.path.relpath(whole, start) if whole.parts[:2] == start.parts[:2] else str(whole)


def _quoted(text: str) -> str:
    """One YAML value, in quotes only where it needs them."""
    return yaml.safe_dump(text, allow_unicode=True, width=10_000).removesuffix("\n...\n").strip()


def _as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
