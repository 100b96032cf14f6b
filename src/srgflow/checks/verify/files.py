"""Surrogate files as pandas tables of region, cell and fraction.

A region goes by its key. A cell is a number made of its column and row, or the key of a polygon's
ID. What lies off the grid is one more cell, which is 0 or empty.
"""

import functools
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srgflow.errors import SrgflowError
from srgflow.plan.jobs import SurrogateJob
from srgflow.surrogates.files.inputs import InputSurrogate, read_input
from srgflow.surrogates.files.metadata import RECIPE_KEY
from srgflow.surrogates.files.write import PLACEHOLDER_REGION
from srgflow.targets.target import Target

KEY = ["region", "cell"]
_ROWS = 2**32


@dataclass(frozen=True)
class Table:
    """`spellings` has each region's code as the file writes it."""

    path: Path
    recipe: str
    rows: pd.DataFrame
    spellings: Mapping[str, str] = field(default_factory=dict)

    @functools.cached_property
    def regions(self) -> set[str]:
        """Those with weight, on the grid or off it."""
        return set(self.rows.region.unique())

    @functools.cached_property
    def regions_on_grid(self) -> set[str]:
        return set(self.rows.region[is_on_grid(self.rows)].unique())

    def spelling(self, key: str) -> str:
        return self.spellings.get(key) or (key.zfill(5) if key.isdigit() else key)


def key_of(code: str) -> str:
    """As in SMOKE, leading zeros and letter case do not count."""
    return code.upper().lstrip("0") or "0"


def cell_number(column: Any, row: Any) -> Any:
    return np.asarray(column, np.int64) * _ROWS + np.asarray(row, np.int64)


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    return "{} {}".format(*divmod(cell, _ROWS)) if cell else ""


def is_on_grid(rows: pd.DataFrame) -> pd.Series:
    return rows.cell != (0 if pd.api.types.is_integer_dtype(rows.cell) else "")


def read_output(job: SurrogateJob) -> Table:
    """The job's file. It is a fault if today's recipe did not make it."""
    path, target = job.outputs[0], job.target
    if not path.is_file():
        raise SrgflowError("It does not exist.")
    text = path.read_bytes()
    recipe = re.search(rb"\n#%b = (\w+)" % RECIPE_KEY.encode(), text)
    if not recipe or recipe[1].decode() != job.recipe:
        raise SrgflowError("It is out of date: its row, a layer, a setting or srgflow has changed.")
    if text.partition(b"\n")[0].split() != target.header_line().encode().split():
        raise SrgflowError("Its first line does not describe the target.")
    names = ["code", "region", *target.row_fields, "fraction"]
    kinds = {"region": "object", "polygon": "str", "fraction": "float64"}
    try:
        rows = pd.read_csv(
            io.BytesIO(text.replace(b"\n#REMAINDER", b"\n")),
            sep=r"\s+",
            comment="#",
            header=None,
            names=names,
            usecols=names,
            index_col=False,
            dtype={name: kinds.get(name, "int64") for name in names},
            na_filter=False,
            encoding="latin-1",
        )
    except ValueError as error:
        raise SrgflowError(f"It is damaged: {error}.") from error
    if (rows.code != job.key.code).any() or not np.isfinite(rows.fraction).all():
        raise SrgflowError("It is damaged: a row has another code, or no fraction.")
    zeros = rows.region[rows.fraction == 0].unique()
    empty = [code for code in zeros if re.match(PLACEHOLDER_REGION, code)]
    return _table(path, job.recipe, rows[~(rows.region.isin(empty) & (rows.fraction == 0))])


def read_other(wanted: InputSurrogate, target: Target) -> Table:
    """A file that this run does not make. Any tool may have written it, so srgflow reads it."""
    found = read_input(wanted, target)
    cut = np.flatnonzero(found.remainder > 0)
    fields = zip(target.row_fields, target.cell_fields(found.cell, found.polygons), strict=True)
    rows = {
        "region": found.regions[np.append(found.region, cut)],
        **{name: np.append(values, np.full(len(cut), 0, values.dtype)) for name, values in fields},
        "fraction": np.append(found.fraction, found.remainder[cut]),
    }
    return _table(wanted.path, "", pd.DataFrame(rows))


def _table(path: Path, recipe: str, rows: pd.DataFrame) -> Table:
    if "polygon" in rows:
        cell = rows.polygon.astype(str).str.upper().str.lstrip("0")
    else:
        cell = cell_number(rows.column, rows.row)
    which, codes = pd.factorize(rows.region)
    keys = pd.Index([key_of(code) for code in codes], dtype=object)
    region = pd.Series(keys[which], rows.index, object)  # quicker than text to look up in a set
    columns = {"region": region, "cell": cell, "fraction": rows.fraction}
    return Table(
        path, recipe, pd.DataFrame(columns), dict(zip(keys.tolist(), codes.tolist(), strict=True))
    )
