// Races the web viewer and CesiumJS in Chromium, each from an empty cache, on one view from `fathom serve` through
// a link with a delay. Neither draws, since a software renderer would be all that was measured.
//
// usage: node race.js FATHOM VIEWER GRID LON,LAT,HEIGHT HEADING PITCH DELAY_MS

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cp, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { CESIUM_HEAD, launch } from "./browser.js";
import { cesiumScript, HEIGHT, link, WIDTH } from "./rival.js";
import { freePort, nginx, until, WEBGPU } from "./site.js";

/** @typedef {import("playwright-core").Page} Page */

const [fathom, viewer, grid, at, heading, pitch, delay] = process.argv.slice(2);
const RUNS = 3;

/** As for CesiumJS, no shader goes to the driver. The engine still prepares each. */
const NO_DRAWING = `
  for (const name of ["createShaderModule", "createRenderPipeline", "createComputePipeline"]) GPUDevice.prototype[name] = () => ({});
  for (const name of ["beginRenderPass", "beginComputePass"]) GPUCommandEncoder.prototype[name] = () => new Proxy({}, { get: () => () => {} });`;

const folder = await mkdtemp(join(tmpdir(), "race"));
const port = await freePort();

/** @type {Record<string, (page: Page, tiles: string) => Promise<{ ready_s: number, full_detail_s: number }>>} */
const CLIENTS = {
  async ours(page, tiles) {
    await page.addInitScript(NO_DRAWING);
    await page.goto(`http://127.0.0.1:${port}/viewer/#at=${at}&heading=${heading}&pitch=${pitch}&look=survey`);
    await until(page, "status.loaded > 0 && status.opening === 0");
    return page.evaluate(`(async () => {
      const ready_s = performance.now() / 1000;
      await (await import("./inputs.js")).open({ kind: "layer", name: "heights", url: "${tiles}/fathom.json" });
      const figures = { ready_s };
      for (let [calm, frames] = [-Infinity, 0]; calm < 3; await new Promise(requestAnimationFrame)) {
        const { status } = window.fathom;
        if (status.frames !== frames) calm = status.settled ? calm + 1 : 0;
        if (calm === 1) figures.full_detail_s = performance.now() / 1000 - ready_s;
        frames = status.frames;
      }
      return figures;
    })()`);
  },

  async cesium(page, tiles) {
    await page.goto(`http://127.0.0.1:${port}/cesium.html`);
    const { full_detail_s } = await page.evaluate(cesiumScript(tiles, 2, [at, heading, pitch]));
    return { ready_s: (await page.evaluate("performance.now()")) / 1000 - full_detail_s, full_detail_s };
  },
};

/**
 * @param {import("playwright-core").Browser} browser
 * @returns {Promise<number>} The proportional set sizes of its pages' and its GPU's processes.
 */
async function memoryMib(browser) {
  const { processInfo } = await (await browser.newBrowserCDPSession()).send("SystemInfo.getProcessInfo");
  const own = processInfo.filter(({ type }) => ["renderer", "GPU"].includes(type));
  const reports = await Promise.all(own.map(({ id }) => readFile(`/proc/${id}/smaps_rollup`, "utf8")));
  return Math.round(reports.reduce((sum, report) => sum + Number(/^Pss: +(\d+)/m.exec(report)[1]), 0) / 1024);
}

await cp(viewer, join(folder, "www/viewer"), { recursive: true });
const build = "cesium/Build/Cesium";
await cp(join(import.meta.dirname, "node_modules", build), join(folder, "www", build), { recursive: true });
await writeFile(join(folder, "www/cesium.html"), `<!doctype html>${CESIUM_HEAD}<body style="margin:0"><div id="map" style="height:100vh"></div>`);
const stopSite = await nginx(folder, port, "gzip on; gzip_types text/css text/javascript;");
const server = spawn(fathom, ["serve", grid, "--listen", "127.0.0.1:0", "--plain-base"], { stdio: ["ignore", "pipe", "ignore"] });
try {
  const tilePort = Number(/127\.0\.0\.1:(\d+)/.exec((await once(server.stdout, "data"))[0])?.[1]);
  const siteBytes = async () => (await readFile(join(folder, "access.log"), "utf8")).trim().split("\n").reduce((sum, line) => sum + Number(line.split(" ")[4]), 0);
  // The first run of each fills the server's cache.
  for (let run = 0; run <= RUNS; run += 1) {
    for (const [client, load] of Object.entries(CLIENTS)) {
      const [browser, { proxy, counts }, before] = [await launch(WEBGPU), await link(tilePort, Number(delay)), await siteBytes()];
      const page = await browser.newPage({ viewport: { width: WIDTH, height: HEIGHT } });
      const figures = await load(page, `http://127.0.0.1:${proxy.address().port}`);
      const costs = { ...counts, program_bytes: (await siteBytes()) - before, memory_mib: await memoryMib(browser) };
      if (run > 0) console.log(JSON.stringify({ client, ...figures, ...costs }));
      await browser.close();
      proxy.close();
    }
  }

  const browser = await launch();
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${port}/viewer/`);
  const inPage = await page.evaluate(`import("./download.js").then((own) => own.loadEngine())
    .then(async () => [...(await import("./engine.js")).generator_speeds()])`);
  await browser.close();
  const native = JSON.parse(execFileSync(fathom, ["bench", "generators", "--json"])).samples_per_s;
  console.log(JSON.stringify({ continents_vs_native: inPage[0] / native[0], landforms_vs_native: inPage[1] / native[1] }));
} finally {
  server.kill();
  await stopSite();
  await rm(folder, { recursive: true });
}
