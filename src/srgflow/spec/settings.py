"""The Snakemake config keys: what the five CSV files have no place for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from srgflow.errors import SrgflowError
from srgflow.spec.schemas import conform, parse_yaml, read_schema
from srgflow.text.decode import read_text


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
    given: Mapping[str, Any]  # those that are not just defaults


def read_settings(config: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> Settings:
    """`stored` are a project file's settings, over which `config` wins."""
    schema = read_schema("config")
    given = conform(dict(config), schema, lambda where: ".".join(["config", *map(str, where)]))
    defaults = {key: setting.get("default") for key, setting in schema["properties"].items()}
    return Settings(**{**defaults, **_updated(dict(stored or {}), given)}, given=given)


def gather_config(control: Path, files: Iterable[Path], pairs: Iterable[str]) -> dict[str, Any]:
    """A command's settings: from files, then from KEY=VALUE pairs. A later value wins."""
    config: dict[str, Any] = {}
    for file in files:
        values = parse_yaml(read_text(file), str(file))[0] or {}
        if not isinstance(values, dict):
            raise SrgflowError(f"{file}: needs lines of the form `key: value`.")
        config = _updated(config, values)
    for key, is_pair, value in (pair.partition("=") for pair in pairs):
        if not is_pair:
            raise SrgflowError(f'--config takes KEY=VALUE, not "{key}". Put goals before it.')
        config = _updated(config, {key: parse_yaml(value, f"--config {key}")[0]})
    return {**config, "control": str(control), "working_directory": str(Path.cwd())}


def _updated(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _updated(old.get(key), value) for key, value in new.items()}
    return new
