"""Each way to install gives a command that runs the example, wherever it is and read-only."""

import os
import runpy
import shutil
import site
import subprocess
import sys
import venv
import zipfile

import pytest

from support.project import ROOT, run

PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")
INSTALLER = runpy.run_path(str(ROOT / "scripts/install.py"))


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


def test_only_a_pin_without_a_wheel_gives_way(tmp_path, monkeypatch, capsys):
    for name, version in [("kept", 1), ("kept", 2), ("moved", 2)]:
        info = f"{name}-{version}.dist-info"
        with zipfile.ZipFile(tmp_path / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr(
                f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}"
            )
            wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
            wheel.writestr(f"{info}/RECORD", "")
    (tmp_path / "moved-1.tar.gz").write_text("pip fails if it tries to build this")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", tmp_path.as_uri())
    monkeypatch.setenv("PIP_TARGET", str(tmp_path / "site"))

    INSTALLER["install_wheels"](["kept", "moved"], {"kept": "kept==1", "moved": "moved==1"})
    installed = {path.stem for path in tmp_path.glob("site/*.dist-info")}
    assert installed == {"kept-1", "moved-2"}
    output = capsys.readouterr().out
    assert "No wheel of moved==1" in output and "Installing collected packages" in output
    with pytest.raises(INSTALLER["PipError"], match="absent"):
        INSTALLER["install_wheels"](["absent"], {"absent": "absent==1"})


def test_the_lowest_versions_are_the_declared_floors():
    assert INSTALLER["lowest_versions"](["a[b]>=1.2", "c>=9,<10"]) == ["a[b]==1.2", "c==9,<10"]
    with pytest.raises(SystemExit, match="no lowest version for d"):
        INSTALLER["lowest_versions"](["c>=9", "d"])


@pytest.mark.parametrize(
    ("material", "summary"), [(True, "1 failed, 1 skipped"), (False, "2 skipped")]
)
def test_ci_fails_if_it_has_the_reference_material_and_skips_its_test(material, summary, tmp_path):
    clone = tmp_path / "clone"
    shutil.copytree(ROOT / ".ci", clone / ".ci")
    shutil.copy(ROOT / "tests/conftest.py", clone)
    (clone / "Makefile").write_text('.venv/.installed-dev:\ntest:\n\t"$$PYTHON" -m pytest -q\n')
    (clone / "test_skips.py").write_text(
        "import pytest\n"
        "def test_with_it(reference): pytest.skip()\n"
        "def test_without_it(): pytest.skip()\n"
    )
    (clone / "apt-get").symlink_to(shutil.which("true"))
    if material:
        (tmp_path / "shared/tools").mkdir(parents=True)
        (tmp_path / "shared/tools/unpack").touch()
    environment = {
        "PATH": f"{clone}{os.pathsep}{os.environ['PATH']}",
        "PYTHON": sys.executable,
        "PYTHONPATH": os.pathsep.join([str(ROOT / "src"), str(ROOT / "tests")]),
        "SRGFLOW_REFERENCE": "",
        "SRGFLOW_REQUIRE_REFERENCE": "",
    }
    output = run(["bash", ".ci/run"], cwd=clone, env=environment, succeeds=not material)
    assert summary in output
    assert ("MATERIAL IS ABSENT" in output) != material
