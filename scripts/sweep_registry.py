"""Places a small grid in each current EPSG system, in each way of writing it, against PROJ.

Prints how many lie where PROJ puts them, and lists the others. It fails if any is misplaced, or if
fewer than 99% open. PROJ is given no shift grids.
"""

import argparse
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import tee
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS, Geod, Transformer
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError
from pyproj.transformer import TransformerGroup
from scipy.io import netcdf_file

ALLOWED_M = 1.0
WGS84 = CRS(4326)
EARTH = Geod(ellps="WGS84")

Point = tuple[float, float]
# The command's arguments, and the system as PROJ or GDAL reads it back.
Written = tuple[list[str], CRS]
Writer = Callable[[Path, CRS, Point, float], Written]


class Unwritable(Exception):
    """The form has no way to say this system."""


def ascii_grid(folder: Path, centre: Point, cell: float) -> str:
    corner = f"xllcorner {centre[0] - cell!r}\nyllcorner {centre[1] - cell!r}"
    (folder / "a.asc").write_text(f"ncols 2\nnrows 2\n{corner}\ncellsize {cell}\n1 2\n3 4\n")
    return str(folder / "a.asc")


def as_code(folder: Path, crs: CRS, centre: Point, cell: float) -> Written:
    return [ascii_grid(folder, centre, cell), "--crs", crs.srs], crs


def as_prj(version: str, folder: Path, crs: CRS, centre: Point, cell: float) -> Written:
    text = re.sub(r',ID\["EPSG",\d+\]', "", crs.to_wkt(version))
    (folder / "a.prj").write_text(text)
    return [ascii_grid(folder, centre, cell)], CRS(text)


def as_geotiff(has_code: bool, folder: Path, crs: CRS, centre: Point, cell: float) -> Written:
    text = crs.srs
    if not has_code:
        text = re.sub(r',AUTHORITY\["EPSG","\d+"\]\]$', "]", crs.to_wkt("WKT1_GDAL"))
        text = re.sub(r'"[^"]*"', '"unnamed"', text, count=1)
    place = rasterio.Affine(cell, 0, centre[0] - cell, 0, -cell, centre[1] + cell)
    path, shape = folder / "a.tif", {"width": 2, "height": 2, "count": 1, "dtype": "float32"}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"):
        with rasterio.open(path, "w", crs=text, transform=place, **shape) as file:
            file.write(np.ones((1, 2, 2), "float32"))
        with rasterio.open(path) as file:
            read = CRS(file.crs.to_wkt(version="WKT2_2019")) if file.crs else None
    if read is None or read.is_engineering:
        raise Unwritable
    return [str(path)], read


def as_cf(folder: Path, crs: CRS, centre: Point, cell: float) -> Written:
    mapping = crs.to_cf()
    del mapping["crs_wkt"]
    metres = crs.axis_info[0].unit_conversion_factor
    is_in_degrees = math.isclose(metres, math.radians(1))
    if "grid_mapping_name" not in mapping or not (metres == 1 or is_in_degrees):
        raise Unwritable
    units = ["degrees_east", "degrees_north"] if is_in_degrees else ["m", "m"]
    with netcdf_file(folder / "a.nc", "w") as file:
        for name, middle, unit in zip("xy", centre, units, strict=True):
            file.createDimension(name, 2)
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = [middle - cell / 2, middle + cell / 2], unit
        heights = file.createVariable("z", "f", ("y", "x"))
        heights[:], heights.grid_mapping = 1, "crs"
        system = file.createVariable("crs", "i", ())
        for key, value in mapping.items():
            setattr(system, key, value.encode() if isinstance(value, str) else np.float64(value))
    return [str(folder / "a.nc")], CRS.from_cf(mapping)


FORMS: dict[str, Writer] = {
    "code": as_code,
    "GeoTIFF code": partial(as_geotiff, True),
    "GeoTIFF keys": partial(as_geotiff, False),
    "Esri WKT": partial(as_prj, "WKT1_ESRI"),
    "WKT2": partial(as_prj, "WKT2_2019"),
    "CF": as_cf,
}


