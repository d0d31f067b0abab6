"""Opens and flies a large synthetic GeoTIFF at two sizes, without overviews and with them.

Prints a JSON object for each run. It needs about 20 GB of disk, and Linux for memory and reads.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import NDArray

TILE = 256
PERIOD = 2_048
CELL_M = 2.0
# Where the overviews come from, and the memory: 512 MB, and then the default.
RUNS = [("to build", 488), ("its own", 488), ("its own", 875)]


def hills() -> NDArray[np.float64]:
    """Fractal ground that repeats, in decimetres, so that a file of any size is quick to write."""
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(PERIOD)] * 2))
    frequency[0, 0] = np.inf
    noise = np.random.default_rng(1).normal(size=(PERIOD, PERIOD))
    ground = np.fft.ifft2(np.fft.fft2(noise) / frequency**2.1).real
    return np.asarray(9_000 + 900 * ground / ground.std(), dtype=np.float64)


def tiles(pattern: NDArray[np.float64], side: int) -> Iterator[bytes]:
    """The compressed tiles of an image that repeats the pattern."""
    cells = np.tile(pattern, [max(1, TILE // len(pattern))] * 2).round().astype("<i2")
    count = len(cells) // TILE
    blocks = cells.reshape(count, TILE, count, TILE).swapaxes(1, 2)
    steps = np.diff(blocks, axis=-1, prepend=0).astype("<i2")
    packed = [[zlib.compress(block.tobytes()) for block in row] for row in steps]
    across = -(-side // TILE)
    return (packed[y % count][x % count] for y in range(across) for x in range(across))


def write(path: Path, side: int, halvings: range) -> None:
    keys = (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32610)
    scale = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.1</Item></GDALMetadata>'
    tags = [
        (33550, "d", 3, (CELL_M, CELL_M, 0), True),
        (33922, "d", 6, (0, 0, 0, 500e3 - side * CELL_M / 2, 4_500e3, 0), True),
        (34735, "H", len(keys), keys, True),
        (42112, "s", 0, scale, True),
    ]
    ground = hills()
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        for halving in halvings:
            factor = 2**halving
            small = PERIOD // factor
            pattern = ground.reshape(small, factor, small, factor).mean(axis=(1, 3))
            size = -(-side // factor)
            tiff.write(
                tiles(pattern, size),
                shape=(size, size),
                dtype="<i2",
                tile=(TILE, TILE),
                compression="zlib",
                predictor=True,
                metadata=None,
                extratags=tags,
            )


def gdaladdo_s(grid: Path) -> float:
    start = time.perf_counter()
    factors = [str(2**halving) for halving in range(1, 8)]
    subprocess.run(["gdaladdo", "-q", "-ro", "-r", "average", grid, *factors], check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fathom", type=Path, help="the command")
    parser.add_argument("--sides", type=int, nargs="+", default=[32_768, 103_680])
    args = parser.parse_args()
    for side in args.sides:
        with tempfile.TemporaryDirectory() as folder:
            grid = Path(folder) / "synthetic.tif"
            write(grid, side, range(1))
            for overviews, memory_mib in RUNS:
                figures: dict[str, object] = {"side": side, "overviews": overviews}
                if (overviews, memory_mib) == RUNS[1]:
                    if side == args.sides[0]:
                        figures["gdaladdo_s"] = gdaladdo_s(grid)
                    write(grid.with_suffix(".tif.ovr"), side, range(1, 10))
                printed = subprocess.check_output(
                    [args.fathom, "bench", "open", grid, "--json", f"--memory={memory_mib}"],
                    env=os.environ | {"FATHOM_CACHE_DIR": folder},
                )
                figures |= {"memory_mib": memory_mib} | json.loads(printed)
                print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    main()
