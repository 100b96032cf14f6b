"""The record that a job keeps beside its outputs, by which a later run knows them to be current.

Snakemake accepts any existing file of which `.snakemake/` has no record. These records hold from
any working directory, and tell srgflow's files from those that were edited or replaced since.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from srgflow.atomic import checksum, write_text
from srgflow.errors import SrgflowError, list_some
from srgflow.layers.sources import companions
from srgflow.plan.jobs import Job

# Format 1 lacked `parts`, and its recipes are never today's.
FORMAT_VERSION = 2


# Parts of a recipe that are kept only as a digest. The others go by a name that users know.
_PARTS = {
    "weights": "its weight layer",
    "regions": "its layer of regions",
    "code_column": "its column of region codes or their lookup",
    "target": "the target",
    "datum_grids": "the set of PROJ's datum grids",
    "weight": "its row's weight",
    "filter": "its row's filter",
    "sums": "its merge function or a term of it",
    "primary": "its NOFILL file",
    "fallbacks": "a fallback",
    "contents": "an input file",
    "entries": "the list of surrogates",
    "surrogates": "a surrogate",
}


def write_record(job: Job, facts: Mapping[str, Any]) -> None:
    files = [
        {
            "name": path.name,
            "size": path.stat().st_size,
            "inode": path.stat().st_ino,
            "crc32": checksum(path),
        }
        for path in job.outputs
    ]
    record = {
        "format": FORMAT_VERSION,
        "recipe": job.recipe,
        "parts": job.recipe_parts,
        "files": files,
        "extras": _extras(job),
        "facts": facts,
    }
    write_text(job.record, json.dumps(record) + "\n")


def read_facts(job: Job) -> Mapping[str, Any]:
    return json.loads(job.record.read_bytes())["facts"] if is_current(job) else {}


def is_current(job: Job) -> bool:
    """Whether srgflow made these very outputs from today's recipe."""
    try:
        record = json.loads(job.record.read_bytes())
        recorded_at = job.record.stat().st_mtime_ns
        files = zip(job.outputs, record["files"], strict=True)
        found = record["format"], record["recipe"], record.get("extras", [])
        return found == (FORMAT_VERSION, job.recipe, _extras(job)) and all(
            _is_unchanged(path, file, recorded_at) for path, file in files
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def recorded_recipe(record_path: Path, output: Path) -> str:
    """The recipe that made a job's first output; empty if the file is no longer as recorded."""
    try:
        record, recorded_at = json.loads(record_path.read_bytes()), record_path.stat().st_mtime_ns
        return record["recipe"] if _is_unchanged(output, record["files"][0], recorded_at) else ""
    except (OSError, ValueError, LookupError, TypeError):
        return ""


def why_made_again(job: Job) -> list[str]:
    """What has changed since the job last ran; nothing if it is current or has left no record."""
    try:
        record = json.loads(job.record.read_bytes())
        before, now = record.get("parts", {}), job.recipe_parts
    except (OSError, ValueError, AttributeError):
        return []
    if before.get("algorithm") != now["algorithm"]:
        return ["an earlier release of srgflow made it, and this one corrects some results"]
    changed = [name for name in now if before.get(name) != now[name]]
    if not changed and not is_current(job):
        return ["its file was changed or removed"]
    return [
        f"{_PARTS[name]} changed"
        if name in _PARTS
        else f"{name} changed from {json.dumps(before.get(name))} to {json.dumps(now[name])}"
        for name in changed
    ]


def is_stale(job: Job) -> bool:
    """Whether outputs exist that are not current. Snakemake notices missing ones by itself."""
    return any(path.exists() for path in (job.record, *job.outputs)) and not is_current(job)


def stamps_of(path: Path) -> list[tuple[str, int, int, int]]:
    """Changes with any writing to a file or to those that go with it, even if that is undone."""
    try:
        files = sorted(path.glob("*.gdbtabl*")) if path.is_dir() else [path, *companions(path)]
        statuses = [(file.name, file.stat()) for file in files]
    except OSError:
        return []
    return [
        (name, status.st_size, status.st_mtime_ns, status.st_ctime_ns) for name, status in statuses
    ]


def require_unchanged_inputs(job: Job) -> None:
    """A record must not say that a result came from other content than the job read."""
    if changed := [path for path, stamps in job.stamps.items() if stamps_of(path) != stamps]:
        raise SrgflowError(f"{list_some(changed, 3)} changed while the run was going. Run again.")


def _extras(job: Job) -> list[int]:
    return [checksum(path) for path in job.extras if path.is_file()]


def _is_unchanged(path: Path, file: Mapping[str, Any], recorded_at: int) -> bool:
    status = path.stat()
    if status.st_size != file["size"]:
        return False
    # The same file, untouched since the record, need not be read again.
    is_untouched = status.st_ino == file["inode"] and status.st_ctime_ns <= recorded_at
    return is_untouched or checksum(path) == file["crc32"]
