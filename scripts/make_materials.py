"""Makes the built-in ground materials in assets/materials.

usage: make_materials.py TEXTURES

TEXTURES is a folder with the CC0 scans that assets/README.md names. The rest is generated.
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

Field = NDArray[np.float64]

SIDE = 512
MAX_BYTES = 4_000_000
OUT = Path(__file__).parent.parent / "assets" / "materials"
random = np.random.default_rng(1)
Y, X = np.mgrid[:SIDE, :SIDE] / SIDE


def standard(field: Field) -> Field:
    return np.asarray((field - field.mean()) / field.std())


def noise(lowest: float, highest: float, falloff: float = 1.0) -> Field:
    """Noise that tiles, with so many waves across. Each octave is 2^-falloff of the last."""
    waves = np.hypot(*np.meshgrid(*[np.fft.fftfreq(SIDE, 1 / SIDE)] * 2)) + 1e-9
    gain = waves ** -(1 + falloff) * (waves >= lowest) * np.exp(-((waves / highest) ** 2))
    return standard(np.fft.ifft2(np.fft.fft2(random.normal(size=(SIDE, SIDE))) * gain).real)


def blurred(field: Field, texels: float) -> Field:
    return np.asarray(gaussian_filter(field, (texels, texels, 0)[: field.ndim], mode="wrap"))


def cells(count: int, warp: float) -> tuple[Field, Field, NDArray[np.intp], Field]:
    """The distances to the nearest two of some random points, the nearest, and the way from it."""
    points = random.random((count, 2))
    bent = np.dstack([X + warp * noise(4, 60), Y + warp * noise(4, 60)]) % 1 % 1
    distances, nearest = cKDTree(points, boxsize=1).query(bent, k=2)
    offsets = (bent - points[nearest[..., 0]] + 0.5) % 1 - 0.5
    scale = count**0.5
    return distances[..., 0] * scale, distances[..., 1] * scale, nearest[..., 0], offsets * scale


def slabs(count: int) -> tuple[Field, Field]:
    """The heights of bevelled slabs that overlap along their bedding, and each one's tone."""
    size = count**-0.5
    bent = np.dstack([X + 0.025 * size * noise(3, 70), Y + 0.025 * size * noise(3, 70)])
    height, tone = np.full((SIDE, SIDE), -0.6 * size), np.zeros((SIDE, SIDE))
    for centre in random.random((4 * count, 2)):
        half = size * random.uniform(0.3, 0.75)
        span = np.arange(-int(2.6 * half * SIDE) - 3, int(2.6 * half * SIDE) + 4)[:SIDE]
        window = np.ix_(*[(span + int(along * SIDE)) % SIDE for along in centre[::-1]])
        dip = random.normal(0.25, 0.14)
        axes = np.array([[np.cos(dip), np.sin(dip)], [-np.sin(dip), np.cos(dip)]])
        at = ((bent[window] - centre + 0.5) % 1 - 0.5) @ axes
        ways = (np.arange(6) + random.uniform(-0.35, 0.35, 6)) * np.pi / 3 + np.pi / 6
        sides = np.array([np.cos(ways) * random.uniform(0.42, 0.7), np.sin(ways) * 1.4])
        inside = (half * random.uniform(0.7, 1, 6) - at @ sides).min(axis=2)
        top = half * random.uniform(0.1, 0.45) + at @ random.normal([0, 0.15], [0.2, 0.3])
        own = top - 0.3 * half * np.exp(-np.maximum(inside / half, -1) / 0.085)
        tone[window] = np.where(own > height[window], random.normal(), tone[window])
        height[window] = np.maximum(own, height[window])
    return height, tone


def downstream_sums(values: Field, receivers: NDArray[np.intp]) -> Field:
    """Each cell's value, and those of all the cells that its water goes through."""
    for _ in range(12):
        values, receivers = values + values[receivers], receivers[receivers]
    return values


