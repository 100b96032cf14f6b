"""Which files make up an inventory, and the format of each. This module imports nothing heavy."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError, shorten
from srgflow.text.decode import first_lines
from srgflow.text.lines import PADDING, data_lines
from srgflow.text.values import find_path

FF10 = "FF10"
ORL_NONPOINT = "ORL NONPOINT"
ORL_MOBILE = "ORL"  # nonroad and onroad; SMOKE's point files have the same header
# The position, from 0, of each column that is read, by its name in FF10.
COLUMNS = {
    FF10: {"country_cd": 0, "region_cd": 1, "tribal_code": 2, "scc": 5, "poll": 7, "ann_value": 8},
    ORL_NONPOINT: {"region_cd": 0, "scc": 1, "poll": 6, "ann_value": 7},
    ORL_MOBILE: {"region_cd": 0, "scc": 1, "poll": 2, "ann_value": 3},
}

_FORMATS = {
    **dict.fromkeys(("FF10", "FF10 NONPOINT", "FF10 NONROAD", "FF10 ONROAD"), FF10),
    "ORL NONPOINT": ORL_NONPOINT,
    **dict.fromkeys(("ORL", "ORL NONROAD", "ORL ONROAD", "ORL MOBILE"), ORL_MOBILE),
}
_LIST = r"#(FORMAT[\s=]+)?LIST(?:\W+((?:FF10|ORL|IDA|EMS|CEM|MEDS|GRID)[\w -]*)|\W*$)"


@dataclass(frozen=True)
class InventoryFile:
    """`form` is a key of COLUMNS. `listed_in` is the #LIST file that names it, if one does."""

    path: Path
    form: str
    listed_in: Path | None = None


def find_inventory_files(paths: Sequence[Path]) -> list[InventoryFile]:
    """The files with rows, in order, with each #LIST file replaced by those that it names."""
    files = [file for path in paths for file in _files_of(path)]
    resolved = [file.path.resolve() for file in files]
    for file, full in zip(files, resolved, strict=True):
        if resolved.count(full) > 1:
            raise SrgflowError(
                f"{file.path}: named twice, which would double its tons. Name it once."
            )
    return files


def header_value(line: str, key: str) -> str | None:
    """The value of a line such as `#COUNTRY=US`, in upper case."""
    line = line.strip(PADDING).upper()
    match = re.match(rf"""#\s*{key}[\s=:,;|"']+([\w .-]*)""", line)
    # After "# " comes prose, unless it is plainly a setting.
    is_setting = match and (line[1] != " " or re.fullmatch(r"\w+", match[1].strip()))
    return match[1].strip() if match and is_setting else None


def stated_format(line: str, place: str) -> str | None:
    """The format that a comment line states, as a key of COLUMNS. Any other is an error."""
    bare = re.match(r"#(\s*FF10_\w+|(?:FF10|ORL|IDA)\b[\w ]*)", line.strip(PADDING).upper())
    if (name := header_value(line, "FORMAT") or (bare and bare[1])) is None:
        return None
    words = name.replace("_", " ").split()
    if form := _FORMATS.get(" ".join(words[:2])):
        return form
    raise SrgflowError(
        f'{place}: #FORMAT is "{shorten(name.strip())}". It must be FF10_NONPOINT, FF10_NONROAD, '
        "FF10_ONROAD, ORL NONPOINT, ORL NONROAD or ORL ONROAD."
    )


def _files_of(path: Path) -> Iterator[InventoryFile]:
    is_list, form = _read_format(path)
    if not is_list:
        yield InventoryFile(path, _required(form, path))
        return
    named = [
        (number, line.strip(PADDING))
        for number, line in data_lines(path)
        if not re.match(r"\s*(INVYEAR|DATERANGE)\s", line)
    ]
    if not named:
        raise SrgflowError(f"{path}: names no inventory. Put one path on each line below #LIST.")
    for number, text in named:
        place = f"{path}, line {number}"
        file = find_path(os.path.expandvars(text), [path.parent, Path.cwd()])
        if not file:
            raise SrgflowError(
                f"{place}: {shorten(text, 200)} does not exist. Paths start at this file's folder "
                "or at the working directory."
            )
        is_list, own = _read_format(file)
        if is_list:
            raise SrgflowError(f"{place}: {file.name} is a #LIST too. Name its files here.")
        form = own or form  # as in SMOKE, a file with no format has that of the one before
        yield InventoryFile(file, _required(form, file), path)


def _read_format(path: Path) -> tuple[bool, str | None]:
    """Whether the file is a #LIST, and the format that its first lines state."""
    head = itertools.takewhile(
        lambda line: "#" in line or not re.search(r"\d{4}\W.*\d{7}", line), first_lines(path)
    )
    for number, line in enumerate(head, 1):
        place = f"{path}, line {number}"
        if listed := re.match(_LIST, line.strip(PADDING).upper()):
            return True, listed[2] and stated_format(f"#FORMAT={listed[2]}", place)
        if form := stated_format(line, place):
            return False, form
    return False, None


def _required(form: str | None, path: Path) -> str:
    if not form:
        raise SrgflowError(
            f"{path}: no #FORMAT line stands above the rows. Add one, such as "
            "#FORMAT=FF10_NONPOINT or #ORL NONPOINT, or #LIST for a file of paths."
        )
    return form
