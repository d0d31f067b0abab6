"""The GDAL route to Terrarium tiles, for the bake's benchmark.

Each process warps blocks of up to 8 x 8 tiles with cubic interpolation, from the overview that
suits the zoom. It rounds them as `fathom bake` does, and writes them with GDAL's PNG driver.
"""

import argparse
import math
import multiprocessing
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal

HALF_WORLD_M = math.pi * 6_378_137
BLOCK = 8

Tile = tuple[int, int, int]


def write_block(source: str, folder: Path, options: list[str], tiles: list[Tile]) -> None:
    zoom = tiles[0][0]
    columns, rows = [[tile[axis] for tile in tiles] for axis in (1, 2)]
    left, right, top, bottom = min(columns), max(columns) + 1, min(rows), max(rows) + 1
    tile_m = 2 * HALF_WORLD_M / 2**zoom
    west, east = (x * tile_m - HALF_WORLD_M for x in (left, right))
    south, north = (HALF_WORLD_M - y * tile_m for y in (bottom, top))
    warped = gdal.Warp(
        "",
        source,
        format="MEM",
        dstSRS="EPSG:3857",
        outputBounds=(west, south, east, north),
        width=256 * (right - left),
        height=256 * (bottom - top),
        resampleAlg="cubic",
        outputType=gdal.GDT_Float32,
    ).ReadAsArray()
    for _, x, y in tiles:
        pixel_m = tile_m / 256 / math.cosh(math.pi * (1 - 2 * (y + 0.5) / 2**zoom))
        step = 2 ** int(math.log2(min(max(pixel_m, 1), 64)))
        heights = warped[256 * (y - top) :, 256 * (x - left) :][:256, :256]
        codes = np.rint(heights * (256 // step)).astype(np.int32) * step + (32_768 << 8)
        picture = gdal.GetDriverByName("MEM").Create("", 256, 256, 3)
        picture.WriteArray(np.stack([codes >> 16, codes >> 8, codes]).astype(np.uint8))
        path = folder / f"{zoom}_{x}_{y}.png"
        gdal.GetDriverByName("PNG").CreateCopy(str(path), picture, options=options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Reads Z/X/Y from standard input.")
    parser.add_argument("source")
    parser.add_argument("folder", type=Path)
    parser.add_argument("options", nargs="*", help="for the PNG driver")
    args = parser.parse_args()
    gdal.UseExceptions()
    blocks: dict[Tile, list[Tile]] = defaultdict(list)
    for line in sys.stdin:
        zoom, x, y = map(int, line.split("/"))
        blocks[zoom, x // BLOCK, y // BLOCK].append((zoom, x, y))
    with multiprocessing.Pool() as pool:
        write = partial(write_block, args.source, args.folder, args.options)
        pool.map(write, blocks.values(), chunksize=1)


if __name__ == "__main__":
    main()
