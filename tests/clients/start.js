// Times one view from its start, in bevy_fathom and in CesiumJS, from `fathom serve` through a link
// with a delay. Neither draws, since a software renderer would be all that was measured.
//
// usage: node start.js FATHOM GRID LON,LAT,HEIGHT HEADING PITCH DELAY_MS

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";

import { CESIUM_HEAD, host, launch } from "./browser.js";

/** @typedef {Record<string, number>} Figures */

const [fathom, grid, at, heading, pitch, delay] = process.argv.slice(2);
const [WIDTH, HEIGHT] = [1280, 720];
/** As many as a browser sends to one host over HTTP/1.1, so that both have the same link. */
const MAX_AT_ONCE = 6;

/**
 * Passes requests on to a port after the delay, and counts them and the bytes of their answers.
 * @param {number} port
 * @returns {Promise<{ proxy: import("node:http").Server, counts: Figures }>}
 */
async function link(port) {
  const counts = { requests: 0, bytes: 0 };
  /** @type {(() => void)[]} */
  const waiting = [];
  let free = MAX_AT_ONCE;
  const proxy = createServer(async (asked, answer) => {
    if (free-- <= 0) await new Promise((resolve) => waiting.push(resolve));
    counts.requests += 1;
    await sleep(Number(delay));
    const { method, url: path, headers } = asked;
    const onward = asked.pipe(request({ host: "127.0.0.1", port, method, path, headers }));
    const reply = await once(onward, "response").then(([own]) => own, () => null);
    const body = Buffer.concat((await reply?.toArray()) ?? []);
    counts.bytes += body.length;
    answer.writeHead(reply?.statusCode ?? 502, reply?.headers).end(body);
    free += 1;
    waiting.shift()?.();
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  return { proxy, counts };
}

/**
 * @param {string} url
 * @param {number} errorPx
 * @returns {Promise<Figures>}
 */
async function ours(url, errorPx) {
  const view = ["--at", at, "--heading", heading, "--pitch", pitch];
  const screen = ["--size", `${WIDTH}x${HEIGHT}`, "--error", `${errorPx}`];
  const command = ["bench", "start", `${url}/fathom.json`, ...view, ...screen, "--json"];
  return JSON.parse((await promisify(execFile)(fathom, command)).stdout);
}

/**
 * @param {string} url
 * @param {number} errorPx
 * @returns {Promise<Figures>}
 */
async function cesium(url, errorPx) {
  const [site, browser] = [await host(CESIUM_HEAD), await launch()];
  try {
    const page = await browser.newPage({ viewport: { width: WIDTH, height: HEIGHT } });
    await page.goto(`http://127.0.0.1:${site.address().port}/`);
    return await page.evaluate(`(async () => {
      const widget = new Cesium.CesiumWidget("map", {
        baseLayer: false, skyBox: false, skyAtmosphere: false, msaaSamples: 1, useDefaultRenderLoop: false,
      });
      const { scene, camera } = widget;
      Object.assign(scene.globe, { maximumScreenSpaceError: ${errorPx}, show: false });
      // Its fog lowers the detail.
      scene.fog.enabled = false;
      // Bevy's default is 45 degrees from top to bottom.
      camera.frustum.fov = 2 * Math.atan(Math.tan(Math.PI / 8) * ${WIDTH / HEIGHT});
      const [heading, pitch] = [${heading}, ${pitch}].map(Cesium.Math.toRadians);
      camera.setView({ destination: Cesium.Cartesian3.fromDegrees(${at}), orientation: { heading, pitch } });
      widget.render();
      scene.context.draw = scene.context.clear = () => {};

      const [start, figures] = [performance.now(), {}];
      const seconds = () => (performance.now() - start) / 1000;
      scene.terrainProvider = await Cesium.CesiumTerrainProvider.fromUrl("${url}/cesium/", {
        requestVertexNormals: true,
      });
      scene.globe.show = true;
      for (let calm = 0; calm < 3; ) {
        const frame = new Promise((resolve) => setTimeout(resolve, 16));
        widget.render();
        const tiles = scene.frameState.commandList.filter(({ pass }) => pass === Cesium.Pass.GLOBE);
        const count = (tile) => tile.count ?? tile.vertexArray.indexBuffer.numberOfIndices;
        calm = tiles.length && scene.globe.tilesLoaded ? calm + 1 : 0;
        if (tiles.length) figures.first_picture_s ??= seconds();
        if (calm === 1) figures.full_detail_s = seconds();
        figures.draws = tiles.length;
        figures.triangles = tiles.reduce((sum, tile) => sum + count(tile) / 3, 0);
        if (seconds() > 300) throw new Error("it never settled");
        await frame;
      }
      return figures;
    })()`);
  } finally {
    await browser.close();
    site.close();
  }
}

// Our error counts blur in the lighting too, so at 4 pixels the triangles are nearer to CesiumJS's at 2.
for (const [client, errorPx] of [[ours, 2], [ours, 4], [cesium, 2]]) {
  const server = spawn(fathom, ["serve", grid, "--listen", "127.0.0.1:0", "--cors", "*"], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  try {
    const [line] = await once(server.stdout, "data");
    const port = Number(/127\.0\.0\.1:(\d+)/.exec(line)?.[1]);
    // The second time, the server has the tiles in its cache. The client never has.
    for (const cache of ["cold", "warm"]) {
      const { proxy, counts } = await link(port);
      const figures = await client(`http://127.0.0.1:${proxy.address().port}`, errorPx);
      const run = { client: client.name, error_px: errorPx, server: cache };
      console.log(JSON.stringify({ ...run, ...figures, ...counts }));
      proxy.close();
    }
  } finally {
    server.kill();
  }
}
