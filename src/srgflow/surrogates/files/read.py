"""Reading surrogate files, whichever tool wrote them and however they were saved."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow import limits
from srgflow.arrays import Bools, Ints, Texts, distinct, is_whole, run_starts, sum_by
from srgflow.codes import county_codes, find_codes, index_codes
from srgflow.errors import SrgflowError, list_some, nearest
from srgflow.spec.code_file import parse_name_line
from srgflow.surrogates.files.write import DECIMALS, PLACEHOLDER_REGION, ROW_COUNT_KEY
from srgflow.surrogates.table import NOT_FILLED, Surrogate, row_keys
from srgflow.targets.header import agreed_header, is_header, with_metadata
from srgflow.targets.target import OFF_GRID, Target
from srgflow.text.columns import Lines, parse_decimals, parse_numbers, read_lines, split_fields
from srgflow.text.lines import PADDING
from srgflow.text.values import to_integer

log = logging.getLogger(__name__)

_MOST_FIELDS = 10  # SMOKE stops on more
_ROWS_COMPARED = 20
_FEWEST_FIXED_DECIMALS = 6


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
            self.target = agreed_header(line, f"{self.path}, line {number}", self.target)
            self.first_line = self.first_line or number
        elif named := parse_name_line(line):
            self._code = named[0]
            self.names.setdefault(*named)
        elif match := re.match(r"#([A-Z][\w ]*?) =(.*)", line.strip(' \t\n,;"')):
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
    if code is not None:
        return pick_surrogate(Path(path), found, str(code), [code])
    if len(found) != 1:
        raise SrgflowError(
            f"{path}: holds several surrogates or none. "
            f"The codes in it are: {list_some(found) or 'none'}."
        )
    return next(iter(found.values()))


def pick_surrogate(
    path: Path, found: Mapping[int, Surrogate], name: str, codes: Iterable[int], place: str = ""
) -> Surrogate:
    """The first of `codes` that was found in the file. The user asked for `name`, at `place`."""
    for code in codes:
        if code in found:
            return found[code]
    held = (found or read_surrogates(path)).values()
    raise SrgflowError(
        f'{place}{": " if place else ""}{path} has no surrogate "{name}".'
        f"{nearest(name, (other.name for other in held))} It holds: "
        f"{list_some(f'{other.code} {other.name}'.strip() for other in held) or 'none'}."
    )


def read_metadata(path: Path, code: int) -> Mapping[str, str]:
    """A surrogate's `#KEY = value` lines, found without parsing any row."""
    comments = Comments(path)
    for lines in read_lines(path, first_bytes=2**16):
        data, _ = _sort_lines(lines, comments)
        # A block that ends in comments may end inside the header.
        if lines.number[-1] in data.number[-1:] and (code in comments.names or not comments.names):
            break
    return comments.metadata_of(code)


def read_surrogates(
    path: Path, *, notes: bool = False, only: int | None = None, without: Texts | None = None
) -> dict[int, Surrogate]:
    """Every surrogate of a file, by code. One with a header of its own may have no rows.

    To save memory, `only` keeps one code and `without` leaves out some regions. The row of
    fraction 0 that stands in an empty surrogate is left out, and so gives it no region.
    """
    comments = Comments(path)
    rows: dict[int, list[pa.RecordBatch]] = {}
    row_counts: Counter[int] = Counter()
    for lines in read_lines(path):
        wanted = lines
        if only is not None and without is not None:
            wanted = lines.where(~_starts_with_any(lines.text, f"{only}\t", without))
            row_counts += Counter({only: len(lines.text) - len(wanted.text)})
        data, remainders = _sort_lines(wanted, comments)
        if comments.target is None:
            continue
        for is_data, part in ((True, data), (False, remainders)):
            batch = _parse_rows(part, comments.target, notes)
            codes = batch["code"].to_numpy()
            for code in distinct(codes).tolist():
                row_counts[code] += int((codes == code).sum()) if is_data else 0
                if only in (None, code):
                    rows.setdefault(code, []).append(_wanted(batch, code, without))
    if comments.target is None:
        raise SrgflowError(f"{path}, line 1: a surrogate file starts with #GRID or #POLYGON.")
    _require_row_counts(lines, row_counts, comments.row_counts)
    _check_ending(lines, data, comments.target, is_counted=bool(comments.row_counts))
    named = comments.names if len(comments.names) == 1 and not row_counts else ()
    codes = {*row_counts, *named, *comments.row_counts, *filter(None, comments.metadata)}
    nothing = _parse_rows(data.where(data.number < 0), comments.target, notes)
    surrogates = {}
    for code in sorted(codes if only is None else codes & {only}):
        table = pa.Table.from_batches(rows.pop(code, [nothing]))
        table = _without_placeholders(table, is_alone=row_counts[code] == 1)
        surrogates[code] = _assemble(code, table, comments, comments.target, notes)
    return surrogates


