import os
from pathlib import Path

import pytest
from hypothesis import settings

from support.command import srgflow
from support.project import Project

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """`.ci/run` sets SRGFLOW_REQUIRE_REFERENCE, so that a skip cannot pass for a success."""
    report = yield
    if (
        os.environ.get("SRGFLOW_REQUIRE_REFERENCE")
        and report.skipped
        and not hasattr(report, "wasxfail")
        and "reference" in item.fixturenames
        and item.path.name != "test_slurm.py"  # It needs a cluster too.
    ):
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"The reference material is here, so this test must run. {reason}"
    return report


@pytest.fixture(scope="session")
def reference():
    """The folder of reference cases and data. Tests only read it."""
    if not os.environ.get("SRGFLOW_REFERENCE"):
        pytest.skip("SRGFLOW_REFERENCE does not name the reference material")
    return Path(os.environ["SRGFLOW_REFERENCE"]).resolve()


@pytest.fixture(scope="session")
def reference_tools(reference):
    """The folder of the reference material's comparison scripts."""
    if not (reference / "tools").is_dir():
        pytest.skip("the reference material has no tools folder")
    return reference / "tools"


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project")


@pytest.fixture
def example(tmp_path):
    """The control file of a fresh copy of the example."""
    srgflow("init", tmp_path / "example")
    return tmp_path / "example" / "control.csv"


@pytest.fixture(autouse=True)
def _log_everything(caplog):
    caplog.set_level("INFO", logger="srgflow")
