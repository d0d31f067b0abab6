#!/usr/bin/env python3
"""Extract what places a grid from the EPSG registry, as the `projinfo` on the PATH has it.

crates/formats/assets/README.md describes the result.
"""

import argparse
import gzip
import math
import os
import re
import sqlite3
import subprocess
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SEXAGESIMAL = 9110
WGS84 = (6378137.0, 298.257223563)
ARCSECOND = math.radians(1 / 3600)

Row = tuple[object, ...]
Area = tuple[float, float, float, float]
Vector = NDArray[np.float64]


def run(command: list[str], text: str = "") -> str:
    offline = {**os.environ, "PROJ_NETWORK": "OFF"}
    done = subprocess.run(
        command, input=text, capture_output=True, text=True, env=offline, check=True
    )
    return done.stdout


def normal(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower().removeprefix("d_"))


def geocentric(lon: float, lat: float, figure: tuple[float, float]) -> Vector:
    flattening = 1 / figure[1] if figure[1] else 0
    squared, lon, lat = flattening * (2 - flattening), math.radians(lon), math.radians(lat)
    radius = figure[0] / math.sqrt(1 - squared * math.sin(lat) ** 2)
    across = radius * math.cos(lat)
    up = radius * (1 - squared) * math.sin(lat)
    return np.array([across * math.cos(lon), across * math.sin(lon), up])


def helmert(pipeline: str) -> Vector:
    """Sum a pipeline's steps as metres, arc-seconds (position vector) and parts per million."""
    total = np.zeros(7)
    for step in pipeline.split("+step"):
        if not re.search("proj=(helmert|molobadekas)", step):
            continue
        given = dict(re.findall(r"\+(\w+)=(\S+)", step))
        names = ["x", "y", "z", "rx", "ry", "rz", "s", "px", "py", "pz"]
        own, pivot = np.split(np.array([float(given.get(name, 0)) for name in names]), [7])
        if given.get("convention") == "coordinate_frame":
            own[3:6] *= -1
        own[:3] -= own[6] * 1e-6 * pivot + np.cross(own[3:6] * ARCSECOND, pivot)
        total += -own if "+inv" in step else own
    return total


def fitted(
    numbers: Vector, pipeline: str, area: Area, figure: tuple[float, float], meridian: float
) -> Iterator[tuple[Area, Vector]]:
    """Correct Helmert's parameters for a pipeline's other steps, in parts of an area if need be."""
    west, south, east, north = area
    lons = np.linspace(west, west + (east - west) % 360, 5)
    places = [(lon, lat) for lon in lons for lat in np.linspace(south, north, 5)]
    lines = "".join(f"{lat} {lon - meridian} 0 0\n" for lon, lat in places)
    moves = run(["cct", "-d", "10", *pipeline.split()], lines).splitlines()
    effects, misses = [], []
    for place, move in zip(places, moves, strict=True):
        lat, lon = map(float, move.split()[:2])
        start = geocentric(*place, figure)
        effect = np.hstack([np.eye(3), np.cross(np.eye(3), start).T * ARCSECOND])
        shifted = start * (1 + numbers[6] * 1e-6) + effect @ numbers[:6]
        # Heights are not shifted, so only the level part of each move counts.
        up = geocentric(lon, lat, (1, 0))
        level = np.eye(3) - np.outer(up, up)
        effects.append(level @ effect)
        misses.append(level @ (geocentric(lon, lat, WGS84) - shifted))
    effect, miss = np.vstack(effects), np.hstack(misses)
    correction = np.linalg.lstsq(effect, miss, rcond=1e-5)[0] * (np.abs(miss).max() > 0.3)
    if np.abs(miss - effect @ correction).max() < 0.6 or north - south < 1:
        yield area, numbers + np.append(correction, 0.0)
        return
    for left, right in pairwise(lons[::2].tolist()):
        for low, high in pairwise(np.linspace(south, north, 3).tolist()):
            yield from fitted(numbers, pipeline, (left, low, right, high), figure, meridian)


