"""The Snakemake config keys: what the five CSV files have no place for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from srgflow.bundle import ROOT
from srgflow.errors import SrgflowError, nearest
from srgflow.text.decode import read_text
from srgflow.text.values import to_number

SCHEMA = ROOT / "config" / "config.schema.yaml"


@dataclass(frozen=True)
class Settings:
    """config/config.schema.yaml gives each one's meaning and default."""

    control: str
    working_directory: str
    shard_megabytes: float
    rescale_merges: bool
    fill_off_grid: bool
    planar_degrees: bool
    sum_shapefiles: bool
    postgis: bool
    country_digits: Mapping[str, int]
    allocate: Mapping[str, Mapping[str, Any]]
    onroad: Sequence[str]


def read_settings(config: Mapping[str, Any]) -> Settings:
    schema = yaml.safe_load(SCHEMA.read_text(encoding="utf-8"))
    values = _typed(dict(config), schema)
    for error in jsonschema.Draft202012Validator(schema).iter_errors(values):
        place = ".".join(["config", *map(str, error.absolute_path)])
        if error.validator == "additionalProperties":
            known = error.schema["properties"]
            key = next(str(key) for key in error.instance if key not in known)
            raise SrgflowError(
                f'{place}: there is no setting "{key}".{nearest(key, known)} '
                f"The settings are {', '.join(known)}."
            )
        raise SrgflowError(f"{place}: {error.message}. See {SCHEMA.name}.")
    defaults = {key: setting.get("default") for key, setting in schema["properties"].items()}
    return Settings(**{**defaults, **values})


def gather_config(control: Path, files: Iterable[Path], pairs: Iterable[str]) -> dict[str, Any]:
    """A command's settings: from files, then from KEY=VALUE pairs. A later value wins."""
    config: dict[str, Any] = {}
    for file in files:
        values = _parse_yaml(read_text(file), str(file)) or {}
        if not isinstance(values, dict):
            raise SrgflowError(f"{file}: needs lines of the form `key: value`.")
        config = _updated(config, values)
    for key, is_pair, value in (pair.partition("=") for pair in pairs):
        if not is_pair:
            raise SrgflowError(f'--config takes KEY=VALUE, not "{key}". Put goals before it.')
        config = _updated(config, {key: _parse_yaml(value, f"--config {key}")})
    return {**config, "control": str(control), "working_directory": str(Path.cwd())}


def _parse_yaml(text: str, place: str) -> Any:
    try:
        return yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise SrgflowError(f"{place}: not valid YAML. {' '.join(str(error).split())}") from error


def _updated(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _updated(old.get(key), value) for key, value in new.items()}
    return new


def _typed(value: Any, schema: Any) -> Any:
    """Undo the guesses of `--config`, which leaves `true`, and all nested values, as text."""
    kind = schema.get("type") if isinstance(schema, dict) else None
    if kind == "object" and isinstance(value, Mapping):
        known, other = schema.get("properties", {}), schema.get("additionalProperties")
        return {key: _typed(item, known.get(key, other)) for key, item in value.items()}
    if kind == "array":
        return [
            _typed(item, schema["items"])
            for item in (value if isinstance(value, list) else [value])
        ]
    if kind == "boolean" and isinstance(value, str):
        return {"true": True, "yes": True, "false": False, "no": False}.get(value.lower(), value)
    if kind == ["integer", "null"]:
        return (
            None if str(value).lower() in ("none", "null") else _typed(value, {"type": "integer"})
        )
    if kind in ("number", "integer") and (number := to_number(str(value))) is not None:
        return int(number) if number.is_integer() else number
    return str(value) if kind == "string" and not isinstance(value, Mapping | list) else value
