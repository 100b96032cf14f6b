"""The grids of datum shifts that PROJ can use. Planning asks, so PROJ itself is not loaded."""

import importlib.util
import os
import re
import sys
from pathlib import Path

from srgflow.recipes import digest

# PROJ's own format, and the older ones that it still reads. Triangulations are JSON.
_GRID = re.compile(
    r".*\.(tiff?|gsb|ct2|lla|las|los|dat|(?<!schema\.)json)|alaska|conus|hawaii|prvi|st[a-z]{4,6}",
    re.IGNORECASE,
)


def datum_grids_fingerprint() -> str:
    """Changes when a grid is installed, removed or resized, or when downloads are switched on.

    It is empty where there is no grid, and does not depend on where the grids are kept.
    """
    data = _data_folders()
    grids = {
        (file.name, file.stat().st_size)
        for folder in (_user_folder(), *data)
        for file in _files(folder)
        if _GRID.fullmatch(file.name) and file.is_file()
    }
    downloads = _downloads(data)
    return digest(sorted(grids), downloads) if grids or downloads else ""


def _files(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def _data_folders() -> list[Path]:
    """The first place with a database of PROJ, in the order in which pyproj looks."""
    pyproj = importlib.util.find_spec("pyproj")
    named = os.environ.get("PROJ_DATA", os.environ.get("PROJ_LIB", ""))
    places = [
        [Path(pyproj.origin).parent / "proj_dir/share/proj"] if pyproj and pyproj.origin else [],
        [Path(folder) for folder in named.split(os.pathsep) if folder],
        [Path(sys.prefix, "share/proj")],
        [Path(folder, "../share/proj") for folder in os.get_exec_path() if _has(folder, "proj")],
    ]
    return next((place for place in places if any(_has(one, "proj.db") for one in place)), [])


def _has(folder: str | Path, name: str) -> bool:
    return os.access(Path(folder, name), os.R_OK)


def _user_folder() -> Path:
    if named := os.environ.get("PROJ_USER_WRITABLE_DIRECTORY"):
        return Path(named)
    usual = "Library/Application Support" if sys.platform == "darwin" else ".local/share"
    return Path(os.environ.get("XDG_DATA_HOME") or Path(os.environ.get("HOME", ""), usual), "proj")


def _downloads(data: list[Path]) -> bool:
    """Whether PROJ fetches the grids that it lacks. The variable wins over proj.ini."""
    setting = os.environ.get("PROJ_NETWORK", "")
    for folder in (_user_folder(), *data):
        if not setting and _has(folder, "proj.ini"):
            text = (folder / "proj.ini").read_text(errors="replace")
            setting = [*re.findall(r"(?m)^\s*network\s*=\s*(\w+)", text), "off"][0]
    return setting.lower() in ("on", "yes", "true", "1")
