"""`#SRGDESC=code,name` lines, which the code file and surrogate files share."""

import re
from pathlib import Path

from srgflow.errors import SrgflowError, shorten
from srgflow.text.decode import read_text

_NAME_LINE = re.compile(
    r'(?i)[\s,;]*"?#\s*SRGDESC\s*=\s*(\d{1,9})(?:[.,]0+(?="?\s*[,;\t|]))?[" ]*[,;\t|](.*)'
)


def parse_name_line(line: str) -> tuple[int, str] | None:
    match = _NAME_LINE.match(line)
    if not match:
        return None
    rest = match[2].strip().rstrip(",;\t ")
    quoted = re.match(r'"((?:[^"]|"")*)"', rest)
    name = quoted[1].replace('""', '"') if quoted else rest.rstrip('"')
    return int(match[1]), name.strip()


def read_code_file(path: Path) -> list[tuple[int, int, str]]:
    """The row number, code and name of each entry."""
    entries = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        # A spreadsheet user may well leave out the prefix.
        named = parse_name_line(line) or parse_name_line("#SRGDESC=" + line.lstrip('" '))
        if named:
            entries.append((number, *named))
        elif re.match(r'(?i)[\s"]*#\s*SRGDESC\s*=', line):
            raise SrgflowError(
                f'{path.name}, row {number}: "{shorten(line)}" is not #SRGDESC=code,name '
                "with a whole number for the code."
            )
    return entries