def ranges() -> Field:
    """Mountains whose slopes fall with the area that they drain, as the stream power law has it."""
    cell = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    steps = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y]
    beside = np.array([np.roll(cell, step, (0, 1)).ravel() for step in steps])
    lengths = np.hypot(*np.transpose(steps))
    start, uplift = noise(3, 120, 0.8), np.exp(0.35 * noise(2, 12)).ravel()
    is_outlet = ((np.abs(start) < 0.04) & (noise(2, 6) > 0.9)).ravel()
    # The first ground rises with the cost of a way from an outlet, so it has no pits.
    costs = np.tile(np.exp(0.9 * noise(10, 200, 0.2)).ravel(), 8) * np.repeat(lengths, cell.size)
    graph = csr_array((costs, (np.tile(cell.ravel(), 8), beside.ravel())))
    height = dijkstra(graph, indices=np.flatnonzero(is_outlet), min_only=True)
    for _ in range(16):
        drops = (height - height[beside]) / lengths[:, None] * random.uniform(0.4, 1, beside.shape)
        way = drops.argmax(axis=0)
        receivers = np.where(is_outlet, cell.ravel(), beside[way, cell.ravel()])
        area, further = np.ones(cell.size), receivers
        for _ in range(12):
            area, further = (
                area + np.bincount(further, area * ~is_outlet, cell.size),
                further[further],
            )
        height = downstream_sums(
            uplift * lengths[way] * (area + 12) ** -0.6 * ~is_outlet, receivers
        )
    return standard(blurred(height.reshape(SIDE, SIDE), 0.7))


def tilts(height: Field, spread: float) -> Field:
    """The first two channels of a normal map with green upward."""
    right = np.roll(height, 1, 1) - np.roll(height, -1, 1)
    up = np.roll(height, -1, 0) - np.roll(height, 1, 0)
    slopes = np.dstack([right, up])
    slopes *= spread / slopes.std()
    return np.asarray(slopes / np.sqrt(1 + (slopes**2).sum(axis=2, keepdims=True)))


def scan(name: str) -> Field:
    picture = Image.open(Path(sys.argv[1]) / f"{name}.jpg").convert("RGB")
    codes = np.asarray(picture.resize((SIDE, SIDE), Image.Resampling.LANCZOS))
    return np.asarray(codes / 255)


def even(color: Field, mean: list[int], contrast: float = 1.0, hue: float = 1.0) -> Field:
    """With a given mean, and without the broad stains that would show where it repeats."""
    ratio = np.log(np.maximum(color, 0.02))
    ratio -= blurred(ratio, SIDE / 14)
    grey = ratio.mean(axis=2, keepdims=True)
    detail = np.exp(contrast * (grey + hue * (ratio - grey)))
    return np.asarray(detail / detail.mean(axis=(0, 1)) * mean / 255)


def tinted(shade: Field, mean: list[int]) -> Field:
    return even(np.exp(np.dstack([shade] * 3)), mean)


def unit(height: Field) -> Field:
    return 0.5 + 0.18 * standard(height - blurred(height, SIDE / 10))


def save(name: str, *rows: Field) -> None:
    texels = (np.clip(np.vstack(rows), 0, 1) * 255).round().astype(np.uint8)
    Image.fromarray(texels).save(OUT / f"{name}.jpg", quality=80, subsampling=0, optimize=True)


def material(name: str, color: Field, height: Field, tilt: Field, roughness: Field) -> None:
    """Three squares: colours, then normals and roughness, then heights."""
    normals = np.dstack([0.5 + 0.5 * (tilt - tilt.mean(axis=(0, 1))), roughness])
    save(name, color, normals, np.dstack([unit(height)] * 3))


def scanned(name: str, source: str, color: Field, bump: float, roughness: float) -> None:
    own = scan(f"{source}_roughness")[..., 0]
    tilt = (2 * scan(f"{source}_normal")[..., :2] - 1) * bump
    material(name, color, scan(f"{source}_height")[..., 0], tilt, own - own.mean() + roughness)


def broad(name: str, shade: Field, height: Field, spread: float) -> None:
    """Two squares: normals and shades, then heights."""
    normals = np.dstack([0.5 + 0.5 * tilts(height, spread), 0.5 + 0.15 * standard(shade)])
    save(name, normals, np.dstack([unit(height)] * 3))


def stones() -> tuple[Field, Field]:
    """The heights and the tones of stones of three sizes, the larger on the smaller."""
    height, tone = np.zeros((SIDE, SIDE)), np.zeros((SIDE, SIDE))
    for count, kept in [(5_000, 1.0), (900, 0.55), (170, 0.3)]:
        first, second, nearest, offsets = cells(count, 0.002)
        tilt = (random.normal(size=(count, 2))[nearest] * offsets).sum(axis=2)
        rim = np.minimum(second - first - 0.05, 1.3 * (0.62 - first))
        own = np.minimum(rim * 4, 1 + 0.45 * tilt) / count**0.4
        shows = (random.random(count)[nearest] < kept) & (own > height)
        height = np.where(shows, own, height)
        tone = np.where(shows, random.normal(size=count)[nearest], tone)
    return height, tone


