"""Day-of-week factors and hourly profiles, by region, day type and temporal class."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from srgflow.arrays import Floats, Ints
from srgflow.emissions.delimited import DelimitedFile, whole_number
from srgflow.emissions.onroad.days import DAY_TYPES
from srgflow.errors import SrgflowError, list_some
from srgflow.text.values import fold

_FIRST_CLASS = 3


@dataclass(frozen=True)
class Factors:
    """`values` goes by region, day type, class and hour; NaN where the file has no row.

    A day-of-week table has one hour. One more class, all NaN, stands for any that the file lacks.
    """

    path: Path
    classes: list[str]
    values: Floats

    def select(self, region: Ints, day_type: str, names: Sequence[str], name: Ints) -> Floats:
        """Rows of hours, for items that have these regions and the class `names[name]`."""
        places = [self.classes.index(n) if n in self.classes else -1 for n in map(fold, names)]
        return self.values[region, DAY_TYPES.index(day_type), np.array(places)[name]]


def read_factors(path: Path, regions: Ints, wanted: Set[str], n_hours: int) -> Factors:
    """The columns of the `wanted` folded classes; others, such as remarks, are not read.

    `n_hours` is 1 for a day-of-week table. An hour that a profile lacks is 0.
    """
    headings = DelimitedFile(path, {}, least=_FIRST_CLASS + 1).read_headings()
    named = [cells for cells in headings if wanted & set(map(fold, cells[_FIRST_CLASS:]))]
    header = named[-1] if named else []
    places = [at for at in range(_FIRST_CLASS, len(header)) if fold(header[at]) in wanted]
    if not places or len({fold(header[at]) for at in places}) < len(places):
        raise SrgflowError(
            f"{path}: the header must name the temporal classes of eic_info, once each, from "
            f"column 4 on: {list_some(sorted(name.upper() for name in wanted))}."
        )
    columns = {f"factor {header[at]}": at for at in places}
    keys = {"region": 0, "day type": 1, "hour": 2} if n_hours > 1 else {"region": 0, "day type": 2}
    fields = DelimitedFile(path, keys | columns, least=places[-1] + 1, most=len(header)).read()
    hour = np.zeros(len(fields.lines.number), dtype=np.int64)
    if n_hours > 1:
        hour = fields.integers("hour", whole_number, "from 0 to 23")
        fields.lines.require(hour < n_hours, "hour must be from 0 to 23")
    number = fields.integers("region", whole_number, "a number")
    day_types = {name.upper(): index for index, name in enumerate(DAY_TYPES)}
    day = fields.integers("day type", day_types.get, f"one of {list_some(DAY_TYPES)}")
    factors = np.column_stack([fields.numbers(name) for name in columns])
    fields.require_agreement(
        (number, day, hour),
        factors,
        "an earlier row gives other factors for the same region and time",
    )
    keep = np.isin(number, regions)
    region = np.searchsorted(regions, number[keep])
    values = np.full((len(regions), len(DAY_TYPES), len(places) + 1, n_hours), np.nan)
    values[region, day[keep], :-1] = 0
    values[region, day[keep], :-1, hour[keep]] = factors[keep]
    return Factors(path, [fold(header[at]) for at in places], values)
