"""Prints the slopes of real grids at 90 m, beside those that the built-in Earth invents there.

usage: compare_slopes.py FATHOM GRID…
"""

import json
import sys
from pathlib import Path

import numpy as np
import rasterio
from pyproj import Proj, Transformer

from gallery_land import Numbers, World

SPACING_M = 90.0
EDGES_DEG = [0, 5, 10, 20, 30, 40, 90]


def lattice(path: str) -> Numbers:
    """Longitudes and latitudes in rows, over the middle nine tenths of a grid."""
    with rasterio.open(path) as grid:
        to_degrees = Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True)
        lon, lat = to_degrees.transform(grid.bounds[::2], grid.bounds[1::2])
    local = Proj(proj="aeqd", lon_0=np.mean(lon), lat_0=np.mean(lat))
    axes_m = [np.arange(0.9 * low, 0.9 * high, SPACING_M) for low, high in local(lon, lat)]
    east_m, north_m = np.meshgrid(*axes_m)
    return np.dstack(local(east_m, north_m, inverse=True))


def slopes(world: World, points: Numbers) -> dict[str, object]:
    heights_m = world.heights_m(points.reshape(-1, 2)).reshape(points.shape[:2])
    slopes_deg = np.degrees(np.arctan(np.hypot(*np.gradient(heights_m, SPACING_M))))
    shares = np.histogram(slopes_deg, EDGES_DEG)[0] / slopes_deg.size
    return {"median_deg": round(np.median(slopes_deg), 1), "shares": shares.round(2).tolist()}


def main() -> None:
    fathom, *paths = sys.argv[1:]
    for path in paths:
        points = lattice(path)
        real, invented = slopes(World(fathom, [path]), points), slopes(World(fathom, []), points)
        row = {"grid": Path(path).name, "edges_deg": EDGES_DEG, "real": real, "invented": invented}
        print(json.dumps(row))


if __name__ == "__main__":
    main()
