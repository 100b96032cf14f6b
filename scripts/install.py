"""Installs this clone into the environment that runs this script, and compiles nothing.

The Makefile calls it in a new environment, so it uses only the standard library and pip.
"""

import argparse
import platform
import re
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Snakemake needs connection_pool, which is plain Python but is published only as source.
WHEELS_ONLY = ("--only-binary", ":all:", "--no-binary", "connection_pool")
PROGRESS = ("Collecting ", "Downloading ", "Installing collected", "WARNING: Retrying")


class PipError(Exception):
    """Holds all that pip printed."""


def name_of(requirement: str) -> str:
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def tested_versions() -> dict[str, str]:
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    return {name_of(line): line for line in lines if line and not line.startswith("#")}


def lowest_versions(dependencies: list[str]) -> list[str]:
    """Turns `numpy>=2.2,<3` into `numpy==2.2,<3`."""
    if unbounded := [line for line in dependencies if ">=" not in line]:
        sys.exit(f"pyproject.toml gives no lowest version for {', '.join(unbounded)}")
    return [line.replace(">=", "==", 1) for line in dependencies]


def pip(*arguments: str | Path, shown: set[str]) -> None:
    """Runs pip, and prints the lines of its progress that are not yet in `shown`."""
    command = [sys.executable, "-u", "-m", "pip", "--disable-pip-version-check", "--no-input"]
    output = []
    with subprocess.Popen(
        [*command, *arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        for line in process.stdout:
            output.append(line)
            step = re.sub(r" \(from .*|(?<=collected packages):.*", "", line.strip())
            if step.startswith(PROGRESS) and step not in shown:
                shown.add(step)
                print(f"  {step}", flush=True)
    if process.returncode:
        raise PipError("".join(output))


def install_wheels(requirements: list[str], pins: dict[str, str]) -> None:
    """Installs the pinned versions, except those that pip cannot have as wheels here.

    pip has no way to prefer a version, and names the pins in its way only in its message.
    """
    shown: set[str] = set()
    with tempfile.TemporaryDirectory() as folder:
        constraints = Path(folder, "constraints.txt")
        while True:
            constraints.write_text("\n".join(pins.values()))
            try:
                pip("install", *WHEELS_ONLY, "-c", constraints, *requirements, shown=shown)
                return
            except PipError as error:
                named = set(map(name_of, re.findall(r"\(constraint\) (\S+)", str(error))))
                if not named & pins.keys():
                    raise
            for name in sorted(named & pins.keys()):
                print(f"  No wheel of {pins[name]} fits here: taking another version", flush=True)
            pins = {name: pin for name, pin in pins.items() if name not in named}


def install_immutables(pin: str) -> None:
    """Snakemake needs immutables, which has no wheels from Python 3.14 on.

    Its C extension is optional: it falls back on its own plain Python, which is all that it
    installs on other interpreters. But its setup.py has no switch for that.
    """
    try:
        pip("install", *WHEELS_ONLY, pin, shown=set())
    except PipError:
        print(f"  No wheel of {pin} fits here: taking its plain Python form", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            pip("download", "--no-deps", "--no-binary=immutables", "-d", folder, pin, shown=set())
            source = Path(folder, "source")
            with tarfile.open(next(Path(folder).glob("*.tar.gz"))) as archive:
                archive.extraction_filter = getattr(tarfile, "data_filter", None)
                archive.extractall(source)
            (setup,) = source.glob("*/setup.py")
            version = pin.partition("==")[2]
            setup.write_text(f"import setuptools\nsetuptools.setup(version={version!r})\n")
            pip("install", setup.parent, shown=set())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--extra", choices=["dev", "benchmark"])
    parser.add_argument("--lowest", action="store_true", help="the lowest declared versions")
    options = parser.parse_args()

    extra = f"[{options.extra}]" if options.extra else ""
    requirements, pins = ["--editable", f"{ROOT}{extra}"], tested_versions()
    if options.lowest:
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        for requirement in lowest_versions(project["dependencies"]):
            requirements.append(requirement)
            pins.pop(name_of(requirement), None)

    python = f"Python {platform.python_version()}"
    print(f"Installing srgflow{extra} for {python}. This can take a few minutes.", flush=True)
    try:
        install_immutables(pins["immutables"])
        install_wheels(requirements, pins)
        if options.extra == "dev":
            # The tests read netCDF files with it. It is plain Python, and works with today's NumPy
            # and pandas but asks for older ones, so it cannot be declared in pyproject.toml.
            pip("install", "--no-deps", "pseudonetcdf==3.5.0", shown=set())
    except PipError as error:
        sys.exit(
            f"{error}\nCould not install srgflow{extra}. If a package has no wheel for {python}, "
            "delete .venv and choose another Python: make PYTHON=python3.11"
        )


if __name__ == "__main__":
    main()
