"""Which surrogate a name in a merge function or a gap-fill column means."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError, list_some, nearest, shorten
from srgflow.plan.folder import Folder
from srgflow.spec.merges import Reference
from srgflow.spec.rows import Key, Specification
from srgflow.text.values import find_path, fold, to_integer, to_path

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class External:
    path: Path
    code: int | None
    name: str


@dataclass(frozen=True)
class Internal:
    """A file of the output directory. Only a reference by path can ask for the FILL file."""

    key: Key
    is_filled: bool = False


class Resolver:
    def __init__(
        self,
        spec: Specification,
        codes_by_name: Mapping[str, list[int]],
        folder: Folder,
        bases: Sequence[Path],
    ) -> None:
        self._spec, self._codes_by_name, self._folder, self._bases = (
            spec,
            codes_by_name,
            folder,
            bases,
        )
        self._labels = {key.label.upper(): key.label for key in spec.rows}
        self._keys_by_name: dict[str, list[Key]] = {}
        for key, row in spec.rows.items():
            self._keys_by_name.setdefault(fold(row.name), []).append(key)

    def is_name(self, text: str) -> bool:
        return fold(text) in self._keys_by_name or fold(text) in self._codes_by_name

    def resolve(self, reference: Reference, label: str, place: str) -> Internal | External:
        name = reference.name
        if reference.label and self.is_name(whole := f"{name} [{reference.label}]"):
            name = whole  # the brackets are part of the name
        elif reference.label:
            label = self._labels.get(reference.label.upper(), reference.label)
        if reference.file:
            return self._in_file(reference.file, name)
        in_spec = [key for key in self._keys_by_name.get(fold(name), []) if key.label == label]
        listed = [Key(label, code) for code in self._codes_by_name.get(fold(name), [])]
        # The old tools knew only the code file, so it wins wherever it leads to something.
        usable = [key for key in listed if key in self._spec.rows]
        keys = [key for key in usable if key in in_spec] or usable or in_spec or listed
        if not keys and (code := to_integer(name)) is not None:
            keys = [Key(label, code)]
        if len(keys) > 1:
            raise SrgflowError(
                f'"{name}" could be any of {list_some(keys)}. Write its code instead.'
            )
        if not keys or not (keys[0] in self._spec.rows or self._folder.nofill(keys[0]).is_file()):
            names = [row.name for key, row in self._spec.rows.items() if key.label == label]
            raise SrgflowError(
                f'region {label} has no surrogate "{shorten(name)}".{nearest(name, names)} '
                "Mend the name, or add a row for it."
            )
        if in_spec and keys[0] not in in_spec:
            log.warning(
                '%s: "%s" is %s by the code file, which is used, but %s by the specification.',
                *(place, name, keys[0], in_spec[0]),
            )
        return Internal(keys[0])

    def _in_file(self, file: str, name: str) -> Internal | External:
        found = find_path(file, self._bases)
        path = found or (self._bases[0] / to_path(file)).resolve()
        codes = self._codes_by_name.get(fold(name), [])
        code = codes[0] if len(codes) == 1 else to_integer(name)
        own = re.fullmatch(r"(.+)_([0-9]{1,9})_(NO)?FILL\.txt", path.name)
        if own and path.parent == self._folder.root.resolve():
            key = Key(own[1], int(own[2]))
            if key in self._spec.rows:
                if code != key.code and fold(name) != fold(self._spec.rows[key].name):
                    raise SrgflowError(
                        f'"{file}" holds "{self._spec.rows[key].name}", not "{name}".'
                    )
                return Internal(key, is_filled=not own[3])
        if not path.is_file():
            raise SrgflowError(f'the file "{shorten(file, 200)}" does not exist. Check the path.')
        return External(path, code, name)
