"""The gallery's pictures of the sky and the water, at places that a seed picks."""

import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from gallery_land import ASSETS, Numbers, World, pick, shore

SCENES = ["earth", "terminator", "night", "cloud", "sunset"]
SCENES += ["surf", "lake", "waterline", "reef", "deep"]
EQUINOX = datetime(2025, 3, 20, tzinfo=UTC)
DEGREE_M = 111_200


def at(point: Numbers, height_m: float, heading_deg: float, pitch_deg: float) -> str:
    place = f"{point[0]:.6f},{point[1]:.6f},{height_m:.2f}"
    return f"--at {place} --heading {heading_deg % 360:.0f} --pitch {pitch_deg}"


def local_time(point: Numbers, hour: float) -> str:
    return f"--time {EQUINOX + timedelta(hours=hour - point[0] / 15):%Y-%m-%dT%H:%M:%SZ}"


def around(point: Numbers, radius_m: float) -> tuple[Numbers, Numbers]:
    """The headings of a ring's points, and the points."""
    headings_deg = np.linspace(0, 360, 24, endpoint=False)
    east, north = np.sin(np.radians(headings_deg)), np.cos(np.radians(headings_deg))
    steps = np.column_stack([east / np.cos(np.radians(point[1])), north])
    return headings_deg, point + steps * radius_m / DEGREE_M


def downhill(world: World, point: Numbers, step_m: float, until_m: float) -> Numbers:
    """Goes down for at most 12 steps, or until the ground is below a height."""
    for _ in range(12):
        _, ring = around(point, step_m)
        heights_m = world.heights_m(ring)
        point = ring[np.argmin(heights_m)]
        if heights_m.min() < until_m:
            break
    return point


def lake(world: World, site: Numbers) -> str:
    """A valley that is dammed behind the camera."""
    radius_m = 2_500
    point = downhill(world, site, 400, 0)
    level_m = world.heights_m(np.array([point]))[0] + 45
    headings_deg, ring = around(point, 0.7 * radius_m)
    heights_m = world.heights_m(ring)
    apart_deg = np.abs((headings_deg - headings_deg[np.argmin(heights_m)] + 180) % 360 - 180)
    upstream_deg = headings_deg[np.argmin(np.where(apart_deg > 110, heights_m, np.inf))]
    flood = f"--lake {point[0]:.6f},{point[1]:.6f},{level_m:.0f},{radius_m}"
    return f"{at(point, level_m + 14, upstream_deg, 0)} {flood} --clouds 0.15 --water 1C"


def reef(world: World, points: Numbers) -> tuple[Numbers, float, float]:
    """Some metres of water off a tropical shore: the place, its floor, and the way to the land."""
    plain = world.uneroded()
    beside = points + np.array([0.15, 0.1])
    fits = (plain.heights_m(points) > 40) & (plain.heights_m(beside) < -60)
    first = np.flatnonzero(fits & (np.abs(points[:, 1]) < 22))[0]
    line = np.linspace(shore(world, points[first], beside[first]).point, beside[first], 40)
    for _ in range(3):
        heights_m = world.heights_m(line)
        deep = max(int(np.argmax(heights_m < -4.5)), 1)
        line = np.linspace(line[deep - 1], line[deep], 12)
    headings_deg, ring = around(line[-1], 150)
    return line[-1], heights_m[deep], headings_deg[np.argmax(world.heights_m(ring))]


def flags(world: World, seed: int) -> dict[str, str]:
    random = np.random.default_rng(seed)
    points = np.column_stack([random.uniform(-179, 179, 20_000), random.uniform(-45, 45, 20_000)])
    plain = world.uneroded()
    ocean = points[plain.heights_m(points[:100]).argsort()[random.integers(40)]]
    lights = np.asarray(Image.open(ASSETS / "earth_lights.png"))
    row, column = random.choice(np.argwhere(lights > 230)) / lights.shape
    city = np.array([360 * column - 180, 90 - 180 * row - 5])
    coast, mountains = pick(world, seed, ["coast", "mountains"])
    shallows, floor_m, landward_deg = reef(world, points)
    heading_deg = random.uniform(0, 360)
    floor = f"--at {ocean[0]:.6f},{ocean[1]:.6f} --clearance 1.5 --pitch -22"
    beach = downhill(world, coast.point, 25, -0.05)
    return {
        "earth": at(points[0], 1.2e7, 0, -90),
        "terminator": f"{at(points[1], 1.2e7, 0, -90)} {local_time(points[1], 17.3)}",
        "night": f"{at(city, 4e5, 0, -33)} {local_time(city, 22)}",
        "cloud": f"{at(ocean, 2_500, heading_deg, 0)} --clouds 0.3",
        "sunset": f"{at(ocean, 4, 262, 5)} {local_time(ocean, 17.95)} --clouds 0.3",
        "surf": f"{at(beach, 9, coast.heading_deg - 20, -14)} --wind 9 --clouds 0.2",
        "lake": lake(world, mountains.point),
        "waterline": f"{at(shallows, 0, landward_deg, -3)} --wind 2.4 --clouds 0.2",
        "reef": at(shallows, floor_m + 1.9, 280, -4),
        "deep": floor,
    }


def afloat(command: list[str], out: Path) -> None:
    """Raises or lowers the camera, as a swimmer would, until the waterline is mid-picture."""
    lens_m = 0.083
    index = command.index("--at") + 1
    place, height_m = command[index].rsplit(",", 1)[0], 0.0
    for _ in range(4):
        red, green, blue = np.asarray(Image.open(out).convert("RGB"), dtype=float).T
        excess = float(np.mean((red < 0.5 * blue) & (green > 0.7 * blue))) - 0.55
        if abs(excess) < 0.15:
            return
        height_m += excess * lens_m
        command[index] = f"{place},{height_m:.3f}"
        subprocess.run(command, check=True)


def draw(world: World, seed: int, scenes: list[str], folder: Path, size: str) -> None:
    width, height, columns = 640, 360, 3
    whole = Image.new("RGB", (columns * width, -(-len(scenes) // columns) * height))
    all_flags = flags(world, seed)
    for index, scene in enumerate(scenes):
        print(f"{scene}: {all_flags[scene]}", flush=True)
        out = folder / f"{scene}.png"
        command = [world.fathom, "render", "--size", size, *all_flags[scene].split()]
        command += ["--out", str(out)]
        subprocess.run(command, check=True)
        if scene == "waterline":
            afloat(command, out)
        small = Image.open(out).resize((width, height), Image.Resampling.LANCZOS)
        ImageDraw.Draw(small).text((6, 4), scene, stroke_width=1, stroke_fill="black")
        whole.paste(small, (index % columns * width, index // columns * height))
    whole.save(folder / "weather.png")
