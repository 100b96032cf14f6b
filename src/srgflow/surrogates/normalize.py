"""Scaling each region's fractions so that they sum to 1."""

import contextlib
import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from srgflow.arrays import Bools, Texts
from srgflow.atomic import replacing
from srgflow.codes import find_codes, index_codes
from srgflow.errors import SrgflowError, listing, shorten
from srgflow.surrogates.about import derived_about
from srgflow.surrogates.edge import touches_edge
from srgflow.surrogates.sets import distinct_names, map_in_threads, refuse_to_replace, require_share
from srgflow.surrogates.srgdesc import Entry, read_srgdesc, write_srgdesc
from srgflow.surrogates.table import Surrogate
from srgflow.surrogates.write import write_surrogates
from srgflow.text.decode import read_text

log = logging.getLogger(__name__)

TOLERANCE = 1e-6
_MORE_THAN_ROUNDING = 1e-3


def normalize(
    surrogate: Surrogate,
    *,
    exclude: Sequence[str] | Texts = (),
    tolerance: float = TOLERANCE,
    scale_cut: bool = False,
) -> Surrogate:
    """Divide each region whose sum is off 1 by more than the tolerance by that sum.

    Excluded regions stay as they are. So do those with a remainder off the grid, unless
    `scale_cut` is set: scaling one up moves emissions from outside the grid into it.
    """
    sums = surrogate.sums
    is_excluded = find_codes(surrogate.regions, index_codes(np.array(exclude, dtype=str))[0]) >= 0
    is_off = _is_off(surrogate, tolerance)
    is_open = is_off & ~is_excluded
    is_cut = is_open & (sums < 1) & (surrogate.remainder > 0) & (not scale_cut)
    is_empty = is_open & ~is_cut & (sums == 0)
    is_scaled = is_open & ~is_cut & ~is_empty
    is_far = is_scaled & (np.abs(sums - 1) > _MORE_THAN_ROUNDING)
    may_be_cut = is_far & (sums < 1) & touches_edge(surrogate) & (not scale_cut)
    outcomes = (
        (logging.INFO, is_scaled & ~is_far, "scaled by less than 0.1%"),
        (logging.INFO, is_far, "scaled by more than 0.1%"),
        (logging.INFO, is_off & is_excluded, "excluded"),
        (logging.INFO, is_cut, "left alone, since a remainder lies off the grid (see --scale-cut)"),
        (logging.WARNING, is_empty, "left alone, since their fractions are all 0"),
        (
            logging.WARNING,
            may_be_cut,
            "scaled up though they reach the grid's edge; if it cuts them, exclude them",
        ),
    )
    for level, chosen, outcome in outcomes:
        if chosen.any():
            regions = listing(surrogate.regions[chosen])
            message = "%s (%d): %d regions %s: %s."
            log.log(level, message, surrogate.name, surrogate.code, chosen.sum(), outcome, regions)
    return replace(
        surrogate,
        fraction=surrogate.fraction / np.where(is_scaled, sums, 1)[surrogate.region],
        remainder=np.where(is_scaled, 0, surrogate.remainder),
    )


def normalize_set(
    srgdesc: Path,
    *,
    exclude: Path | None = None,
    tolerance: float = TOLERANCE,
    scale_cut: bool = False,
    folder: Path | None = None,
    threads: int | None = None,
) -> Path:
    """Write `<stem>_NORM.txt` for each file with a sum that is off, and return the new SRGDESC.

    Each file goes beside its original, or into `folder`. The other files are listed as they are.
    """
    require_share(tolerance, "tolerance")
    source = read_srgdesc(srgdesc)
    groups = source.by_file()
    excluded = read_exclude_list(exclude) if exclude else np.array([], dtype=str)
    originals = [srgdesc, *(group[0].path for group in groups)]
    stems = distinct_names(path.stem for path in originals)
    new_srgdesc, *results = (
        (folder or path.parent) / f"{stem}_NORM.txt"
        for path, stem in zip(originals, stems, strict=True)
    )
    refuse_to_replace([*originals, *filter(None, [exclude])], [new_srgdesc, *results])

    def rewrite(job: tuple[list[Entry], Path]) -> tuple[list[Entry], Texts]:
        entries, result = job
        surrogates = {s.code: s for s in source.load_together(entries, notes=True)}.values()
        regions = np.concatenate([surrogate.regions for surrogate in surrogates])
        if not any(_is_off(surrogate, tolerance).any() for surrogate in surrogates):
            return entries, regions
        scaled = []
        for surrogate in surrogates:
            about = derived_about(surrogate.about, entries[0].path, result)
            about["NORMALIZED TO WITHIN"] = f"{tolerance:g}"
            new = normalize(surrogate, exclude=excluded, tolerance=tolerance, scale_cut=scale_cut)
            scaled.append(replace(new, about=about))
        write_surrogates(scaled, together.enter_context(replacing(result)))
        return [replace(entry, path=result) for entry in entries], regions

    # The files take their names only once all are written.
    with contextlib.ExitStack() as together:
        done = list(map_in_threads(rewrite, zip(groups, results, strict=True), threads))
    write_srgdesc(new_srgdesc, source.target, [entry for entries, _ in done for entry in entries])
    known, _ = index_codes(np.concatenate([regions for _, regions in done]))
    if len(unknown := excluded[find_codes(excluded, known) < 0]):
        log.warning("%s: no surrogate has a region %s.", exclude, listing(unknown))
    return new_srgdesc


def read_exclude_list(path: Path) -> Texts:
    """One region code to a line. A name may follow it."""
    codes = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = re.split("[#!]", re.sub("[\"']", "", line))[0].strip(" \t,;|")
        match = re.fullmatch(r"([^\s,;|.]+)(?:[.,]0{1,2})?(?:[\s,;|]+[^\d\s,;|].*)?", text)
        has_code_later = re.match(r"\D+[\t,;|]\s*\d{4}", text)
        if match and not has_code_later:
            codes.append(match[1])
        elif text[:1].isdigit() or has_code_later:
            raise SrgflowError(
                f'{path}, line {number}: "{shorten(text)}" is not one region code. '
                "Start a line with each code, and put no separator inside it."
            )
        elif text:
            log.warning('%s, line %d: "%s" is taken for a title.', path, number, shorten(text))
    if not re.search(r"\d", "".join(codes)):
        log.warning("%s: no line starts with a numeric region code.", path)
    return index_codes(np.array(codes, dtype=str))[0]


def _is_off(surrogate: Surrogate, tolerance: float) -> Bools:
    return surrogate.has_rows & (np.abs(surrogate.sums - 1) > tolerance)
