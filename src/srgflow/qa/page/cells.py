"""A surrogate's exact rows, packed so that millions fit in a page. cells.js unpacks them."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from srgflow.arrays import Floats, Ints, Texts, run_starts, sum_by
from srgflow.codes import find_codes
from srgflow.surrogates.files.write import DECIMALS
from srgflow.surrogates.table import Surrogate

Packed = tuple[int, str]
_LARGEST = 2**53 / 10**DECIMALS  # that a script can hold exactly


@dataclass(frozen=True, eq=False)
class RowBlock:
    """The rows that a surrogate has from one source. `digests` sum up each region's rows."""

    regions: Texts
    digests: Floats
    packed: dict[str, Any]

    def holds(self, other: "RowBlock") -> bool:
        """Whether this has all the other's rows, as a fallback has those that it filled."""
        place = find_codes(other.regions, self.regions)
        return bool((place >= 0).all() and np.array_equal(self.digests[place], other.digests))


def pack(numbers: Ints) -> Packed:
    """Whole numbers from 0 up: how many bytes each takes, and all their first bytes, second bytes
    and so on, deflated. Bytes of one rank are alike, and so shrink well."""
    width = max(1, (int(numbers.max(initial=0)).bit_length() + 7) // 8)
    ranks = numbers.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :width].T
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    data = b"".join(
        deflate.compress(rank.tobytes()) + deflate.flush(zlib.Z_BLOCK) for rank in ranks
    )
    return width, base64.b64encode(data + deflate.flush()).decode()


def pack_rows(surrogate: Surrogate, places: Ints, source: int) -> RowBlock:
    """The rows of the regions whose `filled_from` is `source`. `places` has one for each row."""
    regions = np.flatnonzero((surrogate.filled_from == source) & surrogate.has_rows)
    rows = (surrogate.filled_from == source)[surrogate.region] & (places >= 0)
    region, place, fraction = surrogate.region[rows], places[rows], surrogate.fraction[rows]
    count = len(surrogate.regions)
    packed = {
        "counts": pack(np.bincount(region, minlength=count)[regions]),
        "steps": pack(np.where(run_starts(region), place, np.diff(place, prepend=0))),
        "fractions": pack(np.rint(np.minimum(fraction, _LARGEST) * 10**DECIMALS).astype(np.int64)),
    }
    digests = sum_by(region, (fraction + 1) * np.sin(place + 1.0), count)
    return RowBlock(surrogate.regions[regions], digests[regions], packed)


def pack_values(places: Ints, values: Floats) -> dict[str, Packed]:
    """Values at places that are in order, to seven digits."""
    bits = np.minimum(values, np.finfo(np.float32).max).astype(np.float32).view(np.uint32)
    return {"steps": pack(np.diff(places, prepend=0)), "bits": pack(bits.astype(np.int64))}
