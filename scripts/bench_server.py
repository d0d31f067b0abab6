"""Measures cached tiles beside nginx, and a bake beside GDAL, on a synthetic grid."""

import argparse
import io
import json
import re
import socket
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pmtiles.reader import MmapSource, all_tiles

from bench_scale import write

SIDE = 8_192
ROUNDS = 3
SERVED_TILES = 200
NGINX = """
daemon off; user root; worker_processes auto; pid nginx.pid; events {}
http {
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;
    open_file_cache max=1000; types { image/png png; image/jpeg jpg; }
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t;
    uwsgi_temp_path t; scgi_temp_path t;
    server { listen 127.0.0.1:PORT; root files; expires 60s; }
}
"""
IN_TURN = """
local requests, n = {}, 0
function init() for n, path in ipairs({PATHS}) do requests[n] = wrk.format(nil, path) end end
function request() n = n % #requests + 1; return requests[n] end
"""


def seconds(*command: str | Path, text: str = "") -> float:
    start = time.perf_counter()
    subprocess.run(command, input=text, text=True, check=True, capture_output=True)
    return time.perf_counter() - start


def heights(png: bytes) -> NDArray[np.float64]:
    pixels = np.asarray(Image.open(io.BytesIO(png)), dtype=np.float64)
    return np.asarray(pixels @ [256, 1, 1 / 256] - 32_768, dtype=np.float64)


def race_bakes(fathom: Path, grid: Path) -> list[str]:
    """Returns the addresses of the deepest tiles that the grid fills."""
    archive, folder = grid.with_name("ours.pmtiles"), grid.with_name("gdal")
    folder.mkdir()
    route = ["/usr/bin/python3", str(Path(__file__).with_name("gdal_terrarium.py"))]
    times: dict[str, list[float]] = {"ours": [], "gdal_fastest": [], "gdal": []}
    sizes = {}
    for _ in range(ROUNDS):
        bake = ["bake", str(grid), "--no-base", "--format", "terrarium", "--out", str(archive)]
        times["ours"].append(seconds(fathom, *bake))
        with archive.open("rb") as file:
            tiles = {"/".join(map(str, key)): data for key, data in all_tiles(MmapSource(file))}
        for name, options in [("gdal_fastest", ["ZLEVEL=1"]), ("gdal", [])]:
            times[name].append(seconds(*route, grid, folder, *options, text="\n".join(tiles)))
            sizes[name] = sum(path.stat().st_size for path in folder.iterdir())

    deepest = max(int(key.split("/")[0]) for key in tiles)
    errors = {}
    for key in (key for key in tiles if key.startswith(f"{deepest}/")):
        theirs = heights((folder / f"{key.replace('/', '_')}.png").read_bytes())
        if theirs.min() > 0:
            errors[key] = float(np.abs(theirs - heights(tiles[key])).mean())
    best = {name: min(each) for name, each in times.items()}
    figures = {
        "bake_vs_gdal": best["gdal"] / best["ours"],
        "bake_vs_gdal_fastest": best["gdal_fastest"] / best["ours"],
        "seconds": best,
        "bytes": sizes | {"ours": archive.stat().st_size},
        "tiles": len(tiles),
        "mean_difference_m": statistics.mean(errors.values()),
    }
    print(json.dumps(figures), flush=True)
    return list(errors)


@contextmanager
def listening(port: int, *command: str | Path) -> Iterator[None]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            yield
        finally:
            process.terminate()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def requests_per_s(port: int, script: Path) -> float:
    command = ["wrk", "-t1", "-c64", "-d5s", "-s", str(script), f"http://127.0.0.1:{port}"]
    report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    rate = re.search(r"Requests/sec:\s*([\d.]+)", report)
    if not rate or "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(report)
    return float(rate[1])


def race_servers(fathom: Path, grid: Path, keys: list[str]) -> None:
    folder, ours, theirs = grid.parent, free_port(), free_port()
    (folder / "nginx.conf").write_text(NGINX.replace("PORT", str(theirs)))
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with (
        listening(ours, fathom, "serve", grid, "--listen", str(ours)),
        listening(theirs, "nginx", "-p", folder, "-c", "nginx.conf", "-e", "error.log"),
    ):
        for name, ending in [("terrarium", "png"), ("relief", "jpg")]:
            paths, size = [f"/{name}/{key}.{ending}" for key in keys[:SERVED_TILES]], 0
            for path in paths:
                file = folder / f"files{path}"
                file.parent.mkdir(parents=True, exist_ok=True)
                size += file.write_bytes(opener.open(f"http://127.0.0.1:{ours}{path}").read())
            script = folder / "paths.lua"
            script.write_text(IN_TURN.replace("PATHS", ",".join(map(json.dumps, paths))))
            rounds = [[requests_per_s(at, script) for at in (ours, theirs)] for _ in range(ROUNDS)]
            own, peer = map(statistics.median, zip(*rounds, strict=True))
            figures = {"cached_vs_nginx": own / peer, "ours_per_s": own, "nginx_per_s": peer}
            print(json.dumps(figures | {"tiles": name, "bytes": size // len(paths)}), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fathom", type=Path)
    fathom = parser.parse_args().fathom.resolve()
    with tempfile.TemporaryDirectory() as folder:
        packed, grid = Path(folder, "packed.tif"), Path(folder, "grid.tif")
        write(packed, SIDE, range(6))
        # In metres, with overviews, so that neither side has any to build.
        unpack = ["-of", "COG", "-unscale", "-ot", "Float32", "-co", "COMPRESS=DEFLATE"]
        seconds("gdal_translate", *unpack, "-co", "RESAMPLING=AVERAGE", packed, grid)
        race_servers(fathom, grid, race_bakes(fathom, grid))


if __name__ == "__main__":
    main()
