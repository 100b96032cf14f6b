"""A job of the size and shape of EPA's 2017 platform: 73 surrogates from 47 generated layers."""

from benchmarks.cases import POPULATION, Row

# The codes of the rows that others fall back on.
_PEOPLE, _HOMES, _LAND, _WATER, _ROADS, _WELLS = range(100, 106)
_COMMON = (_HOMES, _PEOPLE, _LAND)
_COVERS = ("22", "21,22", "22,23", "23,24", "21-24", "22-24", "21-23", "81,82", "82", "41-43")

ROWS = [
    POPULATION,
    Row("blockgroups", "HU2000", fallbacks=(_PEOPLE,)),
    Row("traced", filter="CLASS!=11"),
    Row("traced", filter="CLASS=11", regions="counties_2"),
    Row("highways", filter="CLASS=2-5", regions="highways"),
    Row("wells_0", "SIZE", fallbacks=(_LAND,), regions="counties_1"),
    *(
        Row("blockgroups", "HH2000", filter=f"POP2000={span}", fallbacks=(_HOMES,))
        for span in (">0", ">800", ">1500", ">3000")
    ),
    *(
        Row("highways", "SIZE", filter=f"CLASS={kinds}", fallbacks=(_ROADS,), regions="highways")
        for kinds in ("2-5", "2,4", "3,5")
    ),
    *(
        Row("traced", filter=f"CLASS={kinds}", fallbacks=_COMMON)
        for kinds in (*_COVERS, "21,31,41-43,52,71")
    ),
    *(
        Row("buildings", function="+".join(f"USE{use}" for use in range(last)), fallbacks=_COMMON)
        for last in (1, 2, 6, 9, 15, 24)
    ),
    Row("rail_0", fallbacks=(_ROADS, _PEOPLE)),
    *(
        Row("rail_1", "SIZE", filter=f"CLASS={kinds}", fallbacks=(_ROADS, _PEOPLE))
        for kinds in ("1-3", "1")
    ),
    *(
        Row(f"wells_{n}", "SIZE", fallbacks=(_WELLS, _LAND), regions="counties_1")
        for n in range(1, 27)
    ),
    *(Row(f"sites_{n}", "SIZE", fallbacks=_COMMON) for n in range(4)),
    Row("sites_0", filter="SIZE=>50", fallbacks=_COMMON),
    Row("schools", "SIZE", fallbacks=_COMMON, regions="counties_1"),
    Row("mines", filter="SIZE=>66", fallbacks=_COMMON),
    Row("airports", "SIZE", fallbacks=_COMMON),
    Row("ports", "SIZE", fallbacks=(_WATER,)),
    Row("ports", fallbacks=(_WATER,), regions="counties_2"),
    Row("waterways", fallbacks=(_WATER,), regions="counties_2"),
    Row("lanes", regions="lanes"),
    Row("lanes", "SIZE", fallbacks=(_WATER,), regions="lanes"),
    Row("vessels", "SIZE", fallbacks=(_WATER,), regions="lanes"),
]