def empty_surrogate(code: int, target: Target) -> Surrogate:
    texts, reals, whole = np.array([], dtype=str), np.zeros(0), np.zeros(0, dtype=np.int32)
    return Surrogate(code, "", target, texts, reals, whole, whole, whole, reals)


def _without_placeholders(table: pa.Table, is_alone: bool) -> pa.Table:
    """A row of fraction 0 is one if it is the only row, or has the region that srgflow gives it."""
    is_placeholder = table["fraction"].to_numpy() == 0
    if not is_placeholder.any():
        return table
    if not is_alone:
        regions = table["region"].cast(pa.string())
        is_placeholder &= np.asarray(pc.match_substring_regex(regions, PLACEHOLDER_REGION))
    return table.filter(~is_placeholder)


def _sort_lines(lines: Lines, comments: Comments) -> tuple[Lines, Lines]:
    """Pass the comments on, and return the data rows and the remainder rows."""
    trimmed = replace(lines, text=pc.ascii_ltrim(lines.text, PADDING))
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


def _starts_with_any(text: pa.Array, code: str, regions: Texts) -> Bools:
    """The rows of these regions that are spelt as srgflow spells them, found without parsing."""
    starts = np.strings.add(np.strings.add(code, regions), "\t")
    lengths, found = np.strings.str_len(starts), np.zeros(len(text), bool)
    for length in distinct(lengths).tolist():
        first = pc.binary_slice(text.view(pa.binary()), 0, length)
        found |= np.asarray(pc.is_in(first, pa.array(starts[lengths == length]).cast(pa.binary())))
    return found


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
    code: int, table: pa.Table, comments: Comments, target: Target, notes: bool
) -> Surrogate:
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


def _parse_rows(lines: Lines, target: Target, keep_notes: bool) -> pa.RecordBatch:
    """Columns `line, code, region, cell, fraction, source, note`.

    `cell` is OFF_GRID for (0, 0), or for polygons their ID. `source` is the `GF:` code.
    """
    data, note, source = _split_comments(lines.text, keep_notes)
    fields = _row_fields(lines, data, target)
    code, fraction = parse_numbers(fields[0]), parse_decimals(fields[-1])
    if np.isnan(fraction).any():  # Fortran's exponent
        fraction = parse_decimals(pc.replace_substring(pc.ascii_upper(fields[-1]), "D", "E"))
    lines.require(is_whole(code, limits.SURROGATE_CODE), "the code is not a whole number")
    lines.require(np.isfinite(fraction) & (fraction >= 0), "the fraction is not a number from 0 up")
    cell = target.parse_cells(fields[2:-1], lines.require)
    return pa.record_batch(
        {
            "line": lines.number,
            "code": code.astype(np.int32),
            "region": _codes(lines, fields[1]),
            "cell": _codes(lines, cell) if isinstance(cell, pa.Array) else cell,
            "fraction": fraction,
            "source": source,
            "note": note,
        }
    )


def _split_comments(text: pa.Array, keep_notes: bool) -> tuple[pa.Array, pa.Array, Ints]:
    source = np.full(len(text), NOT_FILLED, dtype=np.int32)
    # Splitting twice would be slower, so first ask whether any row has a mark.
    if len(text) and b"GF:" in text.buffers()[2].to_pybytes():
        text, mark = _split_once(text, "GF:")
        codes = parse_numbers(pc.ascii_trim(mark, PADDING))
        if np.isnan(codes).sum() > mark.null_count:  # a mark with more text after it
            codes = parse_numbers(pc.extract_regex(mark, r"^\s*(?P<code>\d+)").flatten()[0])
        is_marked = is_whole(codes, limits.SURROGATE_CODE)
        source[is_marked] = codes[is_marked]
    data, note = _split_once(text, "!", keep_notes)
    note = pc.ascii_trim_whitespace(note)
    return data, pc.if_else(pc.equal(note, ""), None, note), source


def _split_once(text: pa.Array, mark: str, keep_rest: bool = True) -> tuple[pa.Array, pa.Array]:
    """What stands before the mark, and after it (null where there is none)."""
    parts = pc.split_pattern(text, mark, max_splits=1)
    offsets = parts.offsets.to_numpy()
    before = parts.values.take(offsets[:-1])
    if not keep_rest:
        return before, pa.nulls(len(text), pa.string())
    return before, parts.values.take(pa.array(offsets[:-1] + 1, mask=np.diff(offsets) < 2))


