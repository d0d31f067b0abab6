"""Makes the synthetic heightmap and splat map of the `valley` example."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

FOLDER = Path(__file__).resolve().parent.parent / "examples" / "valley"
# As in the example.
SIZE_M, BLACK_M, WHITE_M = 4_096.0, 180.0, 1_000.0
FLOOR_M = 200.0

Grid = NDArray[np.float64]


def coordinates(side: int) -> tuple[Grid, Grid]:
    """Metres east and north of each sample."""
    along = np.linspace(-SIZE_M / 2, SIZE_M / 2, side)
    east, north = np.meshgrid(along, -along)
    return east, north


def noise(side: int, cells: int, seed: int) -> Grid:
    """From about -1 to 1, with so many bumps across."""
    nodes = np.random.default_rng(seed).uniform(-1, 1, (cells, cells)).astype(np.float32)
    smooth = Image.fromarray(nodes).resize((side, side), Image.Resampling.BICUBIC)
    return np.asarray(smooth, dtype=np.float64)


def ease(share: Grid) -> Grid:
    clipped = np.clip(share, 0, 1)
    return clipped * clipped * (3 - 2 * clipped)


def heights_m(side: int) -> Grid:
    """A level floor with a hollow for the lake, between two ranges."""
    east, north = coordinates(side)
    ridges = sum((1 - np.abs(noise(side, 6 << n, n))) ** 2 / 2.1**n for n in range(5))
    sides = ease((np.abs(east + 120 * noise(side, 9, 7)) - 380) / 900)
    head = ease((north - 900) / 700)
    rim = ease((SIZE_M / 2 - np.maximum(np.abs(east), np.abs(north))) / 650)
    ranges = np.maximum(sides, head) * (110 + 340 * ridges)
    hollow = 9 * ease(
        1.3 - np.hypot(east - 190, (north - 330) / 1.6) / 110 + 0.2 * noise(side, 60, 8)
    )
    heights: Grid = BLACK_M + rim * (FLOOR_M - BLACK_M + ranges - hollow)
    return heights


def fields(side: int) -> NDArray[np.uint8]:
    """Red is meadow, green is ploughed, and blue is stubble. Black leaves the wild cover."""
    east, north = coordinates(side)
    across, along = (east + 0.15 * north) / 85, (north - 0.1 * east) / 130
    plots = np.floor(across).astype(int) % 64, np.floor(along).astype(int) % 64
    crop = np.random.default_rng(3).integers(0, 4, (64, 64))[plots] % 3
    is_farmed = (
        (np.abs(np.floor(across) + 0.5) < 4) & (np.floor(along) > -7) & (np.floor(along) < 1)
    )
    is_within_hedges = (across % 1 > 0.08) & (along % 1 > 0.05)
    shares = [255 * (is_farmed & is_within_hedges & (crop == channel)) for channel in range(3)]
    return np.stack(shares, axis=-1).astype(np.uint8)


def main() -> None:
    steps = (heights_m(257) - BLACK_M) / (WHITE_M - BLACK_M) * 65_535
    Image.fromarray(np.clip(steps.round(), 0, 65_535).astype(np.uint16)).save(
        FOLDER / "heights.png", optimize=True
    )
    Image.fromarray(fields(2_049)).save(FOLDER / "fields.png", optimize=True)


if __name__ == "__main__":
    main()
