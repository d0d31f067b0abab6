"""Measures what ten times the input costs, on synthetic inputs, and how a busy server shares.

Prints a JSON object for each case. It needs Linux for memory.
"""

import argparse
import io
import json
import os
import random
import socket
import statistics
import subprocess
import tempfile
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import rasterio
from PIL import Image

UPSTREAM_DELAY_S = 0.2
ZOOM = 12


def grids(folder: Path, count: int) -> list[str]:
    """Grids of 64 by 64 cells of 10 m, as dense at any count, and on no common lattice."""
    chance, side_m = random.Random(1), 900 * count**0.5
    cells = np.add.outer(np.arange(64), np.arange(64)).astype("float32")
    shape = {"width": 64, "height": 64, "count": 1, "dtype": "float32", "crs": "EPSG:32610"}
    (folder / "grids").mkdir()
    for n in range(count):
        west, north = 500e3 + side_m * chance.random(), 4e6 + side_m * chance.random()
        place = rasterio.Affine(10, 0, west, 0, -10, north)
        with rasterio.open(folder / f"grids/{n}.tif", "w", transform=place, **shape) as file:
            file.write(cells - 900 - n % 50, 1)
    return ["bake", "grids", "--out", "a.pmtiles"]


def write_features(path: Path, geometries: Iterator[object]) -> None:
    with path.open("w") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for n, geometry in enumerate(geometries):
            feature = {"type": "Feature", "properties": {}, "geometry": geometry}
            file.write("," * bool(n) + json.dumps(feature))
        file.write("]}")