class Registry:
    def __init__(self) -> None:
        folders = run(["projinfo", "--searchpaths"]).splitlines()
        path = next(path for folder in folders if (path := Path(folder, "proj.db")).exists())
        self.database = sqlite3.connect(f"file:{path}?mode=ro", uri=True)
        self.units = {
            code: math.degrees(factor) if kind == "angle" else factor
            for code, kind, factor in self.select("code, type, conv_factor", "unit_of_measure")
            if factor and kind != "time"
        }
        self.figures = {}
        columns = "code, semi_major_axis, uom_code, inv_flattening, semi_minor_axis"
        for code, major, unit, inverse, minor in self.select(columns, "ellipsoid"):
            inverse = inverse or (major / (major - minor) if minor and minor != major else 0)
            self.figures[code] = (major * self.units[unit], inverse)

    def select(self, columns: str, table: str, condition: str = "1") -> sqlite3.Cursor:
        where = f"auth_name = 'EPSG' AND {condition}"
        return self.database.execute(f"SELECT {columns} FROM {table} WHERE {where} ORDER BY code")

    def value(self, number: float, unit: int) -> float:
        """Return metres, degrees or a plain factor."""
        if unit != SEXAGESIMAL:
            return float(number * self.units[unit])
        degrees, rest = f"{abs(number):.10f}".split(".")
        seconds = float(f"{rest[2:4]}.{rest[4:]}")
        return math.copysign(int(degrees) + int(rest[:2]) / 60 + seconds / 3600, number)

    def axes(self, system: int) -> list[tuple[str, str, float]]:
        """Return each axis's name, direction and unit."""
        rows = self.database.execute(
            "SELECT name, orientation, uom_code FROM axis WHERE coordinate_system_auth_name = "
            "'EPSG' AND coordinate_system_code = ? ORDER BY coordinate_system_order",
            [system],
        )
        return [(name, direction, self.units.get(unit, 1.0)) for name, direction, unit in rows]

    def datums(self) -> Iterator[Row]:
        columns = "code, name, ellipsoid_code, prime_meridian_code"
        for code, name, ellipsoid, meridian in self.select(columns, "geodetic_datum"):
            aliases = self.database.execute(
                "SELECT alt_name FROM alias_name WHERE table_name = 'geodetic_datum' AND "
                "auth_name = 'EPSG' AND code = ?",
                [code],
            )
            names = [name, name.removesuffix(" ensemble"), *sorted(alias for (alias,) in aliases)]
            yield "D", code, ellipsoid, meridian, " ".join(dict.fromkeys(map(normal, names)))

    def conversions(self) -> Iterator[Row]:
        parts = ["code", "name", "value", "uom_code"]
        columns = ", ".join(f"param{n}_{part}" for n in range(1, 8) for part in parts)
        names = {}
        for code, method, name, *rest in self.select(
            f"code, method_code, method_name, {columns}", "conversion"
        ):
            names["method", method], values = name, []
            for parameter, title, number, unit in zip(*[iter(rest)] * 4, strict=True):
                if parameter and number is not None:
                    names["parameter", parameter] = title
                    values.append(f"{parameter}={self.value(number, unit):.14g}")
            yield "C", code, method, " ".join(values)
        for (kind, code), name in sorted(names.items()):
            yield "N" if kind == "method" else "Q", code, name

    def systems(self) -> Iterator[Row]:
        columns = "code, name, datum_code, coordinate_system_code"
        for code, name, datum, system in self.select(columns, "geodetic_crs", "type LIKE 'geog%'"):
            axes = self.axes(system)
            yield "G", code, name, datum, axes[0][2], len(axes)
        columns = "code, name, geodetic_crs_code, conversion_code, coordinate_system_code"
        for code, name, base, conversion, system in self.select(columns, "projected_crs"):
            axes = self.axes(system)
            ways = "".join(direction[0] for _, direction, _ in axes[:2])
            is_polar = any("along" in direction for _, direction, _ in axes)
            yield (
                "P",
                code,
                name,
                base,
                conversion,
                axes[0][2],
                "en" if is_polar else ways,
                len(axes),
            )
        for code, system in self.select("code, coordinate_system_code", "vertical_crs"):
            [(_, direction, unit)] = self.axes(system)
            yield "V", code, -unit if direction == "down" else unit
        for row in self.select("code, horiz_crs_code, vertical_crs_code", "compound_crs"):
            yield "K", *row

    def shifts(self) -> Iterator[Row]:
        systems = self.select("code, datum_code", "geodetic_crs", "type = 'geographic 2D'")
        current = {code for (code,) in self.select("code", "geodetic_crs", "NOT deprecated")}
        chosen: dict[int, int] = {}
        for code, datum in sorted(systems, key=lambda row: row[0] not in current):
            chosen.setdefault(datum, code)
        meridians = self.select("code, longitude, uom_code", "prime_meridian")
        longitudes = {code: self.value(*angle) for code, *angle in meridians}
        datums = self.select("code, ellipsoid_code, prime_meridian_code", "geodetic_datum")
        frames = {code: (self.figures[own], longitudes[meridian]) for code, own, meridian in datums}
        for datum, code in sorted(chosen.items()):
            # Esri still writes some names that the registry has replaced.
            replacements = self.database.execute(
                "SELECT replacement_code FROM deprecation WHERE table_name = 'geodetic_crs' AND "
                "deprecated_auth_name = 'EPSG' AND deprecated_code = ?",
                [code],
            )
            codes = [code, *(own for (own,) in replacements if code not in current)]
            lists = (list(shifts_of(own, *frames[datum])) for own in codes)
            for row in next(filter(None, lists), []):
                yield "S", datum, *row

    def rows(self) -> Iterator[Row]:
        yield from (("U", code, factor) for code, factor in self.units.items())
        yield from (("E", code, *figure) for code, figure in self.figures.items())
        for code, name, *angle in self.select("code, name, longitude, uom_code", "prime_meridian"):
            yield "M", code, self.value(*angle), normal(name)
        for part in (self.datums, self.conversions, self.systems, self.shifts):
            yield from part()


