"""Reading surrogate files, whichever tool wrote them and however they were saved."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Ints, Texts, distinct, run_starts, sum_by
from srgflow.codes import county_codes, find_codes, index_codes
from srgflow.errors import SrgflowError, list_some
from srgflow.spec.code_file import parse_name_line
from srgflow.surrogates.files.rows import Lines, check_ending, parse_rows, require_row_counts
from srgflow.surrogates.files.write import ROW_COUNT_KEY
from srgflow.surrogates.table import NOT_FILLED, Surrogate, row_keys
from srgflow.targets.header import is_header, parse_header, with_metadata
from srgflow.targets.target import OFF_GRID, Target, require_same_target
from srgflow.text.columns import split_lines
from srgflow.text.decode import read_blocks
from srgflow.text.values import to_integer

_PADDING = ' \t\n,;"'


@dataclass
class Comments:
    """What a file's `#` lines say. In a combined file, each part has its own."""

    path: Path
    target: Target | None = None
    first_line: int = 0
    names: dict[int, str] = field(default_factory=dict)
    metadata: dict[int | None, dict[str, str]] = field(default_factory=dict)
    row_counts: Counter[int] = field(default_factory=Counter)
    _code: int | None = None

    def add(self, number: int, line: str) -> None:
        if is_header(line):
            target = parse_header(line, f"{self.path}, line {number}")
            if self.target is None:
                self.target, self.first_line = target, number
            require_same_target(target, self.target, f"{self.path}, line {number}")
        elif named := parse_name_line(line):
            self._code = named[0]
            self.names.setdefault(*named)
        elif match := re.match(r"#([A-Z][\w ]*?) =(.*)", line.strip(_PADDING)):
            key, value = match[1], match[2].strip()
            if key == ROW_COUNT_KEY and self._code is not None:
                self.row_counts[self._code] += to_integer(value) or 0
            else:
                self.metadata.setdefault(self._code, {}).setdefault(key, value)

    def metadata_of(self, code: int) -> dict[str, str]:
        return self.metadata.get(code, self.metadata.get(None, {}))


def read_surrogate(path: str | Path, code: int | None = None, *, notes: bool = False) -> Surrogate:
    """The surrogate with this code, or the file's only one. `notes` keeps the `!` comments."""
    found = read_surrogates(Path(path), notes=notes, only=code)
    if code is None and len(found) == 1:
        return next(iter(found.values()))
    if code not in found:
        fault = "holds several surrogates or none" if code is None else f"has no surrogate {code}"
        codes = list_some(found or read_surrogates(Path(path))) or "none"
        raise SrgflowError(f"{path}: {fault}. The codes in it are: {codes}.")
    return found[code]


def read_metadata(path: Path, code: int) -> Mapping[str, str]:
    """A surrogate's `#KEY = value` lines, found without parsing any row."""
    comments = Comments(path)
    for lines in _numbered_blocks(path):
        data, _ = _sort_lines(lines, comments)
        if len(data.number) and (code in comments.names or not comments.names):
            break
    return comments.metadata_of(code)


def read_surrogates(
    path: Path, *, notes: bool = False, only: int | None = None, without: Texts | None = None
) -> dict[int, Surrogate]:
    """Every surrogate of a file, by code. One with a header of its own may have no rows.

    To save memory, `only` keeps one code and `without` leaves out some regions.
    """
    comments = Comments(path)
    rows: dict[int, list[pa.RecordBatch]] = {}
    row_counts: Counter[int] = Counter()
    for lines in _numbered_blocks(path):
        data, remainders = _sort_lines(lines, comments)
        if comments.target is None:
            continue
        for is_data, part in ((True, data), (False, remainders)):
            batch = parse_rows(part, comments.target, notes)
            codes = batch["code"].to_numpy()
            for code in distinct(codes).tolist():
                row_counts[code] += int((codes == code).sum()) if is_data else 0
                if only in (None, code):
                    rows.setdefault(code, []).append(_wanted(batch, code, without))
    if comments.target is None:
        raise SrgflowError(f"{path}, line 1: a surrogate file starts with #GRID or #POLYGON.")
    require_row_counts(lines, row_counts, comments.row_counts)
    check_ending(lines, data, comments.target, is_counted=bool(comments.row_counts))
    named = comments.names if len(comments.names) == 1 and not row_counts else ()
    codes = {*rows, *named, *comments.row_counts, *filter(None, comments.metadata)}
    nothing = parse_rows(data.where(data.number < 0), comments.target, notes)
    return {
        code: _assemble(code, rows.pop(code, [nothing]), comments, comments.target, notes)
        for code in sorted(codes)
        if only in (None, code)
    }