def _row_fields(lines: Lines, data: pa.Array, target: Target) -> list[pa.Array]:
    """The fields up to the fraction. As in SMOKE, a grid's rows may have others after it."""
    names = ("code", "region", *target.row_fields, "fraction")
    count = len(names)
    split = split_fields(data, count)
    starts, widths = split.offsets.to_numpy()[:-1], np.diff(split.offsets.to_numpy())
    lines.require(
        (widths >= count) & (widths <= (_MOST_FIELDS if target.grid else count)),
        f"a row needs {count} fields before any ! ({', '.join(names)}); "
        "this one is cut short, or is not such a row",
    )
    fields = [split.values.take(starts + index) for index in range(count)]
    if (is_long := widths > count).any():
        after = split.values.take(starts + count - 1 + is_long)
        is_decimals = np.asarray(pc.match_substring_regex(after, r"^0*[1-9]\d*$"))
        lines.require(
            ~(is_long & is_decimals & np.asarray(pc.equal(fields[-1], "0"))),
            "a comma seems to split the fraction in two; write it with a decimal point",
        )
        usual = np.bincount(widths).argmax()
        if (widths > usual).any():
            log.warning(
                "%s, line %s: more fields than in other rows. As in SMOKE, only the first %d "
                "count. Look for a stray separator or a lost line end.",
                lines.path,
                list_some(lines.number[widths > usual], 4),
                count,
            )
    return fields


def _codes(lines: Lines, texts: pa.Array) -> pa.DictionaryArray:
    encoded = texts.dictionary_encode()
    codes = pc.replace_substring_regex(encoded.dictionary, r"^(\d+)[.,]0+$", r"\1")
    is_rounded = np.asarray(pc.match_substring_regex(codes, r"^\d[.,]\d+[eE]\+\d+$"))
    lines.require(
        ~is_rounded[encoded.indices.to_numpy()],
        "a spreadsheet has rounded this code; export it again with the column set to text",
    )
    return pa.DictionaryArray.from_arrays(encoded.indices, codes)


def _require_row_counts(last: Lines, found: Mapping[int, int], promised: Mapping[int, int]) -> None:
    """srgflow's files state how many rows they have. Others can be judged only by their end."""
    for code, count in promised.items():
        if found.get(code, 0) != count:
            raise SrgflowError(
                f"{last.path}, line {last.number[-1]}: ends after {found.get(code, 0)} of the "
                f"{count} rows of surrogate {code}, so it is truncated or was edited. Copy or make "
                f"it again; after an edit, delete its #{ROW_COUNT_KEY} line."
            )


def _check_ending(last: Lines, rows: Lines, target: Target, *, is_counted: bool) -> None:
    """Judge a file with no final line end by its last block, and the data rows in that block."""
    if last.text[-1].as_py().endswith("\n"):
        return
    ends_in_row = len(rows.number) and rows.number[-1] == last.number[-1]
    tail = rows.text[-_ROWS_COMPARED:].to_pylist()
    if ends_in_row and (
        _is_shorter_than_its_like(tail) or (is_counted and _lacks_decimals(tail[-1]))
    ):
        rows.require(rows.number < last.number[-1], "the file is cut off inside this row")
    if not len(rows.number) and last.number[0] == 1:
        raise SrgflowError(
            f"{last.path}, line {last.number[-1]}: ends inside its header, so it is truncated. "
            "Copy or make it again; if it is meant to have no rows, add a line end."
        )
    if ends_in_row and not is_counted:
        batch = _parse_rows(rows, target, keep_notes=False)
        code, region = batch["code"].to_numpy(), batch["region"].indices.to_numpy()
        total = batch["fraction"].to_numpy()[(code == code[-1]) & (region == region[-1])].sum()
        if total < 0.9999:
            log.warning(
                "%s, line %d: has no line end, and its region sums to only %.4f. "
                "Check that the file is not truncated.",
                last.path,
                last.number[-1],
                total,
            )


def _lacks_decimals(row: str) -> bool:
    return "!" not in row and not re.search(rf"[.,]\d{{{DECIMALS}}}", row)


def _is_shorter_than_its_like(rows: list[str]) -> bool:
    """Whether the rows before the last agree on a layout that the last one stops short of."""
    if len(rows) < 4:
        return False
    fields = [re.split(r"[\s;]+", row.split("GF:")[0].strip()) for row in rows]
    *before, last = [(len(row), len(row[-1].partition(".")[2])) for row in fields]
    return len(set(before)) == 1 and last < before[0] and before[0][1] >= _FEWEST_FIXED_DECIMALS
