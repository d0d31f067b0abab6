"""Draws contact sheets of land, sky and water, at places that a seed picks. See scripts/gallery."""

import argparse
from pathlib import Path

import gallery_land
import gallery_weather


def main() -> None:
    everything = gallery_land.KINDS + gallery_weather.SCENES
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fathom")
    parser.add_argument("folder", type=Path)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    parser.add_argument("--size", default="960x540")
    parser.add_argument("--only", nargs="+", choices=everything, default=everything)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    earth = gallery_land.World(args.fathom, [])
    if kinds := [kind for kind in args.only if kind in gallery_land.KINDS]:
        gallery_land.draw(earth, args.seed, kinds, args.folder, args.size)
        print(f"The land's sheet is {args.folder / 'land.png'}.")
    if scenes := [scene for scene in args.only if scene in gallery_weather.SCENES]:
        gallery_weather.draw(earth, args.seed, scenes, args.folder, args.size)
        print(f"The sheet of sky and water is {args.folder / 'weather.png'}.")


if __name__ == "__main__":
    main()