def _numbered_blocks(path: Path) -> Iterator[Lines]:
    n_lines = 0
    for text in map(split_lines, filter(None, read_blocks(path))):
        yield Lines(path, text, np.arange(n_lines + 1, n_lines + len(text) + 1, dtype=np.int32))
        n_lines += len(text)


def _sort_lines(lines: Lines, comments: Comments) -> tuple[Lines, Lines]:
    """Pass the comments on, and return the data rows and the remainder rows."""
    trimmed = replace(lines, text=pc.ascii_ltrim(lines.text, _PADDING))
    first = pc.binary_slice(trimmed.text.view(pa.binary()), 0, 1)
    is_comment = np.asarray(pc.is_in(first, pa.array([b"#", b"!"])))
    marked = trimmed.where(is_comment)
    is_row = np.asarray(pc.match_substring_regex(marked.text, r'^#(REMAINDER|SKIPPED)?[\s,;"]*\d'))
    others = marked.where(~is_row)
    for number, line in zip(others.number.tolist(), others.text.to_pylist(), strict=True):
        comments.add(number, line)
    data = trimmed.where(~is_comment & np.asarray(pc.not_equal(first, b"")))
    if comments.target is None or (len(data.number) and data.number[0] < comments.first_line):
        is_title = data.number < (comments.first_line or np.inf)
        titles = data.where(is_title)
        looks_like_row = pc.match_substring_regex(titles.text, r"^\d+([\s,;]+[\w.]+){3}")
        titles.require(~np.asarray(looks_like_row), "no #GRID or #POLYGON line is above this row")
        data = data.where(~is_title)
    cut = marked.where(is_row & np.asarray(pc.starts_with(marked.text, "#REMAINDER")))
    # srgcreate also writes a negative remainder, for a sum above 1.
    cut = cut.where(~np.asarray(pc.match_substring_regex(cut.text, r'^[^!]*[\s,;"]-')))
    return data, replace(cut, text=pc.utf8_slice_codeunits(cut.text, len("#REMAINDER")))


def _wanted(batch: pa.RecordBatch, code: int, without: Texts | None) -> pa.RecordBatch:
    keep = batch["code"].to_numpy() == code
    if without is not None:
        codes = batch["region"].dictionary.to_numpy(zero_copy_only=False).astype(str)
        keep &= (find_codes(codes, without) < 0)[batch["region"].indices.to_numpy()]
    return (batch if keep.all() else batch.filter(keep)).drop_columns("code")


def _index_column(column: pa.ChunkedArray) -> tuple[Texts, Ints]:
    """The codes that a column uses, in order, and each row's place among them."""
    encoded = column.unify_dictionaries().combine_chunks()
    spelling = encoded.indices.to_numpy()
    is_used = np.bincount(spelling, minlength=len(encoded.dictionary)) > 0
    codes, places = index_codes(
        encoded.dictionary.to_numpy(zero_copy_only=False)[is_used].astype(str)
    )
    place = np.zeros(len(is_used), dtype=np.int32)
    place[is_used] = places
    return codes, place[spelling]


def _assemble(
    code: int, batches: list[pa.RecordBatch], comments: Comments, target: Target, notes: bool
) -> Surrogate:
    table = pa.Table.from_batches(batches)
    regions, region = _index_column(table["region"])
    if pa.types.is_integer(table["cell"].type):
        polygons, cell = np.array([], dtype=str), table["cell"].to_numpy()
    else:
        polygons, cell = _index_column(table["cell"])
        if len(polygons) and not polygons[0].strip("0"):  # ID 0 stands for no polygon
            polygons, cell = polygons[1:], cell - 1
    fraction, is_off = table["fraction"].to_numpy(), cell == OFF_GRID
    rows = np.flatnonzero(~is_off)
    keys = row_keys(region[rows], cell[rows])
    if (keys[1:] <= keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        rows, is_first = rows[order], run_starts(keys[order])
        if not is_first.all():
            earlier, later = table["line"].take(rows[np.argmin(is_first) - 1 :][:2]).to_pylist()
            raise SrgflowError(
                f"{comments.path}, line {later}: repeats the region and cell of line {earlier} "
                f"for surrogate {code}. Keep one row, or give each country its own digit."
            )
    filled_from = np.full(len(regions), NOT_FILLED)
    first_rows = rows[run_starts(region[rows])]
    filled_from[region[first_rows]] = table["source"].to_numpy()[first_rows]
    return Surrogate(
        code=code,
        name=comments.names.get(code, ""),
        target=with_metadata(target, comments.metadata_of(code)),
        regions=county_codes(regions),
        remainder=sum_by(region[is_off], fraction[is_off], len(regions)),
        filled_from=filled_from,
        region=region[rows],
        cell=cell[rows],
        fraction=fraction[rows],
        polygons=polygons,
        notes=(table["note"].take(rows),) if notes else (),
        metadata=comments.metadata_of(code),
    )
