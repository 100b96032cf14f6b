"""The `#KEY = value` lines by which a surrogate file describes itself."""

from srgflow.pipeline.inputs import Inputs
from srgflow.spec import control as variables
from srgflow.spec.rows import CREATE_COLUMNS, FALLBACK_COLUMNS, MERGE_COLUMN, SpecRow

_COLUMNS = {
    "create": CREATE_COLUMNS,
    "merge": (MERGE_COLUMN,),
    "gapfill": (*CREATE_COLUMNS, MERGE_COLUMN, *FALLBACK_COLUMNS),
}
_FILES = (variables.SPECIFICATION, variables.CATALOG, variables.GENERATION, variables.CODES)


def describe_row(row: SpecRow, rule: str, inputs: Inputs) -> dict[str, str]:
    control, target = inputs.control, inputs.target
    names = [] if target.polygons else ["GRIDDESC", "OUTPUT_FILE_ELLIPSOID"]
    names += ["OUTPUT_POLY_FILE"] * (not target.is_regular) + ["OUTPUT_POLY_ATTR"] * bool(
        target.polygons
    )
    return {
        "SURROGATE REGION": row.key.region,
        "SURROGATE CODE": str(row.key.code),
        "SURROGATE NAME": row.name,
        **{column: row.row[column] for column in _COLUMNS[rule]},
        "CONTROL VARIABLE FILE": str(control.path),
        **{name: control.text(name) for name in (*_FILES, *names)},
        "DENOMINATOR_THRESHOLD": f"{inputs.threshold:g}",
    }