def shifts_of(code: int, figure: tuple[float, float], meridian: float) -> Iterator[Row]:
    """Yield what PROJ would choose among to reach WGS84, if it had no grids."""
    options = "--spatial-test intersects --grid-check discard_missing --single-line --hide-ballpark"
    command = f"projinfo -s EPSG:{code} -t EPSG:4326 -o PROJ,WKT2_2019 {options}"
    for operation in run(command.split()).split("Operation No.")[1:]:
        pipeline = re.search(r"^\+proj=.*", operation, re.M)
        name = re.search(r'^[A-Z]+\["([^"]*)"', operation, re.M)
        boxes = re.findall(r"BBOX\[([^]]*)\]", operation)
        if not (pipeline and name and boxes) or "grids=" in pipeline[0] or "file=" in pipeline[0]:
            continue
        south, west, north, east = map(float, boxes[-1].split(","))
        accuracy = re.search(r", ([\d.]+) m, ", operation.strip().splitlines()[2])
        area, numbers = (west, south, east, north), helmert(pipeline[0])
        parts = [(area, numbers)]
        if "xy_in=grad" not in pipeline[0] and re.search("geogoffset|molodensky|pm=", pipeline[0]):
            parts = list(fitted(numbers, pipeline[0], area, figure, meridian))
        for edges, own in parts:
            text = " ".join(f"{number:.8g}" for number in np.round(own, 6) + 0)
            bounds = " ".join(str(round(edge, 4)) for edge in edges)
            yield name[1], accuracy[1] if accuracy else "", bounds, text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out
    lines = (
        "\t".join(f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in row) + "\n"
        for row in Registry().rows()
    )
    out.write_bytes(gzip.compress("".join(lines).encode(), mtime=0))


if __name__ == "__main__":
    main()
