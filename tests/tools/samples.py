"""Small surrogate files written as text, and a reader that shares no code with srgflow's."""

import shutil

TAIL = "1 LAMBERT meters 33 45 -97 -97 40"
GRID = f"#GRID FINE 0 0 4000 4000 6 6 {TAIL}"
POLYGONS = "#POLYGON OUTPUT_POLY_FILE=tracts OUTPUT_POLY_ATTR=GEOID"
OWN = "#MADE BY = srgflow 1"


def write_file(path, code, rows, header=GRID, name="Sample"):
    """`rows` holds lines without their code, or comments; `#REMAINDER` gets the code too."""
    lines = [header, f"#SRGDESC={code},{name}"]
    for row in rows:
        is_comment = row.startswith("#")
        lines.append(
            row.replace("#REMAINDER", f"#REMAINDER {code}") if is_comment else f"{code} {row}"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def write_set(folder, surrogates, header=GRID, names=None, label="USA"):
    """A file for each code of `surrogates`, and their SRGDESC."""
    lines = [header]
    for code, rows in surrogates.items():
        name = (names or {}).get(code, f"Sample {code}")
        write_file(folder / f"USA_{code}.txt", code, rows, header, name)
        quoted = name.replace('"', '""')
        lines.append(f'{label},{code},"{quoted}",USA_{code}.txt')
    (folder / "SRGDESC.txt").write_text("\n".join(lines) + "\n")
    return folder / "SRGDESC.txt"


def fractions(path, prefix=""):
    """Fractions by (code, region, place...), of the rows or of comment rows such as #REMAINDER."""
    found = {}
    for line in path.read_text().splitlines():
        fields = line.removeprefix(prefix).split("!")[0].split()
        if fields and line.startswith(prefix) and not fields[0].startswith("#"):
            key = tuple(map(int, fields[:-1]))
            assert key not in found
            found[key] = float(fields[-1])
    return found


def enter_epa_fixtures(reference, folder, monkeypatch):
    """Work in a copy of EPA's fixtures, and return the folder of their files."""
    copy = shutil.copytree(reference / "data/epa/fixtures", folder / "fixtures")
    monkeypatch.chdir(copy)
    return copy / "test/data"
