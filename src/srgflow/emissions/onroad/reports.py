"""ESTA's three checks, which read a written file back and compare it with its inputs."""

import gzip
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from srgflow.arrays import Floats, Ints, distinct, run_starts, sum_by
from srgflow.atomic import write_text
from srgflow.emissions.ioapi import variable_names
from srgflow.emissions.onroad.cmaq import GRAMS_PER_SECOND
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.days import HOURS
from srgflow.emissions.onroad.names import (
    CSE_WRITER,
    N_PLAIN_POLLUTANTS,
    POLLUTANTS,
    TEXT_DIURNAL,
    TEXT_TOTALS,
)
from srgflow.emissions.onroad.sources import Sources
from srgflow.emissions.onroad.speciation import Speciation
from srgflow.emissions.onroad.text import KG_PER_TON, n_pollutants, reduce_eics
from srgflow.emissions.tables import text_cell
from srgflow.text.columns import split_lines

_LARGEST_EICS = 5
_GRADES = (
    (0.01, "PROBABLY STILL OKAY"),
    (1e-3, "CLOSE"),
    (1e-4, "QUITE CLOSE"),
    (1e-5, "NEARLY PERFECT"),
)
_BLOCK_BYTES = 8 * 2**20
# Where the region, EIC and hour stand, and where the values start.
_CSE_FIELDS = (4, 1, 7, 9)
_PMEDS_SPANS = ((70, 73), (8, 36), (63, 65), (78, 10_000))


@dataclass(frozen=True)
class _ReadBack:
    """By region and EIC as written: input tons, the input profile, and output kg by hour."""

    region: Ints
    eic: Ints
    tons: Floats
    profile: Floats
    kg: Floats


def write_text_reports(
    reports: Mapping[str, Path], writer: str, path: Path, config: Config, sources: Sources
) -> None:
    comparison = _compare(writer, path, config, sources)
    names = [region.name for region in config.regions]
    for test, lines in ((TEXT_TOTALS, _total_lines), (TEXT_DIURNAL, _profile_lines)):
        if test in reports:
            write_text(reports[test], "\n".join(lines(comparison, names)) + "\n")


def write_netcdf_report(
    report: Path, path: Path, rows: slice, config: Config, sources: Sources, speciation: Speciation
) -> None:
    """Each species in the file is turned back into tons by the profiles that made it."""
    tons = sources.placed * sources.profile.sum(axis=1, keepdims=True)
    by_row = np.array(
        [
            sum_by(*pair, len(speciation.factor))
            for pair in zip(speciation.row.T, tons.T, strict=True)
        ]
    )
    expected = by_row.sum(axis=0) @ speciation.factor * GRAMS_PER_SECOND
    found = _netcdf_sums(path, speciation.species, rows)
    kept = np.divide(found, expected, out=np.zeros(len(found)), where=expected != 0)
    totals = zip(
        POLLUTANTS, sources.daily.sum(axis=0), by_row @ speciation.mass @ kept, strict=True
    )
    lines = [
        _total_line(name, given, written)
        for name, given, written in totals
        if name in POLLUTANTS[:N_PLAIN_POLLUTANTS] or name in config.diesel_pm
    ]
    write_text(report, "\n".join(["Pollutant,EMFAC,NetCDF,Percent Diff", *lines]) + "\n")


