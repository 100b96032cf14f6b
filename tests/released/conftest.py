import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stored(tmp_path):
    """A project and its outputs, as commit 9a38b1b left them. Never write `stored/` anew."""
    return shutil.copytree(Path(__file__).with_name("stored"), tmp_path / "stored")


@pytest.fixture
def inputs(stored):
    """The same project before any run."""
    shutil.rmtree(stored / "out")
    return stored