def squares(count: int, spread_deg: float, side_deg: float) -> Iterator[object]:
    chance, corners = random.Random(1), [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    for _ in range(count):
        west, south = 10 + spread_deg * chance.random(), 46 + spread_deg * chance.random()
        ring = [[round(west + x * side_deg, 6), round(south + y * side_deg, 6)] for x, y in corners]
        yield {"type": "Polygon", "coordinates": [ring]}


def rectangles(folder: Path, count: int) -> list[str]:
    """Squares of 15 km that overlap, draped over the Alps."""
    write_features(folder / "a.geojson", squares(count, 0.1, 0.135))
    return ["render", "a.geojson", "--at", "10.1,46.1,30000", "--size", "160x90", "--out", "a.png"]


def features(folder: Path, count: int) -> list[str]:
    write_features(folder / "a.geojson", squares(count, 5, 0.001))
    return ["info", "a.geojson"]


def log_rows(hours: range) -> str:
    seconds = range(hours.start * 3_600, hours.stop * 3_600)
    rows = (
        f"{1_700_000_000 + s},36.7,{s * 1e-7 - 122:.7f},{500 + abs(s % 97 - 48)}\n" for s in seconds
    )
    return "time,lat,lon,depth\n" + "".join(rows)


def hourly_logs(folder: Path, count: int) -> list[str]:
    for hour in range(count):
        (folder / f"{hour}.csv").write_text(log_rows(range(hour, hour + 1)))
    return ["track", *(f"{hour}.csv" for hour in range(count))]


def one_log(folder: Path, count: int) -> list[str]:
    (folder / "a.csv").write_text(log_rows(range(count)))
    return ["track", "a.csv"]


CASES: dict[str, tuple[Callable[[Path, int], list[str]], int]] = {
    "grids": (grids, 200),
    "rectangles": (rectangles, 200),
    "features": (features, 100_000),
    "hourly_logs": (hourly_logs, 72),
    "one_log": (one_log, 72),
}


def cost(fathom: Path, write: Callable[[Path, int], list[str]], count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        arguments = write(Path(folder), count)
        size = sum(path.stat().st_size for path in Path(folder).rglob("*.*"))
        # A child's peak counts what its parent held when it began, so it is begun by a small one.
        measured = ["/usr/bin/time", "-o", "cost", "-f", "%e %M", str(fathom), *arguments]
        variables = os.environ | {"FATHOM_CACHE_DIR": f"{folder}/cache"}
        subprocess.run(measured, cwd=folder, env=variables, stdout=subprocess.DEVNULL, check=True)
        seconds, peak_kib = map(float, Path(folder, "cost").read_text().split())
    return {"count": count, "input_mb": size / 1e6, "s": seconds, "peak_mb": peak_kib * 1.024e-3}


class SlowTiles(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        time.sleep(UPSTREAM_DELAY_S)
        png = io.BytesIO()
        Image.new("RGB", (256, 256), (129, 0, 0)).save(png, "png")
        with suppress(ConnectionError):
            self.send_response(200)
            self.send_header("Content-Length", str(png.tell()))
            self.end_headers()
            self.wfile.write(png.getvalue())

    def log_message(self, format: str, *args: object) -> None:
        pass


@contextmanager
def serving(fathom: Path, *flags: str) -> Iterator[int]:
    """Gives the port of a server whose input is a slow one."""
    upstream = ThreadingHTTPServer(("127.0.0.1", 0), SlowTiles)
    threading.Thread(target=upstream.serve_forever, daemon=True).start()
    tiles = f"http://127.0.0.1:{upstream.server_port}/{{z}}/{{x}}/{{y}}.png"
    with tempfile.TemporaryDirectory() as cache:
        options = ["--zooms", "0,14", "--no-base", "--listen", "127.0.0.1:0", "--cache-dir", cache]
        command = [str(fathom), "serve", tiles, *options, *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                yield int(server.stdout.readline().split("/")[2].split(":")[1])
            finally:
                server.kill()
                upstream.shutdown()


def tile_path(chance: random.Random, session: str) -> str:
    x, y = (chance.randrange(1_000, 3_000) for _ in "xy")
    return f"/terrarium/{ZOOM}/{x}/{y}.png?session={session}"


def waits(port: int, sessions: int) -> dict[str, float]:
    """Of twenty requests for places that nothing foretells, from clients that take turns."""
    chance, times, refused = random.Random(2), [], 0
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for n in range(20):
        start = time.perf_counter()
        try:
            direct.open(f"http://127.0.0.1:{port}{tile_path(chance, str(n % sessions))}").read()
        except urllib.error.HTTPError:
            refused += 1
        times.append(time.perf_counter() - start)
        time.sleep(0.3)
    return {"median_s": statistics.median(times), "longest_s": max(times), "refused": refused}


def hang_up(port: int, count: int) -> None:
    chance = random.Random(3)
    for _ in range(count // 60):
        clients = [socket.create_connection(("127.0.0.1", port)) for _ in range(60)]
        for client in clients:
            client.sendall(f"GET {tile_path(chance, 'gone')} HTTP/1.1\r\nHost: a\r\n\r\n".encode())
        time.sleep(0.02)
        for client in clients:
            client.close()


def fairness(fathom: Path) -> Iterator[dict[str, object]]:
    with serving(fathom, "--sessions", "0") as port:
        yield {"case": "no_guesses", **waits(port, 1)}
    for count in (1, 10):
        with serving(fathom) as port:
            yield {"case": "guesses", "sessions": count, **waits(port, count)}
    for count in (600, 6_000):
        with serving(fathom) as port:
            hang_up(port, count)
            yield {"case": "hang_ups", "count": count, **waits(port, 1)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fathom", type=Path, help="the command")
    parser.add_argument("--cases", nargs="+", default=[*CASES, "server"])
    args = parser.parse_args()
    fathom = args.fathom.resolve()
    for name in args.cases:
        if name == "server":
            for figures in fairness(fathom):
                print(json.dumps(figures), flush=True)
            continue
        write, count = CASES[name]
        one, ten = (cost(fathom, write, count * factor) for factor in (1, 10))
        ratios = {key: round(ten[key] / one[key], 1) for key in ("s", "peak_mb")}
        print(json.dumps({"case": name, "one": one, "ten": ten, "ratios": ratios}), flush=True)


if __name__ == "__main__":
    main()
