"""What surrogates are made on: grids, E-grids and polygons."""
