"""Totals read back from the files just written, so that the checks see what a model would."""

import gzip
from collections.abc import Iterator
from pathlib import Path

import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from srgflow.arrays import Floats, Ints, run_starts
from srgflow.emissions.ioapi import variable_names
from srgflow.emissions.onroad.days import HOURS
from srgflow.text.columns import split_lines

_BLOCK_BYTES = 8 * 2**20
_CSE_KEYS = {"region": 4, "eic": 1, "hour": 7}
_CSE_VALUES = 9
_PMEDS_KEYS = {"region": (70, 73), "eic": (8, 36), "hour": (63, 65)}
_PMEDS_VALUES = 78


def text_sums(path: Path, is_cse: bool, width: int) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
    """Region numbers, EICs, hours, and their kg by pollutant. A key may come more than once."""
    with gzip.open(path) as file:
        while block := file.read(_BLOCK_BYTES):
            keys, values = (_cse if is_cse else _pmeds)(block + file.readline(), width)
            first = np.flatnonzero(np.logical_or.reduce([run_starts(key) for key in keys]))
            kg = [np.add.reduceat(column.fill_null(0).to_numpy(), first) for column in values]
            region, eic, hour = (key[first] for key in keys)
            yield region, eic, hour, np.column_stack(kg)


def netcdf_sums(path: Path, species: list[str], rows: slice) -> Floats:
    """Each species' rates, added over the first 24 steps and these rows of the grid."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        sums = []
        for name in variable_names(species):
            file[name].set_var_chunk_cache(size=1)
            sums.append(file[name][:HOURS, 0, rows].sum(dtype=np.float64))
    return np.array(sums)


def _cse(block: bytes, width: int) -> tuple[list[Ints], list[pa.ChunkedArray]]:
    types = dict.fromkeys(_CSE_KEYS.values(), pa.int64())
    columns = _parse(
        block, types | dict.fromkeys(range(_CSE_VALUES, _CSE_VALUES + width), pa.float64())
    )
    return [column.to_numpy() for column in columns[:3]], columns[3:]


def _pmeds(block: bytes, width: int) -> tuple[list[Ints], list[pa.ChunkedArray]]:
    lines = split_lines(block).view(pa.binary())
    fixed = (pc.binary_slice(lines, *span).view(pa.string()) for span in _PMEDS_KEYS.values())
    keys = [pc.ascii_ltrim(text, " ").cast(pa.int64()).to_numpy() for text in fixed]
    rest = pc.binary_replace_slice(lines, 0, _PMEDS_VALUES, b"")
    joined = pc.binary_join(pa.ListArray.from_arrays([0, len(rest)], rest), b"")[0].as_buffer()
    return keys, _parse(joined, dict.fromkeys(range(width), pa.float64()))


def _parse(data: bytes | pa.Buffer, types: dict[int, pa.DataType]) -> list[pa.ChunkedArray]:
    named = {f"f{position}": kind for position, kind in types.items()}
    return arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(autogenerate_column_names=True, use_threads=False),
        convert_options=arrow_csv.ConvertOptions(column_types=named, include_columns=list(named)),
    ).columns