def near_pictures() -> None:
    scanned("grass", "grass", even(scan("grass_color"), [88, 108, 44], 1.2, 0.55), 0.8, 0.9)
    scanned(
        "forest_floor", "leaves", even(scan("leaves_color"), [74, 64, 40], 0.85, 1.5), 0.8, 0.85
    )
    scanned("rock", "rock023", even(scan("rock023_color"), [112, 107, 101], 1.5, 1.2), 1.5, 0.8)

    soil = scan("coast_sand_02_color")
    height = standard(blurred(soil.mean(axis=2), 1.0)) + noise(4, 90)
    material("soil", even(soil, [122, 102, 76], 1.5), height, tilts(height, 0.28), X * 0 + 0.95)

    ripples = np.sin(2 * np.pi * (19 * X + 5 * Y + 0.5 * noise(2, 9)))
    height = (ripples + 0.25 * ripples**2) * (1 + 0.35 * noise(1, 5)) + 0.07 * noise(40, 300, 0)
    sand = even(scan("sand_color"), [200, 180, 140], 0.4)
    # Ripples in its heights would stripe its edges with whatever lies beside it.
    material("sand", sand, noise(4, 200, 0.4) + 0.2 * height, tilts(height, 0.13), X * 0 + 0.9)

    height, tone = stones()
    hollow = standard(height - blurred(height, 4)).clip(-2, 0.6)
    shade = 0.11 * tone + 0.17 * hollow + 0.05 * noise(30, 300, 0)
    material("scree", tinted(shade, [128, 122, 114]), height, tilts(height, 0.45), X * 0 + 0.9)

    height = noise(2, 200, 1.0) - 0.5 * np.abs(noise(3, 12))
    snow = tinted(0.008 * noise(20, 300, 0), [236, 239, 244])
    material("snow", snow, height, tilts(height, 0.1), 0.62 + 0.08 * noise(60, 300, 0))

    burrows = np.exp(-((cells(70, 0.004)[0] / 0.07) ** 2))
    height = noise(3, 160, 0.9) - 2.5 * burrows + 6 * blurred(burrows, 7)
    shade = 0.05 * noise(6, 300, 0.2) - 0.45 * burrows
    material("mud", tinted(shade, [150, 140, 116]), height, tilts(height, 0.17), X * 0 + 0.85)


def broad_pictures() -> None:
    height = noise(3, 220, 0.55)
    broad("mottle", noise(3, 260, 0.1) + 0.4 * height, height, 0.2)

    (large, large_tone), (small, small_tone) = slabs(26), slabs(260)
    height = large + 0.5 * small * np.clip(0.5 + 0.45 * noise(3, 12), 0.1, 1)
    height += 0.0009 * noise(4, 220, 0.6)
    ledges = standard(scan("cliff_side_color").mean(axis=2))
    streaks = map_coordinates(noise(6, 120, 0.2), [Y * 0 + 9, X * SIDE], mode="grid-wrap")
    hollow = sum(standard(height - blurred(height, reach)) for reach in (2, 6, 16)) / 3
    shade = np.minimum(hollow, 0.3 * hollow) + 0.12 * (ledges - blurred(ledges, 30))
    shade += 0.13 * large_tone + 0.08 * small_tone + 0.1 * streaks * noise(2, 8)
    broad("crags", shade + 0.14 * noise(3, 260, 0.2), height, 0.6)

    first, _, nearest, _ = cells(1_500, 0.0015)
    crowns = np.sqrt(np.maximum(0.55 - first**2, 0.01)) + 0.13 * random.normal(size=1_500)[nearest]
    height = blurred(crowns, 0.8) + 0.03 * noise(60, 250, 0) + 0.08 * noise(3, 20)
    broad("canopy", standard(height) + 0.45 * random.normal(size=1_500)[nearest], height, 0.5)

    phase = (9 * X + 3 * Y + 0.42 * noise(2, 8) + 0.03 * noise(8, 30)) % 1
    height = np.minimum(phase / 0.72, (1 - phase) / 0.28) ** 1.5 * (1 + 0.3 * noise(2, 9))
    broad("dunes", noise(3, 200, 0.4) + standard(height), height + 0.02 * noise(8, 120), 0.2)

    height = ranges()
    broad("ranges", height - blurred(height, 8), height, 0.4)


def main() -> None:
    OUT.mkdir(exist_ok=True)
    near_pictures()
    broad_pictures()
    total = sum(path.stat().st_size for path in OUT.iterdir())
    print(f"{total:,} bytes")
    if total > MAX_BYTES:
        sys.exit(f"The limit is {MAX_BYTES:,}.")


if __name__ == "__main__":
    main()
