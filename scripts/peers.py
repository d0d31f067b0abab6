"""Other people's readers and writers, for the tests to compare ours with."""

import argparse
import hashlib
import io
import json
import warnings
from pathlib import Path

import laspy
import numpy as np
import OpenEXR
import pyproj
from PIL import Image
from pmtiles.reader import MmapSource, Reader, all_tiles
from pmtiles.tile import Compression, TileType, zxy_to_tileid
from pmtiles.writer import Writer
from pymavlink.dialects.v10 import common as mavlink_1
from pymavlink.dialects.v20 import common as mavlink_2
from quantized_mesh_tile.terrain import TerrainTile


def print_mesh_points(path: Path, zoom: int, x: int, y: int) -> None:
    """Prints lon, lat and height at the centres of some triangles, and at one corner of each."""
    side = 180 / 2**zoom
    west, south = x * side - 180, y * side - 90
    tile = TerrainTile(west=west, south=south, east=west + side, north=south + side)
    with warnings.catch_warnings(action="ignore"):
        tile.fromFile(str(path))
    triangles = tile.getTrianglesCoordinates()
    for triangle in triangles[:: max(1, len(triangles) // 150)]:
        print(*(sum(corner[axis] for corner in triangle) / 3 for axis in range(3)))
        print(*triangle[0])


def pack(folder: Path, out: Path) -> None:
    """Packs z/x/y.png into PMTiles, with enough other entries to need leaf directories."""
    tiles = {}
    for path in folder.glob("*/*/*.png"):
        zoom, x, y = int(path.parts[-3]), int(path.parts[-2]), int(path.stem)
        tiles[zxy_to_tileid(zoom, x, y)] = path.read_bytes()
    for n in range(60_000):
        tiles[zxy_to_tileid(12, n * n % 601, n * 7_919 % 997)] = bytes(n * n % 251 + 1)
    header = {"tile_type": TileType.PNG, "tile_compression": Compression.NONE}
    world = {"min_lon_e7": -180, "min_lat_e7": -85, "max_lon_e7": 180, "max_lat_e7": 85}
    with out.open("wb") as file:
        writer = Writer(file)
        for tile_id in sorted(tiles):
            writer.write_tile(tile_id, tiles[tile_id])
        bounds = {key: degrees * 10**7 for key, degrees in world.items()}
        writer.finalize(header | bounds, {"attribution": "<b>Synthetic</b> tiles"})


def print_archive(path: Path) -> None:
    """Prints an archive's header and metadata, each tile's hash, and a PNG's middle pixel."""
    with path.open("rb") as file:
        source = MmapSource(file)
        reader = Reader(source)
        tiles = {}
        for (zoom, x, y), data in all_tiles(source):
            assert reader.get(zoom, x, y) == data
            is_png = data.startswith(b"\x89PNG")
            pixel = Image.open(io.BytesIO(data)).getpixel((128, 128)) if is_png else None
            tiles[f"{zoom}/{x}/{y}"] = {"hash": hashlib.sha256(data).hexdigest(), "pixel": pixel}
        whole = {"header": reader.header(), "metadata": reader.metadata(), "tiles": tiles}
        print(json.dumps(whole, default=lambda member: member.name))


def print_mesh(path: Path) -> None:
    """Prints a mesh's header, and each vertex's u, v, height and normal, and its edges' indices."""
    tile = TerrainTile()
    tile.fromFile(str(path), hasLighting=True)
    low, high = tile.header["minimumHeight"], tile.header["maximumHeight"]
    heights = [low + (high - low) * share / 32_767 for share in tile.h]
    vertices = [
        [*own[:3], *own[3]] for own in zip(tile.u, tile.v, heights, tile.vLight, strict=True)
    ]
    edges = {"west": tile.westI, "south": tile.southI, "east": tile.eastI, "north": tile.northI}
    print(json.dumps({"header": tile.header, "vertices": vertices, **edges}, default=float))


def write_exr(path: Path) -> None:
    """Writes four grey pixels by two, which rise from 0 by eighths."""
    OpenEXR.File({}, {"Y": np.arange(8, dtype="f").reshape(2, 4) / 8}).write(str(path))


def write_tlog(path: Path) -> None:
    """Writes ten seconds of a vehicle that sinks from 500 m, in frames of either version."""
    with path.open("wb") as file:
        for second in range(10):
            link = [mavlink_1, mavlink_2][second % 2].MAVLink(None, 1, 1)
            place = [367_500_000, -1_220_500_000, 0, -500_000 - 100 * second]
            for message in [
                link.heartbeat_encode(12, 3, 0, 0, 4),
                link.global_position_int_encode(1_000 * second, *place, 0, 0, 0, 27_000),
                link.attitude_encode(1_000 * second, 0, 0, -np.pi / 2, 0, 0, 0),
            ]:
                file.write(((1_709_546_400 + second) * 10**6).to_bytes(8) + message.pack(link))


def write_las(path: Path, version: str, point_format: int, side_m: int) -> None:
    """Synthetic ground in UTM 10N that rises 0.5 m a metre eastward, with a tree and some noise."""
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.offsets, header.scales = np.array([584e3, 4067e3, 0]), np.full(3, 0.001)
    header.add_crs(pyproj.CRS.from_epsg(32610))
    cloud = laspy.LasData(header)
    east, north = (
        np.append(axis, [10.3, 20.3]) + 0.25 for axis in np.mgrid[0:side_m:0.5, 0:side_m:0.5]
    )
    cloud.x, cloud.y = 584e3 + east, 4067e3 + north
    cloud.z = np.append(100 + east[:-2] / 2, [190, 9000])
    cloud.classification = np.append(np.full(east.size - 2, 2), [5, 7])
    if "red" in header.point_format.dimension_names:
        cloud.red, cloud.green, cloud.blue = (
            np.full(east.size, own << 8) for own in [200, 100, 30]
        )
    cloud.write(path)


def print_las(path: Path) -> None:
    """Prints the count, and the means of lon, lat and height, of the points that are no noise."""
    cloud = laspy.read(path)
    kept = ~np.isin(cloud.classification, [7, 18]) & (np.array(cloud.withheld) == 0)
    to_map = pyproj.Transformer.from_crs(cloud.header.parse_crs().to_2d(), 4326, always_xy=True)
    x, y, z = cloud.xyz[kept].T
    print(len(cloud), *(np.mean(axis) for axis in [*to_map.transform(x, y), z]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    mesh = commands.add_parser("mesh-points")
    mesh.add_argument("tile", type=Path)
    mesh.add_argument("address", help="Z/X/Y, with rows counted from the south")
    archive = commands.add_parser("pack")
    archive.add_argument("folder", type=Path)
    archive.add_argument("out", type=Path)
    cloud = commands.add_parser("write-las")
    cloud.add_argument("path", type=Path)
    cloud.add_argument("version")
    cloud.add_argument("format", type=int)
    cloud.add_argument("--side", type=int, default=150, help="in metres")
    for name in ["archive", "mesh", "exr", "tlog", "las"]:
        commands.add_parser(name).add_argument("path", type=Path)
    args = parser.parse_args()
    if args.command == "pack":
        pack(args.folder, args.out)
    elif args.command == "archive":
        print_archive(args.path)
    elif args.command == "las":
        print_las(args.path)
    elif args.command == "write-las":
        write_las(args.path, args.version, args.format, args.side)
    elif args.command == "exr":
        write_exr(args.path)
    elif args.command == "tlog":
        write_tlog(args.path)
    elif args.command == "mesh":
        print_mesh(args.path)
    else:
        print_mesh_points(args.tile, *map(int, args.address.split("/")))


if __name__ == "__main__":
    main()
