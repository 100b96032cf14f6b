"""What SMOKE needs of a set of surrogate files, checked without srgflow's readers."""

import csv
import re
from collections import Counter

WORDS = {1: "LAT-LON", 2: "LAMBERT", 4: "STEREOGRAPHIC", 5: "UTM", 6: "POLGRD3"}


def assert_smoke_accepts(srgdesc, system, cells):
    """`system` and `cells` are the numbers of the grid's two GRIDDESC records."""
    header, *entries = _lines(srgdesc)
    fields = header.split()
    assert fields[0] == "#GRID" and len(fields) == 16 and len(header) <= 320
    assert max(map(len, fields)) <= 20 and len(fields[1]) <= 16
    assert all(field.isdigit() for field in fields[6:9]) and fields[9] == WORDS[system[0]]
    numbers = map(float, fields[11:] + fields[2:9])
    assert all(abs(a - b) <= 0.001 for a, b in zip(numbers, [*system[1:], *cells], strict=True))
    assert entries and len(set(entries)) == len(entries)
    seen, sums = set(), Counter()
    for entry in entries:
        assert "!" not in entry and len(entry) <= 256
        _, code, name, path = next(csv.reader([entry]))
        assert '"' not in name and len(path) <= 60
        first, *lines = _lines(srgdesc.parent / path)
        assert first == header and any(line.startswith(f"#SRGDESC={code},") for line in lines)
        for line in (line for line in lines if line and not line.startswith("#")):
            data = line.split("!")[0].rstrip()
            row = re.fullmatch(r"(\d+)\t(\w{1,12})\t(\d+)\t(\d+)\t([\d.]{1,20})", data)
            assert row and len(data) <= 60 and row[1] == code, line
            key = (code, row[2].upper().zfill(12), int(row[3]), int(row[4]))
            assert 1 <= key[2] <= cells[4] and 1 <= key[3] <= cells[5] and float(row[5]) <= 1
            assert key not in seen
            seen.add(key)
            sums[key[:2]] += float(row[5])
    assert max(sums.values()) <= 1 + 1e-6


def _lines(path):
    content = path.read_bytes()
    assert content.isascii() and content.endswith(b"\n") and b"\r" not in content
    return content.decode().splitlines()
