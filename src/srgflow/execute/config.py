"""The settings among Snakemake's options, for commands that plan a run themselves."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from srgflow.errors import SrgflowError
from srgflow.spec.settings import Settings, read_settings
from srgflow.text.decode import read_text


def settings_from(control: Path, options: Sequence[str]) -> Settings:
    config: dict[str, Any] = {}
    for file in config_files(options):
        values = _parse(read_text(Path(file)), file)
        if not isinstance(values, dict):
            raise SrgflowError(f"{file}: needs lines of the form `key: value`.")
        config.update(values)
    for pair in _values(options, "--config", "-C"):
        key, is_pair, value = pair.partition("=")
        if not is_pair:
            raise SrgflowError(f'--config takes KEY=VALUE, not "{pair}". Put targets before it.')
        config[key] = _parse(value, f"--config {key}")
    return read_settings({**config, "control": str(control), "working_directory": str(Path.cwd())})


def config_files(options: Sequence[str]) -> list[str]:
    return _values(options, "--configfile", "--configfiles")


def _values(options: Sequence[str], *flags: str) -> list[str]:
    """What follows the last of these flags, up to the next option."""
    last = max(
        (index for index, option in enumerate(options) if option in flags), default=len(options)
    )
    return list(itertools.takewhile(lambda option: not option.startswith("-"), options[last + 1 :]))


def _parse(text: str, place: str) -> Any:
    try:
        return yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise SrgflowError(f"{place}: not valid YAML. {' '.join(str(error).split())}") from error
