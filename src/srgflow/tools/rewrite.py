"""Making a new set of surrogate files from an old one, file by file."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from srgflow.atomic import refuse_to_replace, replacing
from srgflow.errors import SrgflowError
from srgflow.surrogates.files.metadata import LABEL_KEY, derived_metadata
from srgflow.surrogates.files.srgdesc import Entry, Srgdesc, write_srgdesc
from srgflow.surrogates.files.write import write_surrogates
from srgflow.surrogates.table import Surrogate
from srgflow.targets.target import Target
from srgflow.text.values import distinct_names
from srgflow.threads import map_in_threads


def rewrite_set(
    source: Srgdesc,
    change: Callable[[list[Surrogate]], list[Surrogate] | None],
    place: Callable[[Path, str], Path],
    *,
    target: Target,
    srgdesc_stem: str,
    notes: bool,
    also_read: Sequence[Path] = (),
) -> Path:
    """Write what `change` makes of each file's surrogates, and return the new SRGDESC.

    Where `change` gives None, the old file is listed. `place` gives a new file's path, from the old
    one and a stem that no other file has.
    """
    groups = source.by_file()
    originals = [source.path, *(group[0].path for group in groups)]
    stems = distinct_names([srgdesc_stem, *(path.stem for path in originals[1:])])
    srgdesc, *results = map(place, originals, stems)
    refuse_to_replace([*originals, *also_read], [srgdesc, *results])

    def rewrite(job: tuple[list[Entry], Path]) -> list[Entry]:
        entries, result = job
        old = {each.code: each for each in source.load_together(entries, notes=notes)}
        try:
            new = change(list(old.values()))
        except SrgflowError as error:
            raise SrgflowError(f"{entries[0].path}, line 1: {error}") from error
        if new is None:
            return entries
        for index, each in enumerate(new):
            label = {} if len(each.region) else {LABEL_KEY: entries[0].label}  # for the placeholder
            metadata = derived_metadata({**label, **each.metadata}, entries[0].path, result)
            new[index] = replace(each, metadata=metadata)
        write_surrogates(new, together.enter_context(replacing(result)))
        return [replace(entry, path=result) for entry in entries]

    # The files take their names only once all are written, so that old and new are never mixed.
    with contextlib.ExitStack() as together:
        done = list(map_in_threads(rewrite, zip(groups, results, strict=True)))
    write_srgdesc(srgdesc, target, [entry for entries in done for entry in entries])
    return srgdesc
