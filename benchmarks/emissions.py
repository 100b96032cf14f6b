"""`srgflow onroad` against ESTA's published times, and `srgflow allocate` on a large inventory."""

import re
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.measure import SRGFLOW, Figure, Usage, measure
from srgflow.surrogates.files.srgdesc import read_srgdesc
from srgflow.text.columns import ROWS_PER_WRITE, join, write_lines

# ESTA 0.5.0's CPU seconds and GB for each case. They are from another run, on a like machine.
ESTA = {
    "example_onroad_ca_4km_txt_simple": (112, 3.2),
    "example_onroad_ca_4km_ncf_simple": (15, 1.0),
    "onroad_ca_4km_emfac2017_dpm_ncf_arb": (14, 1.1),
    "santa_cruz_dpm_txt": (31, 5.5),
    "two_regions_pmeds_eic3": (13, 2.3),
}
NETCDF_CASE = "example_onroad_ca_4km_ncf_simple"
INVENTORY_ROWS = 5_000_000
N_SCCS, N_POLLUTANTS = 400, 60
REPEATS = 3


def figures(reference: Path | None, national_srgdesc: Path, work: Path) -> list[Figure]:
    work = work.resolve() / "emissions"
    work.mkdir(parents=True, exist_ok=True)
    onroad = _onroad(reference.resolve() / "data" / "esta", work) if reference else []
    return [*onroad, _allocate(national_srgdesc, work)]


def _onroad(esta: Path, work: Path) -> list[Figure]:
    def run(ini: Path) -> Usage:
        return measure([*SRGFLOW, "onroad", ini, "-o", work / ini.stem], cwd=esta, repeats=REPEATS)

    usage = {case: run(esta / "config" / f"{case}.ini") for case in ESTA}
    rows = [
        Figure(
            f"onroad, {case}",
            f"{usage[case].cpu / seconds:.2f} of ESTA's CPU time",
            f"{usage[case]}; ESTA took {seconds} s CPU and {gigabytes} GB in another run, "
            "on a like machine",
        )
        for case, (seconds, gigabytes) in ESTA.items()
    ]
    ini, one = (esta / "config" / f"{NETCDF_CASE}.ini").read_text(), usage[NETCDF_CASE]
    state_ini = work / "all_regions.ini"
    state_ini.write_text(re.sub(r"(?m)^regions:.*", "regions: 1..69", ini))
    state = run(state_ini)
    week = run(_week(esta, ini, work))
    return [
        *rows,
        Figure(
            "onroad, all 69 regions to netCDF",
            f"{state.cpu / one.cpu:.1f} times the CPU time of one",
            f"{state}; one region {one}",
        ),
        Figure(
            "onroad, a week to netCDF",
            f"{week.peak_mb / one.peak_mb:.2f} times the memory of a day",
            f"{week}; a day {one}",
        ),
    ]


def _week(esta: Path, ini: str, work: Path) -> Path:
    """ESTA's example has one day's EMFAC files, so each day of the week links to them."""
    emfac = "input/examples/onroad_emfac2017/emfac2017_2018"
    for kind in ("ldv", "hdv"):
        month = work / "emfac" / kind / "07"
        month.mkdir(parents=True, exist_ok=True)
        for day in range(19, 26):
            (month / str(day)).unlink(missing_ok=True)
            (month / str(day)).symlink_to(esta / emfac / kind / "07" / "19")
        ini = ini.replace(f"{emfac}/{kind}/", f'"{month.parent}"')
    path = work / "week.ini"
    path.write_text(re.sub(r"(?m)^end:.*", "end: 2018-07-25", ini))
    return path


def _allocate(srgdesc: Path, work: Path) -> Figure:
    inventory, xref = work / "inventory.csv", work / "agref.txt"
    listed = read_srgdesc(srgdesc)
    codes = sorted({entry.code for entry in listed.entries})
    regions = listed.load(next(entry for entry in listed.entries if entry.code == 100)).regions
    sccs = [str(2_100_000_001 + 1000 * index) for index in range(N_SCCS)]
    xref.write_text("".join(f"0;{scc};{codes[i % len(codes)]}\n" for i, scc in enumerate(sccs)))
    _write_inventory(inventory, regions.tolist(), sccs)
    megabytes = inventory.stat().st_size / 2**20
    script = "import sys, pandas; pandas.read_csv(sys.argv[1], skiprows=3, header=None)"
    reading = measure([sys.executable, "-c", script, inventory])
    options = ["--inventory", inventory, "--xref", xref, "-o", work / "national.nc"]
    gridding = measure([*SRGFLOW, "allocate", srgdesc, *options])
    inventory.unlink()
    (work / "national_balance.csv").unlink()
    return Figure(
        f"allocate, {INVENTORY_ROWS:,} rows on the national 12 km grid",
        f"{gridding.wall / reading.wall:.2f} times pandas' time to read them",
        f"{gridding}; pandas.read_csv {reading}; {megabytes:.0f} MB of FF10, "
        f"{N_POLLUTANTS} pollutants, {len(codes)} surrogates",
    )


def _write_inventory(path: Path, regions: list[str], sccs: list[str]) -> None:
    """Distinct rows in random order, with 45 columns, quoted as in EPA's files."""
    random = np.random.default_rng(1)
    labels = (regions, sccs, [f"POLL{index}" for index in range(N_POLLUTANTS)])
    shape = tuple(map(len, labels))
    keys = random.choice(np.prod(shape), INVENTORY_ROWS, replace=False)
    with path.open("wb") as file:
        file.write(b"#FORMAT=FF10_NONPOINT\n#COUNTRY=US\n#YEAR=2020\n")
        for start in range(0, INVENTORY_ROWS, ROWS_PER_WRITE):
            indexes = np.unravel_index(keys[start : start + ROWS_PER_WRITE], shape)
            region, scc, name = map(pc.take, map(pa.array, labels), indexes)
            tons = pc.cast(random.lognormal(-3, 3, len(scc)), pa.string())
            rest = ',,,,,,,,,2020,20230101,"MADE_UP"' + "," * 25
            row = ('"US","', region, '",,,,"', scc, '",,"', name, '",', tons, rest)
            write_lines(file, join("", *row))
