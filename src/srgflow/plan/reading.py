"""From a control file, or a project file, to a request for each of its targets."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from srgflow.errors import SrgflowError, attempt
from srgflow.layers.find import LayerFinder, layer_at
from srgflow.layers.sources import Layer
from srgflow.plan.folder import Folder, job_path
from srgflow.plan.request import ALL_ON, NO_TARGET, Request
from srgflow.spec import control as variables
from srgflow.spec.code_file import read_code_file
from srgflow.spec.control import Control, output_path, read_control
from srgflow.spec.project import (
    Project,
    is_project_file,
    read_code_columns,
    read_project,
    read_project_specification,
)
from srgflow.spec.rows import Specification, read_specification
from srgflow.spec.settings import Settings, read_settings
from srgflow.targets.choose import open_target, warn_of_smoke_limits
from srgflow.targets.grid import Grid, trimmed
from srgflow.targets.grid_files import read_grid, read_grids
from srgflow.text.values import find_path, fold, plain_name

_FILES = (variables.SPECIFICATION, variables.CATALOG, variables.GENERATION, variables.CODES)


def read_requests(settings: Settings, faults: list[str] | None = None) -> list[Request]:
    """Raise the first fault that stops the whole run.

    Given a list of `faults`, add to it instead, and go on with stand-ins as far as is possible.
    """
    opened = open_run(settings)
    if isinstance(opened, Project):
        return list(_from_project(opened, settings, faults))
    return [_from_control(opened, settings, faults)]


def open_run(settings: Settings) -> Control | Project:
    working_directory = Path(settings.working_directory).resolve()
    path = find_path(settings.control, [working_directory])
    if path is None:
        raise SrgflowError(f'the control file "{settings.control}" does not exist. Check the path.')
    return (read_project if is_project_file(path) else read_control)(path, working_directory)


def output_folder(opened: Control | Project) -> Folder:
    if isinstance(opened, Project):
        text, place = opened["output"], opened.place("output")
    else:
        text, place = opened.required("OUTPUT DIRECTORY"), opened.place("OUTPUT DIRECTORY")
    return Folder(job_path(output_path(text, opened.bases[0], place)))


def _from_control(control: Control, settings: Settings, faults: list[str] | None) -> Request:
    def specification() -> Specification:
        generation = attempt(faults, lambda: control.input_path(variables.GENERATION), None)
        return read_specification(control.input_path(variables.SPECIFICATION), generation)

    folder = attempt(faults, lambda: output_folder(control), Folder(control.path.parent))
    layers = LayerFinder(control, settings.postgis)
    target = attempt(faults, lambda: open_target(control, layers), NO_TARGET)
    return Request(
        path=control.path,
        bases=control.bases,
        settings=settings,
        spec=attempt(faults, specification, Specification()),
        codes_by_name=attempt(faults, lambda: _read_codes(control), {}),
        threshold=attempt(faults, lambda: control.threshold, 0.0),
        is_on=attempt(faults, lambda: _read_switches(control), ALL_ON),
        may_overwrite=attempt(faults, lambda: control.switch(variables.OVERWRITE), True),
        prefers_sql=control.is_tools_db,
        target=target,
        find_layer=lambda name, _: layers.find(name),
        ellipsoid=control.text("OUTPUT_FILE_ELLIPSOID"),
        folder=folder,
        srgdesc=control.output_path("OUTPUT SRGDESC FILE") or folder.root.resolve() / "SRGDESC.txt",
        combined=control.output_path("OUTPUT SURROGATE FILE"),
        log_file=control.output_path("LOG FILE NAME") or folder.root / "srgflow.log",
        input_files=tuple(control.input_files()),
        header={
            "CONTROL VARIABLE FILE": str(control.path),
            **{name: control.text(name) for name in (*_FILES, *target.variables)},
        },
        variables={name: row["VALUE"] for name, row in control.rows.items()},
    )


def _read_codes(control: Control) -> dict[str, list[int]]:
    codes: dict[str, list[int]] = {}
    for _, code, name in read_code_file(control.input_path(variables.CODES)):
        if code not in codes.setdefault(fold(name), []):
            codes[fold(name)].append(code)
    return codes


def _read_switches(control: Control) -> dict[str, bool]:
    # Real Tools DB files say NO for the Surrogate Tool's overlay and YES for their own.
    compute = (
        variables.COMPUTE_IN_DB if control.text(variables.COMPUTE_IN_DB) else variables.COMPUTE
    )
    switches = map(control.switch, (compute, variables.MERGE, variables.GAPFILL))
    return dict(zip(ALL_ON, switches, strict=True))


def _from_project(
    project: Project, settings: Settings, faults: list[str] | None
) -> Iterator[Request]:
    @functools.cache
    def find_layer(name: str, encoding: str) -> Layer:
        """A layer of regions has the encoding that the project states for it."""
        layer = layer_at(name, project.bases, encoding=encoding)
        for regions in project["regions"]:
            if (
                regions.get("encoding")
                and layer.files == layer_at(regions["layer"], project.bases).files
            ):
                return layer_at(name, project.bases, encoding=regions["encoding"])
        return layer

    top = output_folder(project)
    named = [project["specification"], *(grids["file"] for grids in project["grids"])]
    named += [regions["codes"] for regions in project["regions"] if "codes" in regions]
    common = Request(
        path=project.path,
        bases=project.bases,
        settings=read_settings(settings.given, project["settings"]),
        spec=attempt(faults, lambda: read_project_specification(project), Specification()),
        code_columns=attempt(faults, lambda: read_code_columns(project), {}),
        threshold=project["threshold"],
        find_layer=find_layer,
        target=NO_TARGET,
        ellipsoid="",
        folder=top,
        srgdesc=top.root / "SRGDESC.txt",
        log_file=top.root / "srgflow.log",
        input_files=(
            project.path,
            *filter(None, (find_path(text, project.bases) for text in named)),
        ),
        header={
            "PROJECT FILE": str(project.path),
            variables.SPECIFICATION: project["specification"],
        },
        variables={key: str(value) for key, value in project.values.items()},
    )
    grids = attempt(faults, lambda: _read_project_grids(project), list[tuple[Grid, str, str]]())
    yield from [] if grids else [common]
    for grid, file, ellipsoid in grids:
        folder = Folder(top.root / plain_name(grid.name), plain_name(grid.name))
        griddesc = folder.root.resolve() / "GRIDDESC"
        yield replace(
            common,
            target=grid,
            ellipsoid=ellipsoid,
            folder=folder,
            srgdesc=griddesc.with_name("SRGDESC.txt"),
            griddesc=griddesc,
            header={**common.header, "GRIDDESC": file, "OUTPUT_FILE_ELLIPSOID": ellipsoid},
        )


def _read_project_grids(project: Project) -> list[tuple[Grid, str, str]]:
    """Each grid, with its file and its ellipsoid as the project writes them."""
    found: dict[str, tuple[Grid, str, str]] = {}
    for index, entry in enumerate(project["grids"]):
        path, place = (
            project.input_path(entry["file"], "grids", index, "file"),
            project.place("grids", index),
        )
        name, ellipsoid = entry.get("name"), entry.get("ellipsoid", "")
        try:
            grids = (
                [read_grid(path, name, ellipsoid=ellipsoid)]
                if name
                else read_grids(path, ellipsoid=ellipsoid)
            )
            grids = [trimmed(grid, entry.get("trim", 0)) for grid in grids]
        except SrgflowError as error:
            raise SrgflowError(f"{place}: {error}") from error
        for grid in grids:
            if (folder := plain_name(grid.name).lower()) in (*found, "logs", "temp_files"):
                raise SrgflowError(
                    f'{place}: the folder "{grid.name}" is already taken, by another grid or by '
                    "the run. List each grid once, and rename one of two that share a name."
                )
            warn_of_smoke_limits(grid)
            found[folder] = grid, entry["file"], ellipsoid
    return list(found.values())
