// Headless Chromium that can reach nothing but loopback, and a site with the viewers' files.

import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { delimiter, extname, join } from "node:path";
import { chromium } from "playwright-core";

export const CESIUM_HEAD = `<script src="/cesium/Build/Cesium/Cesium.js"></script>
  <link rel="stylesheet" href="/cesium/Build/Cesium/Widgets/widgets.css">`;

/** @type {Record<string, string>} */
const TYPES = { ".css": "text/css", ".js": "text/javascript", ".mjs": "text/javascript" };

/**
 * Serves a page and the viewers' files, on another port than the tiles.
 * @param {string} head
 * @returns {Promise<import("node:http").Server>}
 */
export async function host(head) {
  const page = `<!doctype html><link rel="icon" href="data:,">${head}
    <body style="margin:0"><div id="map" style="height:100vh"></div>`;
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url ?? "/", "http://localhost");
    const file = join(import.meta.dirname, "node_modules", pathname);
    const body = pathname === "/" ? page : await readFile(file).catch(() => null);
    const type = pathname === "/" ? "text/html" : TYPES[extname(file)];
    response.writeHead(body ? 200 : 404, type ? { "content-type": type } : {}).end(body);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return server;
}

/**
 * @param {string[]} [flags]
 * @returns {Promise<import("playwright-core").Browser>}
 */
export function launch(flags = []) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return chromium.launch({
    executablePath: folders.map((folder) => join(folder, "chromium")).find(existsSync),
    args: [
      "--use-angle=swiftshader",
      "--enable-unsafe-swiftshader",
      "--disable-quic",
      "--no-proxy-server",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      ...flags,
    ],
  });
}
