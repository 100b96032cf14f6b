"""Working out a weight function for each feature."""

import logging
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from srgflow.arrays import Bools, Floats
from srgflow.errors import SrgflowError
from srgflow.layers.attributes import Attributes
from srgflow.spec.expressions import Attribute, Weighing, Weight

log = logging.getLogger(__name__)

_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


@dataclass
class WeightFunction:
    """Call `weights` once for each batch of a layer, and then `report`."""

    weighing: Weighing
    nulls: Counter[str] = field(default_factory=Counter)

    def weights(self, attributes: Attributes, sizes: Floats, is_used: Bools) -> Floats:
        """Each feature's weight, which with no function is its size.

        Only the features that are used are checked. The others may be negative or NaN.
        """
        if self.weighing.weight is None:
            return sizes
        columns: dict[str, Floats] = {}

        def evaluate(term: Weight | None) -> Floats:
            if isinstance(term, Attribute):
                if term.name not in columns:
                    values = attributes.numbers(term.name, is_used)
                    self.nulls[term.name] += int((np.isnan(values) & is_used).sum())
                    columns[term.name] = np.where(np.isnan(values), 0, values)
                return columns[term.name]
            if term is None or isinstance(term, float):
                return np.full(len(is_used), term)
            total = evaluate(term.first)
            for operator, operand in term.steps:
                total = _OPERATIONS[operator](total, evaluate(operand))
                total[~np.isfinite(total)] = np.nan  # so that 1/(1/0) is not taken for 0
            return total

        with np.errstate(all="ignore"):
            weight = evaluate(self.weighing.weight)
        if (is_bad := is_used & ~(np.isfinite(weight) & (weight >= 0))).any():
            first = int(is_bad.argmax())
            fault = (
                f"is {weight[first]:.12g}"
                if weight[first] < 0
                else "divides by zero or is infinite"
            )
            raise SrgflowError(
                f"{attributes.feature(first)}: {self.weighing.weight_text} {fault}, but a weight "
                "must be 0 or more. Leave such features out with a filter, as in POP=>0."
            )
        return weight

    def report(self, name: str) -> None:
        """Log, or raise, what only the whole layer shows. `name` is the surrogate's."""
        for attribute, count in self.nulls.items():
            if count:
                log.info("%s is null in %d features, and counts as 0.", attribute.upper(), count)
