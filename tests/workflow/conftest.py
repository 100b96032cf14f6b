import re
import shutil

import pytest

from support.project import Project


class Town(Project):
    """Two counties, two weight layers, a merge and a gap-fill: one job of each kind."""

    def __init__(self, folder):
        super().__init__(folder)
        self.two_counties()
        self.layer("homes", ["POINT(5 5)", "POINT(5 15)", "POINT(15 5)"], POP=[1, 3, 4])
        self.layer("roads", ["LINESTRING(0 5,8 5)"])
        self.row(100, "Population", layer="homes", weight="POP")
        self.row(240, "Roads", layer="roads", secondary="Population")
        self.row(255, "Mixed", merge="0.5*Roads+0.5*Population")

    def jobs_run(self, *options, **keywords):
        """Run Snakemake, and name the jobs that it ran by their logs."""
        before = self._logs()
        self.output = self.snakemake(*options, **keywords)
        changed = (path for path, stamp in self._logs().items() if before.get(path) != stamp)
        return {re.sub(r"_counties.*|USA_|logs ", "", f"{p.parent.name} {p.stem}") for p in changed}

    def _logs(self):
        logs = (path for path in (self.out / "logs").rglob("*.log") if path.stem != "plan")
        return {path: path.stat().st_mtime_ns for path in logs}


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "town")


@pytest.fixture(scope="session")
def _finished_town(tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("finished") / "town")
    town.snakemake()
    return town


@pytest.fixture
def finished(_finished_town, town):
    """A town whose run is complete. It was moved here, which must not make it stale."""
    shutil.copytree(_finished_town.folder, town.folder, dirs_exist_ok=True)
    return town


@pytest.fixture
def reference_case(reference, tmp_path):
    """Gives a writable copy of a reference case, with the data where its catalog expects it."""

    def copy(name):
        (tmp_path / "data").symlink_to(reference / "data")
        ignore = shutil.ignore_patterns("out", "run.log*")
        return shutil.copytree(reference / "cases" / name, tmp_path / "cases" / name, ignore=ignore)

    return copy
