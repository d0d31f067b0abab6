"""Picks a place of each kind from a seed, and draws each from four heights."""

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from pyproj import Geod

Numbers = NDArray[np.float64]

KINDS = ["mountains", "lowland", "desert", "coast", "tundra", "rainforest", "moon"]
# Metres above the ground, and the pitch.
VIEWS = [(2, -4), (300, -14), (5_000, -20), (400_000, -36)]
ORBIT_BACK_M = 550_000
CANDIDATES = 20_000
ASSETS = Path(__file__).parent.parent / "assets"


@dataclass
class Site:
    kind: str
    point: Numbers
    heading_deg: float


@dataclass
class World:
    fathom: str
    flags: list[str]

    def uneroded(self) -> "World":
        """The Earth for scattered samples, which are slow on eroded ground."""
        return World(self.fathom, [str(ASSETS / "earth_heights.tif")])

    def heights_m(self, points: Numbers) -> Numbers:
        with tempfile.NamedTemporaryFile("w", suffix=".csv") as table:
            wrapped = np.column_stack([(points[:, 0] + 180) % 360 - 180, points[:, 1]])
            np.savetxt(table.name, wrapped, "%.8f", ",", header="lon,lat", comments="")
            command = [self.fathom, "sample", "--points", table.name, *(self.flags or ["--drawn"])]
            return np.array(subprocess.check_output(command).split(), dtype=np.float64)

    def draw(self, sites: list[Site], folder: Path, size: str) -> None:
        """As the frames of one tour, so that shaders are compiled once."""
        rows = ["time_s,lon,lat,height_m,heading_deg,pitch_deg"]
        grounds_m = self.heights_m(np.array([site.point for site in sites]))
        for site, ground_m in zip(sites, grounds_m, strict=True):
            (lon, lat), floor_m = site.point, ground_m if site.kind == "moon" else max(ground_m, 0)
            for above_m, pitch_deg in VIEWS:
                # From orbit, the middle of the picture is far ahead.
                back_m = ORBIT_BACK_M if above_m > 1e5 and site.kind != "moon" else 0
                *eye, heading_deg = Geod(ellps="WGS84").fwd(
                    lon, lat, site.heading_deg + 180, back_m
                )
                pose = [*eye, floor_m + above_m, heading_deg % 360, pitch_deg]
                rows.append(",".join(str(number) for number in [len(rows) - 1, *pose]))
        with tempfile.TemporaryDirectory() as scratch:
            tour, frames = Path(scratch) / "tour.csv", Path(scratch) / "frames"
            tour.write_text("\n".join(rows) + "\n")
            command = [self.fathom, "render", "--fps", "1", "--size", size, *self.flags]
            subprocess.run([*command, "--tour", tour, "--out", frames], check=True)
            names = [f"{site.kind}_{above_m}.png" for site in sites for above_m, _ in VIEWS]
            for frame, name in zip(sorted(frames.iterdir()), names, strict=True):
                (folder / name).write_bytes(frame.read_bytes())


def colors(points: Numbers) -> Numbers:
    picture = np.asarray(Image.open(ASSETS / "earth_land.jpg").convert("RGB")) / 255
    rows = ((90 - points[:, 1]) / 180 * picture.shape[0]).astype(int)
    columns = ((points[:, 0] + 180) / 360 * picture.shape[1]).astype(int)
    return np.asarray(picture[rows, columns])


def shore(world: World, land: Numbers, sea: Numbers) -> Site:
    """Just above the water between two points, looking along the shore and a little out to sea."""
    for _ in range(4):
        line = np.linspace(land, sea, 12)
        first_wet = max(int(np.argmax(world.heights_m(line) < 0.8)), 1)
        land, sea = line[first_wet - 1], line[first_wet]
    ways_rad = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = land + 0.004 * np.column_stack([np.sin(ways_rad), np.cos(ways_rad)])
    seaward_deg = np.degrees(ways_rad[np.argmin(world.heights_m(ring))])
    return Site("coast", land, float(seaward_deg + 85) % 360)


def pick(world: World, seed: int, kinds: list[str]) -> list[Site]:
    """The first candidate that fits each kind."""
    random = np.random.default_rng(seed)
    lat = np.degrees(np.arcsin(random.uniform(-0.95, 0.95, CANDIDATES)))
    points = np.column_stack([random.uniform(-179, 179, CANDIDATES), lat])
    headings_deg = dict(zip(KINDS, random.uniform(0, 360, len(KINDS)), strict=True))
    beside = points + np.array([0.15, 0.1])
    plain = world.uneroded()
    height_m, beside_m = plain.heights_m(points), plain.heights_m(beside)
    behind_m = plain.heights_m(2 * points - beside)
    red, green, blue = colors(points).T
    is_green = (green > red) & (blue < 0.25)
    is_land, poleward = height_m > 20, np.abs(lat)
    fits = {
        "mountains": (height_m > 1_500) & (np.abs(height_m - beside_m) > 500) & (poleward < 62),
        "lowland": is_land & (height_m < 400) & (poleward > 32) & (poleward < 56) & is_green,
        "desert": is_land & (np.abs(poleward - 24) < 8) & (red > 0.6) & (red > blue + 0.15),
        "coast": (height_m > 20) & (beside_m < -5) & (behind_m > 20) & (poleward < 60),
        "tundra": is_land & (lat > 66) & (height_m > 150 * (70 - lat)) & (height_m < 1_200),
        "rainforest": is_land & (poleward < 8) & is_green & (red < 0.2),
        "moon": poleward < 60,
    }
    firsts = {kind: int(np.flatnonzero(fits[kind])[0]) for kind in kinds}
    return [
        shore(world, points[first], beside[first])
        if kind == "coast"
        else Site(kind, points[first], headings_deg[kind])
        for kind, first in firsts.items()
    ]


def sheet(sites: list[Site], folder: Path) -> None:
    width, height = 480, 270
    whole = Image.new("RGB", (len(VIEWS) * width, len(sites) * height))
    for row, site in enumerate(sites):
        for column, (above_m, _) in enumerate(VIEWS):
            picture = Image.open(folder / f"{site.kind}_{above_m}.png")
            small = picture.resize((width, height), Image.Resampling.LANCZOS)
            whole.paste(small, (column * width, row * height))
        (lon, lat), heading_deg = site.point, site.heading_deg
        label = f"{site.kind}: --at {lon:.6f},{lat:.6f} --heading {heading_deg:.0f}"
        ImageDraw.Draw(whole).text(
            (6, row * height + 4), label, stroke_width=1, stroke_fill="black"
        )
        print(label)
    whole.save(folder / "land.png")


def draw(earth: World, seed: int, kinds: list[str], folder: Path, size: str) -> None:
    moon = World(earth.fathom, ["--moon", str(seed)])
    sites = pick(earth, seed, kinds)
    for world in earth, moon:
        if own := [site for site in sites if (site.kind == "moon") == (world is moon)]:
            world.draw(own, folder, size)
    sheet(sites, folder)
