"""Finding each source's surrogate code, in the order that SMOKE tries."""

from collections.abc import Sequence

import numpy as np

from srgflow.arrays import Ints
from srgflow.emissions.allocate.xref import ANY_REGION, ANY_SCC, CrossReference, scc_group

NO_CODE = -1
_ORDER = (
    ("county", "SCC"),
    ("county", "SCC group"),
    ("state", "SCC"),
    ("state", "SCC group"),
    ("any region", "SCC"),
    ("any region", "SCC group"),
    ("county", "any SCC"),
    ("state", "any SCC"),
    ("any region", "any SCC"),
)
STEPS = (*(f"{region} + {scc}" for region, scc in _ORDER), "none")
CATCH_ALL, NO_MATCH = len(_ORDER) - 1, len(_ORDER)


def match_sources(
    xref: CrossReference, region: Ints, scc: Ints, scc_keys: Sequence[str], full_scc_only: bool
) -> tuple[Ints, Ints]:
    """Each source's code or NO_CODE, and the index in STEPS of its match.

    `region` is YSSCCC, and `scc` indexes `scc_keys`.
    """
    ids = {key: index for index, key in enumerate({ANY_SCC, *(key for _, key in xref)})}
    unlisted = len(ids)
    keys = np.array([place << 32 | ids[key] for place, key in xref], dtype=np.int64)
    order = np.argsort(keys)
    keys, codes = keys[order], np.array(list(xref.values()))[order]

    groups = (None if full_scc_only else scc_group(key) for key in scc_keys)
    parts = {
        "county": region.astype(np.int64),
        "state": region.astype(np.int64) // 1000 * 1000,
        "any region": np.full(len(scc), ANY_REGION),
        "SCC": np.array([ids.get(key, unlisted) for key in scc_keys])[scc],
        "SCC group": np.array([ids.get(key, unlisted) if key else unlisted for key in groups])[scc],
        "any SCC": np.full(len(scc), ids[ANY_SCC]),
    }
    code, step = np.full(len(scc), NO_CODE), np.full(len(scc), NO_MATCH, dtype=np.int8)
    left = np.arange(len(scc))
    for index, (where, what) in enumerate(_ORDER):
        wanted = parts[where][left] << 32 | parts[what][left]
        position = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        found = keys[position] == wanted
        code[left[found]], step[left[found]] = codes[position[found]], index
        left = left[~found]
    return code, step
