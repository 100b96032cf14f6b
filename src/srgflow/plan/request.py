"""What a run is asked to do: the five CSV files, the target and the settings, read once."""

from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError, attempt
from srgflow.layers.find import LayerFinder
from srgflow.plan.folder import Folder, job_path
from srgflow.spec import control as variables
from srgflow.spec.code_file import read_code_file
from srgflow.spec.control import Control, read_control
from srgflow.spec.rows import (
    CREATE_COLUMNS,
    FALLBACK_COLUMNS,
    MERGE_COLUMN,
    Specification,
    SpecRow,
    read_specification,
)
from srgflow.spec.settings import Settings
from srgflow.targets.choose import open_target
from srgflow.targets.polygons import PolygonSet
from srgflow.targets.target import Target
from srgflow.text.values import find_path, fold

NO_TARGET: Target = PolygonSet()  # stands in for one that cannot be read
# The cells of its row that a file's header repeats.
_COLUMNS = {
    "create": CREATE_COLUMNS,
    "merge": (MERGE_COLUMN,),
    "gapfill": (*CREATE_COLUMNS, MERGE_COLUMN, *FALLBACK_COLUMNS),
}
_FILES = (variables.SPECIFICATION, variables.CATALOG, variables.GENERATION, variables.CODES)


@dataclass(frozen=True)
class Request:
    """`is_on` says which of the rules create, merge and gapfill are switched on."""

    settings: Settings
    control: Control
    spec: Specification
    codes_by_name: dict[str, list[int]]
    layers: LayerFinder
    target: Target
    folder: Folder
    threshold: float
    is_on: dict[str, bool]
    may_overwrite: bool

    def describe(self, row: SpecRow, rule: str) -> dict[str, str]:
        """The `#KEY = value` lines by which the file that `rule` makes describes itself."""
        return {
            "SURROGATE REGION": row.key.label,
            "SURROGATE CODE": str(row.key.code),
            "SURROGATE NAME": row.name,
            **{column: row.row[column] for column in _COLUMNS[rule]},
            "CONTROL VARIABLE FILE": str(self.control.path),
            **{name: self.control.text(name) for name in (*_FILES, *self.target.variables)},
            "DENOMINATOR_THRESHOLD": f"{self.threshold:g}",
        }

    def sum_files(self, name: str) -> list[Path]:
        """A surrogate's gridded sums, named as the Surrogate Tool named them."""
        shapefile = ["shp", "shx", "dbf", "prj"] if self.settings.sum_shapefiles else []
        stem = f"{self.target.kind}_{name}"
        return [self.folder.root / f"{stem}.{suffix}" for suffix in ["csv", *shapefile]]


def read_request(settings: Settings, faults: list[str] | None = None) -> Request:
    """Raise the first fault that stops the whole run.

    Given a list of `faults`, add to it instead, and go on with stand-ins as far as is possible.
    """

    def specification() -> Specification:
        generation = attempt(faults, lambda: control.input_path(variables.GENERATION), None)
        return read_specification(control.input_path(variables.SPECIFICATION), generation)

    control = open_control(settings)
    return Request(
        settings=settings,
        control=control,
        spec=attempt(faults, specification, Specification()),
        codes_by_name=attempt(faults, lambda: _read_codes(control), {}),
        folder=attempt(faults, lambda: open_folder(control), Folder(control.path.parent)),
        threshold=attempt(faults, lambda: control.threshold, 0.0),
        is_on=attempt(faults, lambda: _read_switches(control), dict.fromkeys(_COLUMNS, True)),
        may_overwrite=attempt(faults, lambda: control.switch(variables.OVERWRITE), True),
        layers=(layers := LayerFinder(control, settings.postgis)),
        target=attempt(faults, lambda: open_target(control, layers), NO_TARGET),
    )


def open_control(settings: Settings) -> Control:
    working_directory = Path(settings.working_directory).resolve()
    path = find_path(settings.control, [working_directory])
    if path is None:
        raise SrgflowError(f'the control file "{settings.control}" does not exist. Check the path.')
    return read_control(path, working_directory)


def _read_codes(control: Control) -> dict[str, list[int]]:
    codes: dict[str, list[int]] = {}
    for _, code, name in read_code_file(control.input_path(variables.CODES)):
        if code not in codes.setdefault(fold(name), []):
            codes[fold(name)].append(code)
    return codes


def open_folder(control: Control) -> Folder:
    control.required("OUTPUT DIRECTORY")
    root = control.output_path("OUTPUT DIRECTORY")
    assert root
    return Folder(job_path(root))


def _read_switches(control: Control) -> dict[str, bool]:
    # Real Tools DB files say NO for the Surrogate Tool's overlay and YES for their own.
    compute = (
        variables.COMPUTE_IN_DB if control.text(variables.COMPUTE_IN_DB) else variables.COMPUTE
    )
    switches = map(control.switch, (compute, variables.MERGE, variables.GAPFILL))
    return dict(zip(_COLUMNS, switches, strict=True))
