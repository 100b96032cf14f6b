"""A surrogate with GENERATE = YES, and the steps that make it."""

from dataclasses import dataclass

from srgflow.pipeline.jobs import Job
from srgflow.spec.rows import Key


@dataclass(frozen=True)
class Step:
    """With neither a job nor a fault, its stage is switched off."""

    rule: str
    job: Job | None = None
    fault: str = ""


@dataclass(frozen=True)
class Requested:
    key: Key
    name: str
    steps: tuple[Step, ...]

    @property
    def jobs(self) -> list[Job]:
        return [step.job for step in self.steps if step.job]

    @property
    def has_fault(self) -> bool:
        return any(step.fault for step in self.steps)
