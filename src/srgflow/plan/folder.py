"""Where things go in the output directory. A name may be a Snakemake wildcard."""

from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError


@dataclass(frozen=True)
class Folder:
    """A project has one for each `grid`, inside one for the whole run."""

    root: Path
    grid: str = ""

    @property
    def top(self) -> "Folder":
        return Folder(self.root.parent) if self.grid else self

    @property
    def cache(self) -> Path:
        return self.root / "temp_files"

    @property
    def state(self) -> Path:
        return self.root / ".srgflow"

    @property
    def read_cache(self) -> Path:
        """The features that several overlays need. It lasts only as long as a run."""
        return self.top.state / "features"

    def nofill(self, name: object) -> Path:
        return self.root / f"{name}_NOFILL.txt"

    def fill(self, name: object) -> Path:
        return self.root / f"{name}_FILL.txt"

    def region_totals(self, name: object) -> Path:
        return self.root / f"regions_{name}.csv"

    def pieces(self, name: str) -> Path:
        return self.cache / "pieces" / f"{name}.arrow"

    def log(self, rule: str, name: str = "") -> Path:
        return self.root / "logs" / (f"{rule}/{name}.log" if name else f"{rule}.log")

    def record(self, rule: str, name: str = "") -> Path:
        folder = self.cache if rule == "overlay" else self.state
        return folder / "records" / (f"{rule}/{name}.json" if name else f"{rule}.json")


def job_path(path: Path) -> Path:
    """An absolute output path as Snakemake gets it: short where it can be, and with no wildcard."""
    short = path.relative_to(Path.cwd()) if Path.cwd() in path.parents else path
    if "{" in str(short) or "}" in str(short):
        raise SrgflowError(
            f"{path}: Snakemake cannot write to a path with {{ or }}. Choose another."
        )
    return short
