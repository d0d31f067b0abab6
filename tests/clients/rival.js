// What the races beside CesiumJS share: a slow link, and CesiumJS's own run.

import { once } from "node:events";
import { createServer, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";

/** @typedef {Record<string, number>} Figures */

export const [WIDTH, HEIGHT] = [1280, 720];
/** As many as a browser sends to one host over HTTP/1.1, so that both have the same link. */
const MAX_AT_ONCE = 6;

/**
 * Passes requests on to a port after the delay, and counts them and the bytes of their answers.
 * @param {number} port
 * @param {number} delayMs
 * @returns {Promise<{ proxy: import("node:http").Server, counts: Figures }>}
 */
export async function link(port, delayMs) {
  const counts = { requests: 0, bytes: 0 };
  /** @type {(() => void)[]} */
  const waiting = [];
  let free = MAX_AT_ONCE;
  const proxy = createServer(async (asked, answer) => {
    // A request that the client gives up on must still free its place.
    const sent = Buffer.concat(await asked.toArray().catch(() => []));
    if (free-- <= 0) await new Promise((resolve) => waiting.push(resolve));
    counts.requests += 1;
    await sleep(delayMs);
    const { method, url: path, headers } = asked;
    const onward = request({ host: "127.0.0.1", port, method, path, headers }).end(sent);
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
 * For a page that has CesiumJS: loads a view from `fathom serve` without drawing it, and gives its figures.
 * @param {string} url
 * @param {number} errorPx
 * @param {string[]} view Its place, heading and pitch.
 * @returns {string}
 */
export function cesiumScript(url, errorPx, [at, heading, pitch]) {
  return `(async () => {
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
  })()`;
}
