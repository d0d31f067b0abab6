// Pastes a server's own lines for a viewer into a page, in headless Chromium. Saves what it draws,
// and prints the viewer's heights at some points.
//
// usage: node view.js cesium|maplibre SERVER_URL TOKEN OUT.png LON,LAT...

import { CESIUM_HEAD, host, launch } from "./browser.js";

/** @typedef {{ heading: string, head: string, before: string, after: string }} Viewer */

/** @type {Record<string, Viewer>} */
const VIEWERS = {
  cesium: {
    heading: "CesiumJS",
    head: CESIUM_HEAD,
    before: "",
    after: `
      viewer.scene.msaaSamples = 1;
      viewer.scene.globe.enableLighting = true;
      viewer.clock.currentTime = Cesium.JulianDate.fromIso8601("2025-06-21T20:00:00Z");
      viewer.terrainProvider.errorEvent.addEventListener((error) => console.error(error.message));
      const places = points.map(([lon, lat]) => Cesium.Cartographic.fromDegrees(lon, lat));
      await Cesium.sampleTerrainMostDetailed(viewer.terrainProvider, places, true);
      viewer.camera.lookAt(
        Cesium.Cartographic.toCartesian(places[0]),
        new Cesium.HeadingPitchRange(1.2, -0.45, 16000),
      );
      for (let calm = 0; calm < 3; calm = viewer.scene.globe.tilesLoaded ? calm + 1 : 0) {
        await new Promise(requestAnimationFrame);
      }
      viewer.useDefaultRenderLoop = false;
      clearInterval(reporting);
      return places.map((place) => place.height);`,
  },
  maplibre: {
    heading: "MapLibre GL JS",
    head: `<link rel="stylesheet" href="/maplibre-gl/dist/maplibre-gl.css">`,
    before: `const maplibregl = await import("/maplibre-gl/dist/maplibre-gl.mjs");`,
    after: `
      map.on("error", (event) => console.error(event.error.message));
      await map.once("idle");
      const heights = [];
      // It answers from the tiles on screen, so it must be close.
      for (const center of points) {
        await map.jumpTo({ center, zoom: 14, pitch: 0 }).once("idle");
        heights.push(map.queryTerrainElevation(center));
      }
      await map.jumpTo({ center: points[0], zoom: 11, pitch: 62, bearing: 70 }).once("idle");
      return heights;`,
  },
};

const [name, tiles, token, out, ...places] = process.argv.slice(2);
const viewer = VIEWERS[name];
const site = await host(viewer.head);
const browser = await launch();
try {
  const page = await browser.newPage({ viewport: { width: 800, height: 500 } });
  /** @type {string[]} */
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (line) => line.type() === "error" && errors.push(line.text()));

  await page.setExtraHTTPHeaders({ authorization: `Bearer ${token}` });
  await page.goto(tiles);
  await page.setExtraHTTPHeaders({});
  const lines = await page.locator(`h3:text-is("${viewer.heading}") + pre`).textContent();
  await page.goto(`http://127.0.0.1:${site.address().port}/`);
  const points = JSON.stringify(places.map((place) => place.split(",").map(Number)));
  const heights = await page.evaluate(`Promise.race([
    (async (points, TOKEN) => { ${viewer.before}\n${lines}\n${viewer.after} })(${points}, "${token}"),
    new Promise((_, fail) => setTimeout(() => fail(new Error("it never settled")), 600000)),
  ])`);
  await page.screenshot({ path: out, timeout: 120_000 });
  console.log(JSON.stringify({ heights, errors }));
} finally {
  await browser.close();
  site.close();
}
