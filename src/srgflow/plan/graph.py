"""Expanding specification rows into jobs."""

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from srgflow import limits
from srgflow.errors import SrgflowError
from srgflow.layers.sources import fingerprint
from srgflow.overlay.task import Overlay
from srgflow.plan import sizing
from srgflow.plan.definitions import (
    Definition,
    External,
    Internal,
    Link,
    Resolver,
    define,
    has_fallbacks,
    rule_of,
)
from srgflow.plan.jobs import CreateJob, GapfillJob, Job, MergeJob, OverlayJob
from srgflow.plan.records import recorded_recipe
from srgflow.plan.request import Request
from srgflow.recipes import digest
from srgflow.spec.rows import MERGE_COLUMN, Generation, Key
from srgflow.surrogates.files.inputs import InputSurrogate
from srgflow.text.values import to_slug

log = logging.getLogger(__name__)


class JobGraph:
    """Adds a surrogate's job, and all those that it needs, the first time that it is asked for."""

    def __init__(self, request: Request) -> None:
        self._request, self._spec, self._folder = request, request.spec, request.folder
        self._resolver = Resolver(
            request.spec, request.codes_by_name, request.folder, request.bases
        )
        self._definitions: dict[Key, Definition] = {}
        self._results: dict[Internal, InputSurrogate | SrgflowError] = {}
        self._stack: list[Internal] = []
        self.jobs: dict[tuple[str, str], Job] = {}

    def definition(self, key: Key) -> Definition:
        if key not in self._definitions:
            self._definitions[key] = define(
                self._spec.rows[key],
                self._generation(key).template,
                self._request,
                self._resolver,
            )
        return self._definitions[key]

    def need(self, link: Link) -> InputSurrogate:
        """The file that a link leads to. Raises the reason if it cannot be had."""
        if isinstance(link, External):
            return _existing_file(link.path, link.code, link.name, is_external=True)
        if link in self._stack:
            cycle = [*self._stack[self._stack.index(link) :], link]
            raise SrgflowError(self._cycle_message([step.key for step in cycle]))
        if link not in self._results:
            self._stack.append(link)
            try:
                self._results[link] = self._build(link)
            except SrgflowError as error:
                self._results[link] = error
            self._stack.pop()
        if isinstance(result := self._results[link], SrgflowError):
            raise result
        return result

    def cycle_at(self, key: Key) -> str:
        """A message that shows a cycle of merges through this row; empty if there is none."""
        paths, seen = [[key]], set()
        for path in paths:  # breadth first: the list grows as it is read
            terms = self.definition(path[-1]).terms if path[-1] in self._spec.rows else []
            for link in (link for link in terms if isinstance(link, Internal)):
                if link.key == key:
                    return self._cycle_message([*path, key])
                if link.key not in seen:
                    seen.add(link.key)
                    paths.append([*path, link.key])
        return ""

    def _cycle_message(self, keys: list[Key]) -> str:
        steps = " -> ".join(f"{self._spec.names[key]} ({key})" for key in keys)
        place = self._spec.rows[keys[0]].place(MERGE_COLUMN)
        return f"{place}: the merges form a cycle: {steps}. Break it."

    def _generation(self, key: Key) -> Generation:
        return self._spec.generation.get(key, Generation())

    def _build(self, link: Internal) -> InputSurrogate:
        key, row = link.key, self._spec.rows.get(link.key)
        if key in self._spec.faults:
            raise SrgflowError(self._spec.faults[key])
        if row is None:
            return self._existing(link, "it has no specification row")
        if len(self._stack) > limits.MERGE_DEPTH:
            raise SrgflowError(
                f"{row.place()}: merges nest past the limit of {limits.MERGE_DEPTH}."
            )
        rule = "gapfill" if link.is_filled else rule_of(row)
        if not self._request.is_on[rule] or (link.is_filled and not has_fallbacks(row)):
            return self._existing(link, f"its {rule} step is switched off")
        definition = self.definition(key)
        if link.is_filled:
            return self._gapfill(definition)
        if (
            definition.missing_layers
            and not definition.faults
            and not self._generation(key).generate
        ):
            return self._existing(link, definition.missing_layers[0].rstrip("."))
        cycles = filter(None, [self.cycle_at(key)])
        if faults := [*definition.faults, *definition.missing_layers, *cycles]:
            raise SrgflowError(" ".join(faults))
        return self._merge(definition) if rule == "merge" else self._create(definition)

    def _existing(self, link: Internal, why: str) -> InputSurrogate:
        path = self._folder.fill(link.key) if link.is_filled else self._folder.nofill(link.key)
        if not path.is_file():
            raise SrgflowError(f"{path.name} does not exist, and cannot be made: {why}.")
        if self._request.is_on["create"]:  # with overlays off, using earlier files is the point
            log.warning("%s is used as it stands, since it cannot be made: %s.", path.name, why)
        found = _existing_file(path, link.key.code, self._spec.names.get(link.key, ""))
        # So that switching a step off, or on again, remakes nothing by itself.
        rules = ("gapfill",) if link.is_filled else ("create", "merge")
        recipes = (
            recorded_recipe(self._folder.record(rule, str(link.key)), path) for rule in rules
        )
        return replace(found, content=next(filter(None, recipes), found.content))

    def _needed_by(self, definition: Definition, link: Link) -> InputSurrogate:
        try:
            return self.need(link)
        except SrgflowError as error:
            if isinstance(link, Internal) and link.key == definition.row.key:
                raise
            needed = link.key if isinstance(link, Internal) else link.path
            raise SrgflowError(f"{definition.row.place()}: needs {needed}. {error}") from error

    def _add(self, kind: Any, definition: Definition, what: str, **fields: Any) -> InputSurrogate:
        row, target = definition.row, self._request.target
        job = kind(
            folder=self._folder,
            name=str(row.key),
            title=f"{row.key} {row.name}: {what}",
            key=row.key,
            surrogate_name=row.name,
            place=row.place(),
            target=target,
            metadata=self._request.describe(row, kind.rule),
            quality_assurance=self._generation(row.key).quality_assurance,
            needs=sizing.surrogate_needs(target, definition.weights if kind is CreateJob else None),
            **fields,
        )
        self.jobs[job.rule, job.name] = job
        return job.result

    def _create(self, definition: Definition) -> InputSurrogate:
        assert definition.weights
        row, request, settings = definition.row, self._request, self._request.settings
        task = request.overlay(row, definition.weights, definition.regions)
        return self._add(
            CreateJob,
            definition,
            f"weigh {definition.weights.name}",
            inputs=self._overlay(task),
            outputs=(
                self._folder.nofill(row.key),
                self._folder.region_totals(row.key),
                *request.sum_files(self._folder, str(row.key)),
            ),
            task=task,
            weighing=definition.weighing,
            threshold=request.threshold,
            country_digit=request.country_digit(row),
            sum_shapefiles=settings.sum_shapefiles,
        )

    def _overlay(self, task: Overlay) -> tuple[Path, ...]:
        """Add the shards of an overlay, and give their piece tables."""
        names = [task.weights.name, task.regions.name if task.regions else "own-codes"]
        stem = "_".join(map(to_slug, names)).strip("-")
        # Layers in different folders may have one name, and one layer may have several lookups.
        places = [
            [os.path.relpath(file, self._request.bases[0]) for file in layer.files]
            for layer in (task.weights, task.regions)
            if layer
        ]
        column = task.code_column
        stem += (
            "_"
            + digest(
                names,
                places,
                task.weights.encoding,
                column.attribute.lower(),
                column.names,
                column.lookup_file,
            )[:6]
        )
        regions = task.regions.name if task.regions else f"its own {task.code_column.attribute}"
        n_shards = sizing.count_shards(task.weights, self._request.settings.shard_megabytes)
        shards = [f"{stem}_{shard + 1}of{n_shards}" for shard in range(n_shards)]
        for shard, name in enumerate(shards):
            self.jobs["overlay", name] = OverlayJob(
                folder=self._folder,
                name=name,
                title=f"overlay {task.weights.name} on {regions}, shard {shard + 1} of {n_shards}",
                inputs=tuple(dict.fromkeys(task.files)),
                outputs=(self._folder.pieces(name),),
                task=task,
                shard=shard,
                n_shards=n_shards,
                needs=sizing.overlay_needs(task, n_shards),
            )
        return tuple(map(self._folder.pieces, shards))

    def _merge(self, definition: Definition) -> InputSurrogate:
        sums = tuple(
            tuple((factor, self._needed_by(definition, link)) for factor, link in terms)
            for terms in definition.sums
        )
        return self._add(
            MergeJob,
            definition,
            f"merge {definition.row[MERGE_COLUMN]}",
            inputs=tuple(dict.fromkeys(term.path for terms in sums for _, term in terms)),
            outputs=(self._folder.nofill(definition.row.key),),
            sums=sums,
            rescale_merges=self._request.settings.rescale_merges,
        )

    def _gapfill(self, definition: Definition) -> InputSurrogate:
        links = [Internal(definition.row.key), *definition.fallbacks]
        primary, *fallbacks = (self._needed_by(definition, link) for link in links)
        if definition.fallback_faults:
            raise SrgflowError(" ".join(definition.fallback_faults))
        return self._add(
            GapfillJob,
            definition,
            f"fill from {', '.join(fallback.name for fallback in fallbacks)}",
            inputs=tuple(dict.fromkeys(member.path for member in (primary, *fallbacks))),
            outputs=(self._folder.fill(definition.row.key),),
            primary=primary,
            fallbacks=tuple(fallbacks),
            fill_off_grid=self._request.settings.fill_off_grid,
        )


def _existing_file(
    path: Path, code: int | None, name: str, is_external: bool = False
) -> InputSurrogate:
    content = fingerprint([path])
    return InputSurrogate(path=path, code=code, name=name, content=content, is_external=is_external)
