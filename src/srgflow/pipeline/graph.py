"""Expanding specification rows into jobs."""

import logging
from pathlib import Path
from typing import Any

from srgflow import limits
from srgflow.errors import SrgflowError
from srgflow.layers.sources import fingerprint
from srgflow.overlay.task import CACHE_VERSION, Overlay, digest
from srgflow.pipeline import sizing
from srgflow.pipeline.definitions import Definition, Link, define, has_fallbacks, stage_of
from srgflow.pipeline.headers import describe_row
from srgflow.pipeline.inputs import Inputs
from srgflow.pipeline.jobs import CreateJob, GapfillJob, Ingredient, Job, MergeJob, OverlayJob
from srgflow.pipeline.references import External, Internal, Resolver
from srgflow.spec.rows import MERGE_COLUMN, Key, Request
from srgflow.text.values import to_slug

log = logging.getLogger(__name__)


class Graph:
    """Adds a surrogate's job, and all those that it needs, the first time that it is asked for."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._spec, self._folder = inputs, inputs.spec, inputs.folder
        self._resolver = Resolver(
            inputs.spec, inputs.codes_by_name, inputs.folder, inputs.control.bases
        )
        self._definitions: dict[Key, Definition] = {}
        self._results: dict[Internal, Ingredient | SrgflowError] = {}
        self._stack: list[Internal] = []
        self.jobs: dict[tuple[str, str], Job] = {}

    def definition(self, key: Key) -> Definition:
        if key not in self._definitions:
            self._definitions[key] = define(
                self._spec.rows[key],
                self._request(key).template,
                self._inputs.layers,
                self._resolver,
                self._inputs.control.is_tools_db,
            )
        return self._definitions[key]

    def need(self, link: Link) -> Ingredient:
        """The file that a link leads to. Raises the reason if it cannot be had."""
        if isinstance(link, External):
            recipe = digest(fingerprint([link.path]), link.code, link.name.lower())
            return Ingredient(link.path, link.code, link.name, recipe, is_external=True)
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

    def _request(self, key: Key) -> Request:
        return self._spec.requests.get(key, Request())

    def _build(self, link: Internal) -> Ingredient:
        key, row = link.key, self._spec.rows.get(link.key)
        if key in self._spec.faults:
            raise SrgflowError(self._spec.faults[key])
        if row is None:
            return self._existing(link, "it has no specification row")
        if len(self._stack) > limits.MERGE_DEPTH:
            raise SrgflowError(
                f"{row.place()}: merges nest past the limit of {limits.MERGE_DEPTH}."
            )
        stage = "gapfill" if link.is_filled else stage_of(row)
        if not self._inputs.stages[stage] or (link.is_filled and not has_fallbacks(row)):
            return self._existing(link, f"its {stage} stage is switched off")
        definition = self.definition(key)
        if link.is_filled:
            return self._gapfill(definition)
        if definition.missing_layers and not definition.faults and not self._request(key).generate:
            return self._existing(link, definition.missing_layers[0].rstrip("."))
        cycles = filter(None, [self.cycle_at(key)])
        if faults := [*definition.faults, *definition.missing_layers, *cycles]:
            raise SrgflowError(" ".join(faults))
        return self._merge(definition) if stage == "merge" else self._create(definition)

    def _existing(self, link: Internal, why: str) -> Ingredient:
        path = self._folder.fill(link.key) if link.is_filled else self._folder.nofill(link.key)
        if not path.is_file():
            raise SrgflowError(f"{path.name} does not exist, and cannot be made: {why}.")
        if self._inputs.stages["create"]:  # with overlays off, using earlier files is the point
            log.warning("%s is used as it stands, since it cannot be made: %s.", path.name, why)
        return Ingredient(
            path, link.key.code, self._spec.names.get(link.key, ""), fingerprint([path])
        )

    def _needed_by(self, definition: Definition, link: Link) -> Ingredient:
        try:
            return self.need(link)
        except SrgflowError as error:
            if isinstance(link, Internal) and link.key == definition.row.key:
                raise
            needed = link.key if isinstance(link, Internal) else link.path
            raise SrgflowError(f"{definition.row.place()}: needs {needed}. {error}") from error

    def _add(
        self, kind: Any, definition: Definition, what: str, *recipe: object, **fields: Any
    ) -> Ingredient:
        row, target = definition.row, self._inputs.target
        has_notes = self._request(row.key).quality_assurance
        job = kind(
            folder=self._folder,
            name=str(row.key),
            title=f"{row.key} {row.name}: {what}",
            recipe=digest(kind.rule, row.key, row.name, target.recipe, has_notes, *recipe),
            key=row.key,
            surrogate_name=row.name,
            place=row.place(),
            target=target.header,
            about=describe_row(row, kind.rule, self._inputs),
            has_notes=has_notes,
            **sizing.surrogate_needs(target, definition.weights if kind is CreateJob else None),
            **fields,
        )
        self.jobs[job.rule, job.name] = job
        return job.ingredient

    def _create(self, definition: Definition) -> Ingredient:
        assert definition.weights
        row, settings, target = definition.row, self._inputs.settings, self._inputs.target
        attribute = row["DATA ATTRIBUTE"]
        task = Overlay(definition.weights, definition.data, attribute, target, self._folder.cache)
        digits = {region.upper(): digit for region, digit in settings.country_digits.items()}
        digit, threshold = digits.get(row.key.region.upper()), self._inputs.threshold
        return self._add(
            CreateJob,
            definition,
            f"weigh {definition.weights.name}",
            *(task.recipe, definition.weighing, threshold, digit),
            inputs=self._overlay(task),
            outputs=(self._folder.nofill(row.key), *sum_files(self._inputs, str(row.key))),
            task=task,
            weighing=definition.weighing,
            threshold=threshold,
            country_digit=digit,
        )

    def _overlay(self, task: Overlay) -> tuple[Path, ...]:
        """Add the shards of an overlay, and give their piece tables."""
        names = (
            task.weights.name,
            task.data.name if task.data else "own-codes",
            task.attribute.lower(),
        )
        stem = "_".join(map(to_slug, names[:2]))
        n_shards = sizing.count_shards(task.weights, self._inputs.settings.shard_megabytes)
        tables = []
        for shard in range(n_shards):
            name = f"{stem.strip('-')}_{digest(names)[:6]}_{shard + 1}of{n_shards}"
            regions = task.data.name if task.data else f"its own {task.attribute}"
            tables.append(self._folder.pieces(name))
            self.jobs["overlay", name] = OverlayJob(
                folder=self._folder,
                name=name,
                title=f"overlay {task.weights.name} on {regions}, shard {shard + 1} of {n_shards}",
                recipe=digest(CACHE_VERSION, task.recipe),
                inputs=tuple(dict.fromkeys(task.files)),
                outputs=(tables[-1],),
                task=task,
                shard=shard,
                n_shards=n_shards,
                **sizing.overlay_needs(task, n_shards),
            )
        return tuple(tables)

    def _merge(self, definition: Definition) -> Ingredient:
        sums = tuple(
            tuple((factor, self._needed_by(definition, link)) for factor, link in terms)
            for terms in definition.sums
        )
        rescale = self._inputs.settings.rescale_merges
        return self._add(
            MergeJob,
            definition,
            f"merge {definition.row[MERGE_COLUMN]}",
            [[(factor, term.recipe) for factor, term in terms] for terms in sums],
            rescale,
            inputs=tuple(dict.fromkeys(term.path for terms in sums for _, term in terms)),
            outputs=(self._folder.nofill(definition.row.key),),
            sums=sums,
            rescale=rescale,
        )

    def _gapfill(self, definition: Definition) -> Ingredient:
        links = [Internal(definition.row.key), *definition.fallbacks]
        chain = tuple(self._needed_by(definition, link) for link in links)
        if definition.fallback_faults:
            raise SrgflowError(" ".join(definition.fallback_faults))
        fill_off_grid = self._inputs.settings.fill_off_grid
        return self._add(
            GapfillJob,
            definition,
            f"fill from {', '.join(member.name for member in chain[1:])}",
            [member.recipe for member in chain],
            fill_off_grid,
            inputs=tuple(dict.fromkeys(member.path for member in chain)),
            outputs=(self._folder.fill(definition.row.key),),
            chain=chain,
            fill_off_grid=fill_off_grid,
        )


def sum_files(inputs: Inputs, name: str) -> list[Path]:
    """A surrogate's gridded sums, named as the Surrogate Tool named them."""
    target = inputs.target
    prefix = "poly" if target.polygons else "egrid" if target.egrid else "grid"
    suffixes = ("csv", "shp", "shx", "dbf", "prj") if inputs.settings.sum_shapefiles else ("csv",)
    return [inputs.folder.root / f"{prefix}_{name}.{suffix}" for suffix in suffixes]
