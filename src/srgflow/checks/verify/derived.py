"""Merges and gap-fills, worked out for every region from the files that they are made of."""

from collections.abc import Callable, Sequence

import pandas as pd

from srgflow.checks.verify.files import Table
from srgflow.checks.verify.results import Result, compare
from srgflow.plan.jobs import GapfillJob, MergeJob
from srgflow.surrogates.files.inputs import InputSurrogate

Reader = Callable[[InputSurrogate], Table]


def verify_merge(job: MergeJob, table: Table, read: Reader) -> Result:
    parts = [
        rows
        for terms in job.sums
        for rows in _scaled([(factor, read(term)) for factor, term in terms], job.rescale_merges)
    ]
    return _compare(table, pd.concat(parts))


def verify_gapfill(
    job: GapfillJob, table: Table, read: Reader
) -> tuple[Result, list[tuple[InputSurrogate, set[str]]]]:
    """Also gives the regions that each fallback fills."""
    primary = read(job.primary)
    settled = primary.regions_on_grid
    off_grid = primary.regions - settled
    rows, fills = primary.rows, []
    for wanted in job.fallbacks:
        fallback = read(wanted)
        offered = fallback.regions_on_grid - settled
        taken = offered if job.fill_off_grid else offered - off_grid
        settled = settled | offered
        off_grid |= fallback.regions - settled
        lent = fallback.rows[fallback.rows.region.isin(taken)]
        rows = pd.concat([rows[~rows.region.isin(taken)], lent])
        fills.append((wanted, taken))
    return _compare(table, rows), fills


def _scaled(terms: Sequence[tuple[float, Table]], rescale: bool) -> list[pd.DataFrame]:
    """Each term's rows, times its factor."""
    factors = pd.concat(
        [pd.Series(factor, sorted(term.regions), float) for factor, term in terms], axis=1
    )
    is_partial = factors.isna().any(axis=1)
    if rescale:
        factors = factors.div(factors.sum(axis=1).where(is_partial, 1), axis=0)
    else:
        factors = factors[~is_partial]
    return [
        term.rows.assign(
            fraction=term.rows.fraction * factors[number].reindex(term.rows.region).to_numpy()
        ).dropna()
        for number, (_, term) in enumerate(terms)
    ]


def _compare(table: Table, expected: pd.DataFrame) -> Result:
    return compare(table, expected, table.regions | set(expected.region.unique()))