def covers(shift: Transformer, place: Point) -> bool:
    west, south, east, north = shift.area_of_use.bounds if shift.area_of_use else (0, 0, 0, 0)
    return (place[0] - west) % 360 <= ((east - west) % 360 or 360) and south <= place[1] <= north


def places(crs: CRS, point: Point) -> Iterator[Point]:
    """Yields where PROJ puts a point, and then where its other choices for that place do."""
    place = Transformer.from_crs(crs, WGS84, always_xy=True).transform(*point)
    yield place
    others = TransformerGroup(crs, WGS84, always_xy=True).transformers
    ballparks = [other for other in others if "allpark" in other.description]
    shifts = [other for other in others if other not in ballparks and covers(other, place)]
    for other in shifts or ballparks:
        yield other.transform(*point)


def judge(
    fathom: Path, write: Writer, crs: CRS, point: Point, expected: Iterator[Point]
) -> tuple[str, str]:
    """Gives a verdict, and for a bad one its cause."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            cell = 1e-4 if crs.is_geographic else 10.0
            arguments, read = write(Path(folder), crs, point, cell)
        except (Unwritable, ProjError, KeyError, rasterio.errors.CRSError):
            return "cannot be written", ""
        done = subprocess.run(
            [fathom, "info", "--json", *arguments], capture_output=True, text=True
        )
    if done.returncode:
        return "refused", done.stderr.strip().replace(folder, "")
    west, south, east, north = json.loads(done.stdout)["bounds"]
    own = west + (east - west) % 360 / 2, (south + north) / 2
    misses_m = []
    for candidates, verdicts in [
        (expected, ["as PROJ", "by another of PROJ's shifts"]),
        (places(read, point), ["as PROJ reads the form"] * 2),
    ]:
        try:
            for n, place in enumerate(candidates):
                misses_m.append(EARTH.inv(*own, *place)[2])
                if misses_m[-1] <= ALLOWED_M:
                    return verdicts[min(n, 1)], ""
        except ProjError:
            continue
    return "misplaced", f"{misses_m[0]:.1f} m from PROJ"


def sweep(fathom: Path, code: str) -> list[tuple[str, str, str]]:
    """Judges each form a third of the way across the system's area, and so off its origin."""
    warnings.simplefilter("ignore")
    crs = CRS(f"EPSG:{code}")
    assert crs.area_of_use
    west, south, east, north = crs.area_of_use.bounds
    lon = (west + ((east - west) % 360 or 360) / 3 + 180) % 360 - 180
    try:
        forward = Transformer.from_crs(WGS84, crs, always_xy=True)
        point = forward.transform(lon, south + (north - south) / 3)
        first, *copies = tee(places(crs, point), 1 + len(FORMS))
        if not np.isfinite([*point, *next(first)]).all():
            return []
    except ProjError:
        return []
    forms = zip(FORMS.items(), copies, strict=True)
    return [(form, *judge(fathom, write, crs, point, own)) for (form, write), own in forms]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fathom", type=Path, help="the command")
    parser.add_argument("--every", type=int, default=1, help="take one system in so many")
    parser.add_argument("--codes", nargs="+", help="take only these")
    args = parser.parse_args()
    os.environ["PROJ_NETWORK"] = "OFF"
    kinds = [PJType.GEOGRAPHIC_2D_CRS, PJType.PROJECTED_CRS]
    codes = args.codes or [info.code for info in query_crs_info("EPSG", kinds)][:: args.every]
    counts: dict[str, Counter[str]] = {form: Counter() for form in FORMS}
    with ProcessPoolExecutor() as pool:
        results = pool.map(partial(sweep, args.fathom), codes, chunksize=8)
        for code, verdicts in zip(codes, results, strict=True):
            for form, verdict, cause in verdicts:
                counts[form][verdict] += 1
                if cause:
                    print(f"EPSG:{code} as {form} is {verdict}: {cause}", file=sys.stderr)
    print(json.dumps(counts))
    total = sum(counts.values(), Counter())
    written = total.total() - total["cannot be written"]
    sys.exit(total["misplaced"] > 0 or total["refused"] > written / 100)


if __name__ == "__main__":
    main()