def _compare(writer: str, path: Path, config: Config, sources: Sources) -> _ReadBack:
    width = n_pollutants(config, writer)
    reduced = np.maximum(reduce_eics(sources.eic, config.eic_precision), -1)
    eics = distinct(reduced)
    keys = sources.region * len(eics) + np.searchsorted(eics, reduced)
    pairs, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    tons, kg = np.zeros((len(pairs), width)), np.zeros((len(pairs), HOURS, width))
    np.add.at(tons, pair, sources.daily[:, :width])
    numbers = [region.number for region in config.regions]
    for region, eic, hour, sums in _text_sums(path, writer == CSE_WRITER, width):
        key = np.searchsorted(numbers, region) * len(eics) + np.searchsorted(eics, eic)
        np.add.at(kg, (np.searchsorted(pairs, key), hour), sums)
    return _ReadBack(pairs // len(eics), eics[pairs % len(eics)], tons, sources.profile[first], kg)


def _total_lines(comparison: _ReadBack, names: list[str]) -> Iterator[str]:
    given, written = comparison.tons, comparison.kg.sum(axis=1) / KG_PER_TON
    differs = np.abs(given - written) >= 1e-4 * np.abs(given)
    differs &= np.maximum(np.abs(given), written) >= 1e-5
    yield "Region,EIC,Pollutant,EMFAC,OUTPUT,Percent Diff"
    for pair, pollutant in np.argwhere(differs).tolist():
        name, eic = text_cell(names[comparison.region[pair]]), comparison.eic[pair]
        start = f"{name},{eic if eic >= 0 else ''},{POLLUTANTS[pollutant]}"
        yield _total_line(start, given[pair, pollutant], written[pair, pollutant])
    groups = [(name, comparison.region == index) for index, name in enumerate(names)]
    groups += [("TOTAL", comparison.region >= 0)] if len(names) > 1 else []
    for name, rows in groups:
        totals = zip(POLLUTANTS, given[rows].sum(axis=0), written[rows].sum(axis=0), strict=False)
        for label, *tons in totals:
            yield _total_line(f"{text_cell(name)},TOTAL,{label}", *tons)


def _total_line(start: str, given: float, written: float) -> str:
    percent = 100 * (given - written) / given if given else -100.0 * bool(written)
    return f"{start},{given:.5f},{written:.5f},{percent:z.2f}"


def _profile_lines(comparison: _ReadBack, names: list[str]) -> Iterator[str]:
    totals = comparison.kg.sum(axis=1)
    for index, name in enumerate(names):
        pairs = np.flatnonzero(comparison.region == index)
        largest = pairs[np.argsort(-totals[pairs], axis=0, kind="stable")[:_LARGEST_EICS]]
        is_top = np.take_along_axis(totals, largest, axis=0) > 0
        for pair in distinct(largest[is_top]).tolist():
            present = np.flatnonzero(totals[pair])
            kg, profile = comparison.kg[pair].T[present], comparison.profile[pair]
            shares = kg / totals[pair, present, None]
            gap = np.abs(shares - profile / profile.sum()).max()
            grade = next((word for bound, word in _GRADES if gap > bound), "PERFECT")
            if gap > 0.1 and totals[pair, present].min() > 0.001:
                grade = "QUESTIONABLE"
            yield text_cell(f"{name} - {comparison.eic[pair]} - {grade}")
            for kind, table in (("emis_kg", kg), ("profile", shares)):
                for pollutant, hours in zip(present, table, strict=True):
                    yield _hour_line(f"OUTPUT_{POLLUTANTS[pollutant]:5},{kind}", hours)
            yield _hour_line(f"{'INPUT':12},profile", profile) + "\n"


def _hour_line(start: str, hours: Floats) -> str:
    return ",".join([start, *(f"{value:.5f}" for value in hours.tolist())])


def _text_sums(path: Path, is_cse: bool, width: int) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
    """Region numbers, EICs, hours, and their kg by pollutant. A key may come more than once."""
    *key_fields, start = _CSE_FIELDS if is_cse else range(4)
    types = {f"f{at}": pa.int64() for at in key_fields}
    types |= {f"f{start + at}": pa.float64() for at in range(width)}
    with gzip.open(path) as file:
        while block := file.read(_BLOCK_BYTES):
            block += file.readline()
            columns = arrow_csv.read_csv(
                pa.BufferReader(block if is_cse else _pmeds_as_csv(block)),
                arrow_csv.ReadOptions(autogenerate_column_names=True, use_threads=False),
                convert_options=arrow_csv.ConvertOptions(
                    column_types=types, include_columns=list(types)
                ),
            ).columns
            keys, values = [column.to_numpy() for column in columns[:3]], columns[3:]
            first = np.flatnonzero(np.logical_or.reduce([run_starts(key) for key in keys]))
            kg = [np.add.reduceat(column.fill_null(0).to_numpy(), first) for column in values]
            region, eic, hour = (key[first] for key in keys)
            yield region, eic, hour, np.column_stack(kg)


def _netcdf_sums(path: Path, species: list[str], rows: slice) -> Floats:
    """Each species' rates, added over the first 24 steps and these rows of the grid."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        sums = []
        for name in variable_names(species):
            file[name].set_var_chunk_cache(size=1)
            sums.append(file[name][:HOURS, 0, rows].sum(dtype=np.float64))
    return np.array(sums)


def _pmeds_as_csv(block: bytes) -> pa.Buffer:
    lines = split_lines(block).view(pa.binary())
    rows = pc.binary_join_element_wise(*(pc.binary_slice(lines, *at) for at in _PMEDS_SPANS), b",")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), b"")[0].as_buffer()
