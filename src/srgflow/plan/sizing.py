"""Shards, threads, memory and time, from the size of a job's input.

The estimates are on the high side of what the benchmark measures, and a retry multiplies them.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from srgflow.layers.sources import Layer
from srgflow.overlay.task import Overlay
from srgflow.targets.target import Target

_MB = 2**20
_MOST_THREADS = 8
_MOST_SHARDS = 512
_MB_PER_THREAD = 6
# Up to these sizes a create, merge or gap-fill job is quicker than waiting in a cluster's queue.
_LIGHT_CELLS = 2_000_000
_LIGHT_MB = 512


class Needs(NamedTuple):
    threads: int = 1
    memory_mb: int = 1000
    minutes: int = 10
    work: float = 1  # as megabytes of a layer to overlay; it decides which jobs start first


def count_shards(layer: Layer, shard_megabytes: float) -> int:
    """A power of two, which shares out evenly among most numbers of cores."""
    least = max(_megabytes(layer) / shard_megabytes, 1)
    return int(min(2 ** math.ceil(math.log2(least)), _MOST_SHARDS, layer.most_shards))


def overlay_needs(task: Overlay, n_shards: int) -> Needs:
    shard = _megabytes(task.weights) / n_shards
    boundaries = _megabytes(task.regions) if task.regions else 0
    boundaries += sum(file.stat().st_size for file in task.target.files) / _MB
    held = 6 * _megabytes(task.weights) if task.weights.is_held_whole else min(shard, 512)
    threads = min(max(math.ceil(shard / _MB_PER_THREAD), 1), _MOST_THREADS)
    return Needs(
        threads=threads,
        memory_mb=round(
            900 + 100 * threads + held + 12 * boundaries + task.target.count_cells() * 40 / _MB
        ),
        minutes=round(10 + (shard + boundaries) / 30),
        work=1 + shard + boundaries / 4,
    )


def surrogate_needs(target: Target, weights: Layer | None = None) -> Needs:
    layer = _megabytes(weights) if weights else 0
    return Needs(
        threads=1,
        work=1 + layer / 10 + target.count_cells() / 1e5,
        memory_mb=round(500 + target.count_cells() * 120 / _MB + min(layer / 4, 2000)),
        minutes=round(5 + target.count_cells() / 5e6 + layer / 1000),
    )


def checking_needs(target: Target) -> Needs:
    """For reading a whole set, with one surrogate in memory for each thread."""
    threads = 4 if target.count_cells() <= _LIGHT_CELLS else 1
    memory = threads * surrogate_needs(target).memory_mb + 1000
    return Needs(threads=threads, memory_mb=memory, minutes=round(20 + target.count_cells() / 1e5))


def verifying_needs(target: Target, layers: Collection[Layer]) -> Needs:
    """Each process reads one layer, and keeps only what is near a few regions."""
    whole, processes = checking_needs(target), min(max(len(layers), 1), 4)
    minutes = whole.minutes + round(sum(map(_megabytes, layers)) / 100)
    return Needs(processes, whole.memory_mb + 1000 * processes, minutes)


def allocation_needs(target: Target, inventory_bytes: int) -> Needs:
    memory = 1500 + 2 * inventory_bytes / _MB + target.count_cells() * 500 / _MB
    return Needs(threads=1, memory_mb=round(memory), minutes=round(15 + target.count_cells() / 1e6))


def is_light(target: Target, layers: list[Layer]) -> bool:
    return target.count_cells() <= _LIGHT_CELLS and all(
        _megabytes(layer) <= _LIGHT_MB for layer in layers
    )


def _megabytes(layer: Layer) -> float:
    return layer.expanded_size / _MB
