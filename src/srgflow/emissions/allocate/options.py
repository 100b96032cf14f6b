"""An allocation's settings and output paths. This module imports nothing heavy."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from srgflow.errors import SrgflowError
from srgflow.recipes import outside_recipe

NETCDF_SUFFIXES = (".nc", ".ncf")


@dataclass(frozen=True)
class Options:
    """How to allocate.

    Attributes
    ----------
    month : 1 to 12, or None for the year.
    default_surrogate : for sources that the cross-reference misses; None leaves them unallocated.
    fallback : also use the default where a surrogate has nothing on the grid for a region.
    full_scc_only : no cross-reference entry covers a group of SCCs.
    map : also draw the largest pollutants.
    costcy : SMOKE's file of countries, whose digits replace the usual ones.
    expanded_codes : a region is the 12 characters of country_cd, region_cd and tribal_code.
    """

    month: int | None = None
    default_surrogate: int | None = 100
    fallback: bool = False
    full_scc_only: bool = False
    map: bool = False
    costcy: Path | None = outside_recipe(default=None)  # a job's inputs give its content
    expanded_codes: bool = False

    def __post_init__(self) -> None:
        if self.month is not None and self.month not in range(1, 13):
            raise SrgflowError(f"The month is {self.month}. Give 1 to 12, or none for the year.")
        if self.fallback and self.default_surrogate is None:
            raise SrgflowError("The fallback needs a default surrogate. Name one.")


class Outputs(NamedTuple):
    gridded: Path
    balance: Path
    totals: Path
    unmatched: Path
    map: Path | None


def name_outputs(output: Path, options: Options) -> Outputs:
    if output.suffix.lower() not in (*NETCDF_SUFFIXES, ".csv"):
        raise SrgflowError(f"{output}: end the name in .nc or .ncf for netCDF, or in .csv.")
    tables = ("balance", "totals", "unmatched")
    balance, totals, unmatched = (output.with_name(f"{output.stem}_{n}.csv") for n in tables)
    picture = output.with_suffix(".png") if options.map else None
    return Outputs(output, balance, totals, unmatched, picture)


def output_paths(output: Path, options: Options) -> list[Path]:
    """Every file that an allocation writes, the gridded one first."""
    return [path for path in name_outputs(output, options) if path]
