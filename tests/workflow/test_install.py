"""Each way to install gives a command that runs the example, wherever it is and read-only."""

import os
import shutil
import site
import subprocess
import sys
import venv

import pytest

from support.project import ROOT, run

PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")


def source_for(way, folder):
    if way == "git":
        if not (shutil.which("git") and (ROOT / ".git").exists()):
            pytest.skip("this is not a git checkout")
        return f"git+{ROOT.as_uri()}"
    if way == "wheel":
        run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], cwd=folder)
        return next(folder.glob("*.whl"))
    return ROOT


def bound_by_permissions():
    """A prefix under which even root cannot write to a read-only folder."""
    prefix = ["setpriv", "--bounding-set=-dac_override"]
    is_usable = os.geteuid() == 0 and shutil.which("setpriv")
    return prefix if is_usable and not subprocess.run([*prefix, "true"]).returncode else []


@pytest.mark.parametrize("way", ["folder", "wheel", "git"])
def test_an_install_runs_the_example(way, tmp_path):
    home, work = tmp_path / "install é", tmp_path / "my données"
    work.mkdir()
    venv.create(home, symlinks=True)
    packages = next(home.glob("lib/python*/site-packages"))
    # The dependencies are borrowed. A path in a .pth file brings no editable install with it.
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    source = source_for(way, tmp_path)
    run(
        [home / "bin/python", *PIP[1:], "install", "--ignore-installed", *OFFLINE, source], cwd=work
    )
    assert (packages / "srgflow/bundled/Snakefile").is_file()
    files = set(home.rglob("*"))
    # Nothing is activated, and the kernels are compiled anew by jobs that start together.
    environment = {"PATH": os.defpath, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [*bound_by_permissions(), home / "bin/srgflow"]
    run(["chmod", "-R", "a-w", home], cwd=work)
    try:
        run([*command, "init", "démo #1"], cwd=work, env=environment)
        output = run(
            [*command, "run", "démo #1/control.csv", "--cores", 4], cwd=work, env=environment
        )
        assert "8 made" in output and output.count("Compiling") == 1
        assert set(home.rglob("*")) == files
        assert [path.name for path in work.iterdir()] == ["démo #1"]
    finally:
        run(["chmod", "-R", "u+w", home], cwd=work)
