// Times one view from its start, in bevy_fathom and in CesiumJS, from `fathom serve` through a link
// with a delay. Neither draws, since a software renderer would be all that was measured.
//
// usage: node start.js FATHOM GRID LON,LAT,HEIGHT HEADING PITCH DELAY_MS

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";

import { CESIUM_HEAD, host, launch } from "./browser.js";
import { cesiumScript, HEIGHT, link, WIDTH } from "./rival.js";

/** @typedef {Record<string, number>} Figures */

const [fathom, grid, at, heading, pitch, delay] = process.argv.slice(2);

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
    return await page.evaluate(cesiumScript(url, errorPx, [at, heading, pitch]));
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
      const { proxy, counts } = await link(port, Number(delay));
      const figures = await client(`http://127.0.0.1:${proxy.address().port}`, errorPx);
      const run = { client: client.name, error_px: errorPx, server: cache };
      console.log(JSON.stringify({ ...run, ...figures, ...counts }));
      proxy.close();
    }
  } finally {
    server.kill();
  }
}
