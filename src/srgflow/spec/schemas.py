"""YAML as people type it, checked against a schema in config/."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

import jsonschema
import yaml

from srgflow import limits
from srgflow.bundle import ROOT
from srgflow.errors import SrgflowError, nearest, shorten
from srgflow.text.values import GROUPED_NUMBER, STRAIGHT_QUOTES, to_integer, to_number

Where = tuple[str | int, ...]  # the keys and list positions that lead to a value

_KINDS = {
    "object": "lines of the form `key: value`",
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "number": "a number",
    "string": "one value",
}


@functools.cache
def read_schema(name: str) -> dict[str, Any]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return yaml.load((ROOT / "config" / f"{name}.schema.yaml").read_bytes(), loader)


def parse_yaml(text: str, place: str) -> tuple[Any, dict[Where, int]]:
    """The values, and the line of each. All are text, so that NO is Norway and 01 keeps its 0."""
    lines: dict[Where, int] = {}

    def build(node: yaml.Node, where: Where) -> Any:
        lines.setdefault(where, node.start_mark.line + 1)
        if len(lines) > limits.TABLE_ROWS or len(where) > limits.EXPRESSION_DEPTH:
            raise SrgflowError(
                f"{place}: has far too many values. Check that it is the right file."
            )
        if isinstance(node, yaml.SequenceNode):
            return [build(item, (*where, index)) for index, item in enumerate(node.value)]
        if not isinstance(node, yaml.MappingNode):
            return node.value
        values: dict[str, Any] = {}
        for key, value in node.value:
            name, line = str(key.value), key.start_mark.line + 1
            if (path := (*where, name.lower())) in lines:
                raise SrgflowError(
                    f'{place}, line {line}: "{name}" is also on line {lines[path]}. Keep one.'
                )
            lines[path] = line
            values[name] = build(value, path)
        return values

    root = _compose(text.translate(STRAIGHT_QUOTES), place)
    return (None if root is None else build(root, ())), lines


def conform(values: Any, schema: Mapping[str, Any], place: Callable[[Where], str]) -> Any:
    """The values with the schema's types and spelling of keys. `place` names one for a message."""
    values = _typed(values, schema)
    errors = jsonschema.Draft202012Validator(schema).iter_errors(values)
    # A misspelt key is also a missing one, and the spelling is the better thing to be told.
    for error in sorted(errors, key=lambda error: error.validator != "additionalProperties"):
        where, rule = tuple(error.absolute_path), error.schema
        if error.validator == "additionalProperties":
            known = rule["properties"]
            key = next(str(key) for key in error.instance if key not in known)
            raise SrgflowError(
                f'{place((*where, key))}: there is no setting "{shorten(key)}" here.'
                f"{nearest(key, known)} The choices are {', '.join(known)}."
            )
        if error.validator == "required":
            key = next(key for key in error.validator_value if key not in error.instance)
            meaning = rule["properties"][key].get("description", "")
            raise SrgflowError(f'{place(where)}: add "{key}". {meaning}'.strip())
        if error.validator == "type" and (kind := _KINDS.get(str(error.validator_value))):
            found = shorten(str(error.instance))
            raise SrgflowError(f'{place(where)}: needs {kind}, and not "{found}".')
        raise SrgflowError(
            f"{place(where)}: {shorten(error.message, 200)}. {rule.get('description', '')}".strip()
        )
    return values


def _compose(text: str, place: str) -> yaml.Node | None:
    """YAML forbids tabs, but what they mean is plain once their width is found."""
    for width in (8, 4, 2) if "\t" in text else (8,):
        try:
            return yaml.compose(text.expandtabs(width), yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", "")
    line = f", line {mark.line + 1}" if mark else ""
    raise SrgflowError(
        f"{place}{line}: not valid YAML ({problem or 'unreadable'}). "
        "Indent with spaces, put a space after each colon, start a title with #, and put single "
        "quotes around a value that has a backslash, a colon or a leading *."
    )


def _typed(value: Any, schema: Any) -> Any:
    """Give text the type that the schema asks for. One value will do for a list of one."""
    kind = schema.get("type") if isinstance(schema, dict) else None
    if kind == "object" and isinstance(value, Mapping):
        known, other = schema.get("properties", {}), schema.get("additionalProperties")
        keys = {key: str(key).lower() if str(key).lower() in known else key for key in value}
        # A key with nothing after it is as good as absent.
        return {
            keys[key]: _typed(item, known.get(keys[key], other))
            for key, item in value.items()
            if item not in ("", None) or "null" in str(known.get(keys[key]))
        }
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
    number = to_integer(str(value)) if kind == "integer" else to_number(str(value))
    is_plain = not re.fullmatch(GROUPED_NUMBER, str(value))  # 1,000 may be one or a thousand
    if kind in ("number", "integer") and number is not None and is_plain:
        return int(number) if number == int(number) else number
    return str(value) if kind == "string" and not isinstance(value, Mapping | list) else value
