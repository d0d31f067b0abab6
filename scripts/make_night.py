"""Makes the built-in stars and city lights.

usage: scripts/make_night.py BRIGHT_STARS.txt NIGHT.jpg

Both are in Debian's `xplanet` packages, as `stars/BSC` and `images/night.jpg`.
"""

import struct
import sys
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).parent.parent
# The brightest stars by their numbers in the catalogue, under their spectral classes.
CLASSES = {
    "B": [472, 1713, 1790, 1791, 1903, 1948, 2618, 3982, 4730, 4853, 5056, 5191, 5267, 6527],
    "A": [2491, 2891, 7001, 7557, 7924, 8728],
    "G": [1708, 5459],
    "K": [168, 617, 1457, 2990, 3748, 4301, 5340, 5563, 6217],
    "M": [337, 2061, 4763, 6134],
}
WARMTHS = {"B": -127, "A": -60, "G": 35, "K": 90, "M": 127}


def stars(catalogue: Path) -> bytes:
    warmths = {number: WARMTHS[kind] for kind, numbers in CLASSES.items() for number in numbers}
    packed = b""
    for line in catalogue.read_text().splitlines():
        if line.strip() and not line.startswith("#"):
            position, _, numbers = line.split('"')
            declination, hours, magnitude = (float(word) for word in position.split())
            packed += struct.pack(
                "<HhBb",
                round(hours / 24 * 65_536) % 65_536,
                round(declination / 180 * 65_536),
                round((magnitude + 2) * 25),
                warmths.get(int(numbers.split()[0]), 0),
            )
    return packed


def lights(picture: Path) -> Image.Image:
    """Their brightness alone, without the specks that compression left in the dark."""
    red = np.asarray(Image.open(picture).convert("RGB"))[..., 0] / 255
    return Image.fromarray((255 * np.clip((red - 0.03) / 0.97, 0, 1)).astype(np.uint8))


def main() -> None:
    catalogue, picture = (Path(name) for name in sys.argv[1:])
    (ROOT / "crates/weather/assets/stars.bin").write_bytes(stars(catalogue))
    lights(picture).save(ROOT / "assets/earth_lights.png", optimize=True)


if __name__ == "__main__":
    main()
