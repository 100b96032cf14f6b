import numpy as np
import pyarrow as pa
import pytest
import shapely

from srgflow.layers import shapes as sh
from srgflow.layers.kernels.wkb import UNREADABLE

SAMPLES = [
    "POINT Z (1 2 3)",
    "MULTIPOINT ((1 2), (1 2), (3 4))",
    "LINESTRING M (0 0 9, 1 1 9)",
    "MULTILINESTRING ZM ((0 0 1 2, 1 1 1 2), (5 5 1 2, 6 7 1 2, 8 8 1 2))",
    "MULTIPOLYGON (((0 0, 9 0, 9 9, 0 0), (5 1, 8 1, 8 4, 5 1)), ((20 0, 21 0, 21 1, 20 0)))",
]


def decode(*blobs):
    return sh.from_wkb(pa.array(blobs, pa.binary()))


@pytest.mark.parametrize("text", SAMPLES)
@pytest.mark.parametrize("byte_order", [0, 1])
@pytest.mark.parametrize("flavor", ["iso", "extended"])
def test_every_flavour_of_wkb_is_decoded(text, byte_order, flavor):
    geometry = shapely.set_srid(shapely.from_wkt(text), 4326)
    options = {"byte_order": byte_order, "flavor": flavor, "include_srid": flavor == "extended"}
    shapes, dimensions = decode(None, shapely.to_wkb(geometry, output_dimension=4, **options))
    assert dimensions.tolist() == [-1, shapely.get_dimensions(geometry)]
    assert np.c_[shapes.x, shapes.y].tolist() == shapely.get_coordinates(geometry).tolist()
    assert sh.to_geos(shapes)[1].equals(geometry)


def test_a_collection_keeps_its_parts_of_the_highest_dimension():
    text = "GEOMETRYCOLLECTION(LINESTRING(0 0,5 5),MULTIPOLYGON(((0 0,2 0,2 2,0 0))),POINT(1 1))"
    shapes, _ = decode(shapely.from_wkt(text).wkb)
    assert (shapes.dimension, sh.to_geos(shapes)[0].area, len(shapes.x)) == (2, 2, 4)


def test_truncated_wkb_is_never_read_past_its_end():
    blob = shapely.from_wkt(SAMPLES[-1]).wkb
    # A cut between two parts leaves a smaller shape that is whole in itself.
    _, dimensions = decode(*(blob[:length] for length in range(1, len(blob))))
    assert (dimensions != UNREADABLE).sum() == 2
