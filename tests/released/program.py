"""A user's program, written against the first release. It must keep working as it stands."""

import geopandas
import shapely

import srgflow

CRS = "+proj=lcc +lat_1=33 +lat_2=45 +lat_0=40 +lon_0=-97 +R=6370000"
halves = [shapely.box(0, 0, 10, 20), shapely.box(10, 0, 20, 20)]
counties = geopandas.GeoDataFrame({"FIPS": ["01001", "01003"]}, geometry=halves, crs=CRS)
places = shapely.points([(5, 5), (5, 15), (15, 5)])
homes = geopandas.GeoDataFrame({"POP": [1, 3, 40]}, geometry=places, crs=CRS)

grid = srgflow.read_grid("GRIDDESC", "TINY")
assert grid == srgflow.Grid("TINY", 2, 33, 45, -97, -97, 40, 0, 0, 10, 10, 2, 2)
people = srgflow.create_surrogate(
    homes,
    counties,
    grid,
    region_attribute="FIPS",
    code=100,
    name="People",
    weight="POP",
    filter="POP=<10",
    threshold=0.5,
    ellipsoid="+a=6370000,+b=6370000",
)
land = srgflow.create_surrogate(counties, None, grid, region_attribute="FIPS", code=3, name="Land")
mixed = srgflow.merge([(0.5, people), (0.5, land)], code=7, name="Mix", rescale=False, notes=True)
srgflow.write_surrogate(srgflow.gapfill(mixed, [land], fill_off_grid=True), "mix.txt")

back = srgflow.read_surrogate("mix.txt", 7, notes=True)
assert isinstance(back, srgflow.Surrogate)
assert (back.code, back.name, back.target) == (7, "Mix", grid)
print(back.to_frame().to_csv(index=False))
try:
    srgflow.read_grid("GRIDDESC", "OTHER")
except srgflow.SrgflowError:
    print("refused by", srgflow.__version__)
