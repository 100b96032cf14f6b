"""Every command that reads a set names the file and line of a fault, and writes nothing."""

from pathlib import Path

import pytest
from tools.samples import GRID, TAIL, write_file, write_set

from support.command import srgflow

COMMANDS = {
    "qa": (),
    "report": ("-o", "new/report.html"),
    "normalize": (),
    "regrid": ("--griddesc", "GRIDDESC", "--grid", "G", "-o", "new"),
    "diff": ("SRGDESC.txt",),
}
FILE = Path("USA_1.txt")
FAULTS = {
    "USA_1.txt, line 4: a row needs 5 fields": lambda: FILE.write_text(FILE.read_text()[:-7]),
    "USA_1.txt, line 4: ends after 1 of the 2 rows": lambda: write_file(
        FILE, 1, ["#DATA ROWS = 2", "1001 1 1 0.5"]
    ),
    "USA_1.txt, line 2: ends inside its header": lambda: FILE.write_text(f"{GRID}\n#SRGDESC=1,Sa"),
    "USA_1.txt, line 1: a surrogate file starts with": lambda: FILE.write_text(""),
    "USA_1.txt, line 1 (from SRGDESC.txt, line 2): made for another grid": lambda: write_file(
        FILE, 1, ["1001 1 1 1"], f"#GRID FINE 0 0 12000 12000 6 6 {TAIL}"
    ),
    "SRGDESC.txt, line 2: USA_1.txt does not exist": FILE.unlink,
    'has no surrogate "1". It holds: 2': lambda: write_file(FILE, 2, ["1001 1 1 1"]),
    'SRGDESC.txt, line 2: "USA,1," is not': lambda: Path("SRGDESC.txt").write_text(
        f"{GRID}\nUSA,1,"
    ),
    "SRGDESC.txt, line 2: ": lambda: Path("SRGDESC.txt").write_text(f"{GRID}\n"),
    "SRGDESC.txt: cannot be read": Path("SRGDESC.txt").unlink,
}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("message", FAULTS)
def test_fault(tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(tmp_path)
    write_set(Path(), {1: ["1001 1 1 0.5", "1001 2 1 0.5"]})
    Path("GRIDDESC").write_text("' '\n'P'\n2 33 45 -97 -97 40\n' '\n'G'\n'P' 0 0 8000 8000 3 3 1\n")
    FAULTS[message]()
    before = set(tmp_path.rglob("*.*"))
    assert message in srgflow(command, "SRGDESC.txt", *COMMANDS[command], status=2)
    assert set(tmp_path.rglob("*.*")) == before


@pytest.mark.parametrize("value", ["nan", "-1", "2"])
def test_a_share_is_from_0_to_1(tmp_path, value):
    srgdesc = write_set(tmp_path, {1: ["1001 1 1 1"]})
    for command in (
        ("qa", srgdesc, "--threshold"),
        ("normalize", srgdesc, "--tolerance"),
        ("diff", srgdesc, srgdesc, "--tolerance"),
    ):
        assert "Give a number from 0 to 1" in srgflow(*command, value, status=2)
