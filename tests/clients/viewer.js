// Uses the web viewer as a colleague ashore would, on a synthetic cruise that `fathom share` has put in a
// subfolder of nginx. It says which steps fail, and leaves a picture of each.
//
// usage: node viewer.js FATHOM VIEWER PICTURES [STEP…]

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cp, mkdir, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

import { launch } from "./browser.js";
import { freePort, nginx, PATIENCE_MS, until, WEBGPU } from "./site.js";

/** @typedef {import("playwright-core").Page} Page */

const [fathom, viewer, pictures] = process.argv.slice(2, 5).map((path) => resolve(path));
const [WIDTH, HEIGHT] = [800, 500];
const START_S = Date.UTC(2024, 2, 4, 10) / 1000;
const MARKUP = "<img src=x onerror=alert(1)>";

/** A frame takes seconds in software, so only those of a picture are drawn. */
const DRAW_ON_REQUEST = `
  for (const name of Object.getOwnPropertyNames(GPURenderPassEncoder.prototype).filter((name) => name.startsWith("draw"))) {
    const draw = GPURenderPassEncoder.prototype[name];
    GPURenderPassEncoder.prototype[name] = function (...counts) { if (window.isDrawing) draw.apply(this, counts); };
  }`;

const folder = await mkdtemp(join(tmpdir(), "viewer"));
const port = await freePort();
const root = `http://127.0.0.1:${port}`;

/** @type {(program: string, args: string, ...more: string[]) => void} */
const run = (program, args, ...more) => void execFileSync(program, [...args.split(" "), ...more], { cwd: folder, stdio: ["ignore", "ignore", "inherit"] });
/** @type {(count: number, each: (n: number) => string) => string} */
const lines = (count, each) => Array.from({ length: count }, (_, n) => each(n)).join("\n");
/** @type {(seconds: number) => string} */
const time = (seconds) => new Date((START_S + seconds) * 1000).toISOString();

/**
 * Synthetic hills from 700 to 1,100 m deep, on cells of 0.0005°.
 * @param {number} west
 * @param {number} side
 * @returns {string}
 */
function hills(west, side) {
  const row = (y) => Array.from({ length: side }, (_, x) => (-900 + 200 * Math.sin(x / 19) * Math.cos(y / 23)).toFixed(1)).join(" ");
  return `ncols ${side}\nnrows ${side}\nxllcorner ${west}\nyllcorner 36.6\ncellsize 0.0005\n${lines(side, row)}\n`;
}

async function makeCruise() {
  const log = (west) => `time,lon,lat,depth\n${lines(600, (n) => `${time(n)},${west + n * 1e-5},${36.65 + Math.sin(n / 90) * 1e-3},${650 + n / 20}`)}\n`;
  const files = {
    "hills.asc": hills(-122.2, 200),
    "large.asc": hills(-123.5, 1500),
    "dive.csv": log(-122.15),
    "another.csv": log(-123.1),
    "notes.csv": `time,annotation\n${time(100)},${MARKUP}\n${time(300)},sponge\n`,
    "stations.csv": "name,lon,lat\nStart,-122.15,36.65\nEnd,-122.144,36.651\n",
    "box.wrl": "#VRML V2.0 utf8\nShape { appearance Appearance { material Material { diffuseColor 1 0 0 } } geometry Box { size 30 30 30 } }\n",
    [`${MARKUP}.tif`]: "II*\0 and no more",
  };
  await Promise.all(Object.entries(files).map(([name, text]) => writeFile(join(folder, name), text)));
  await mkdir(join(folder, "www"));
  await cp(viewer, join(folder, "www/globe"), { recursive: true });
  run("gdal_translate", "-q -a_srs EPSG:4326 hills.asc hills.tif");
  run("gdal_translate", "-q -a_srs EPSG:4326 -outsize 4500 4500 -r bilinear -a_ullr -123.5 38.85 -121.25 36.6 -of COG -co BLOCKSIZE=256 -co COMPRESS=NONE large.asc www/large.tif");
  run("ffmpeg", "-v error -f lavfi -i testsrc2=s=160x90:r=5:d=400 -g 10 -deadline realtime dive.webm");
  run(fathom, "mesh encode box.wrl --out box.fsm");
  const inputs = `hills.tif dive.csv stations.csv --annotations notes.csv --video dive.webm@${time(60)}`;
  run(fathom, `share ${inputs} --out www/cruises/dive --viewer`, viewer, "--title", MARKUP);
}

/**
 * Saves a picture, and tells what the middle of it is like.
 * @param {Page} page
 * @param {string} name
 * @returns {Promise<{ colors: number, red: number }>} How many colours it has, and the share that is red.
 */
async function look(page, name) {
  await page.evaluate("window.isDrawing = true");
  await until(page, "true");
  const png = await page.screenshot({ path: join(pictures, `${name}.png`) });
  await page.evaluate("window.isDrawing = false");
  const crop = `-v error -i - -vf crop=200:140:${WIDTH / 2 - 100}:${HEIGHT / 2 - 90} -f rawvideo -pix_fmt rgb24 -`;
  const bytes = execFileSync("ffmpeg", crop.split(" "), { input: png });
  const pixels = Array.from({ length: bytes.length / 3 }, (_, n) => bytes.subarray(3 * n, 3 * n + 3));
  const red = pixels.filter(([red, green, blue]) => red > 2 * Math.max(green, blue) + 10).length / pixels.length;
  return { colors: new Set(pixels.map((pixel) => pixel.readUIntBE(0, 3))).size, red };
}

/**
 * @param {Page} page
 * @param {...string} names
 */
async function drop(page, ...names) {
  const files = await Promise.all(names.map(async (name) => [name, await readFile(join(folder, name), "base64")]));
  const dataTransfer = await page.evaluateHandle((files) => {
    const transfer = new globalThis.DataTransfer();
    for (const [name, text] of files) transfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))], name));
    return transfer;
  }, files);
  await page.dispatchEvent("#view", "drop", { dataTransfer });
}

/**
 * Moves the mouse with its button down, and gives the engine a frame for each part.
 * @param {Page} page
 * @param {...[number, number]} points
 */
async function drag(page, ...points) {
  for (const [n, [x, y]] of points.entries()) {
    await page.mouse.move(x, y);
    await until(page, "true");
    if (n === 0) await page.mouse.down().then(() => until(page, "true"));
  }
  await page.mouse.up();
}

const requests = async () => (await readFile(join(folder, "access.log"), "utf8")).trim().split("\n");
/** @type {(a: number, b: number, within: number) => void} */
const assertNear = (a, b, within) => assert.ok(Math.abs(a - b) <= within, `${a} is not within ${within} of ${b}`);

/** @type {Record<string, (page: Page) => Promise<void>>} */
const STEPS = {
  async globe(page) {
    await page.goto(`${root}/globe/`);
    const { view } = await until(page, "status.settled");
    assert.equal(view.look, "natural");
    assert.ok((await look(page, "globe")).colors > 2000);
    await page.mouse.move(WIDTH / 2, HEIGHT / 2);
    await page.mouse.wheel(0, -500);
    await until(page, `view.at[2] < ${0.9 * view.at[2]}`);
    await drag(page, [WIDTH / 2, HEIGHT / 2], [WIDTH / 2 + 80, HEIGHT / 2]);
    await until(page, `view.at[0] < ${view.at[0] - 1}`);
  },

  async landscape(page) {
    await page.goto(`${root}/globe/#at=-56.57,-5,260&heading=70&pitch=-12`);
    await until(page, "status.settled");
    assert.ok((await look(page, "landscape")).colors > 2000);
  },

  async touch(page) {
    await page.goto(`${root}/globe/#at=10,45,3000000&look=survey`);
    await until(page, "status.settled");
    const session = await page.context().newCDPSession(page);
    for (const [type, apart] of [["touchStart", 30], ["touchMove", 60], ["touchMove", 90], ["touchEnd"]]) {
      const touchPoints = apart ? [-1, 1].map((side) => ({ x: WIDTH / 2 + side * apart, y: HEIGHT / 2, id: side + 1 })) : [];
      await session.send("Input.dispatchTouchEvent", { type, touchPoints });
      await until(page, "true");
    }
    await until(page, "view.at[2] < 2e6");
  },

  async dive(page) {
    await page.goto(`${root}/cruises/dive/`);
    assertNear((await until(page, "status.settled && view.camera")).view.time_s, START_S, 0.01);
    assert.equal(await page.title(), MARKUP);
    assert.ok((await look(page, "dive")).colors > 500);
    await drag(page, [300, HEIGHT - 40], [400, HEIGHT - 40]);
    const { view } = await until(page, `view.time_s > ${START_S + 200}`);
    const video = page.locator("#video");
    await page.waitForFunction((video) => video.currentTime > 0 && !video.seeking, await video.elementHandle());
    assertNear(await video.evaluate((own) => own.currentTime), view.time_s - START_S - 60, 0.2);
    await video.evaluate((own) => (own.currentTime = 25));
    await until(page, `Math.abs(view.time_s - ${START_S + 85}) < 0.01`);
    await page.keyboard.press("4");
    const before = await until(page, "status.settled && view.camera === 'top'");
    await page.waitForURL(/camera=top.*time=2024-03-04T10:01:25/);
    await look(page, "scrubbed");
    await page.reload();
    assert.deepEqual((await until(page, "status.settled && view.camera")).view, before.view);
    assert.deepEqual(await page.locator("#notices li").allTextContents(), []);
  },

  async ranges(page) {
    const earlier = (await requests()).length;
    await page.goto(`${root}/globe/?open=../large.tif#at=-123.4,36.7,2000&heading=40&pitch=-70`);
    const { view } = await until(page, "status.settled");
    assertNear(view.at[2], 2000, 0.01);
    // Smooth ground shows the colours of one ramp, and a view with no ground shows a handful.
    assert.ok((await look(page, "cog")).colors > 100);
    const own = (await requests()).slice(earlier).filter((line) => line.startsWith("GET /large.tif ")).map((line) => line.split(" "));
    const bytes = own.reduce((sum, words) => sum + Number(words[4]), 0);
    assert.ok(own.every((words) => words[3] === "206") && bytes < (await readFile(join(folder, "www/large.tif"))).length / 4, own.join("\n"));

    await stopServer();
    await page.evaluate("location.hash = '#at=-121.5,38.6,1000'");
    await page.waitForSelector("#notices .network");
    await until(page, "status.failing > 0");
    await look(page, "offline");
    stopServer = await nginx(folder, port);
    await until(page, "status.settled && status.failing === 0");
    await page.waitForSelector("#notices .network", { state: "detached" });
    assert.ok((await look(page, "recovered")).colors > 100);
  },

  async unreachable(page) {
    await page.goto(`${root}/globe/?open=http://127.0.0.1:${await freePort()}/gone.tif&open=../large.tif`);
    await until(page, "view.at[0] > -123.5 && view.at[0] < -121");
    assert.match(await page.textContent("#notices .network"), /gone.tif.*CORS/);
  },

  async drops(page) {
    await page.goto(`${root}/globe/#at=0,0,1e7&look=survey`);
    await until(page, "true");
    const earlier = (await requests()).length;
    await drop(page, `${MARKUP}.tif`, "hills.asc");
    await page.waitForSelector("#notices .error");
    assert.ok((await page.textContent("#notices .error")).startsWith(`${MARKUP}.tif: `));
    await page.fill("#notices .unplaced input", "EPSG:4326");
    await page.keyboard.press("Enter");
    assertNear((await until(page, "status.settled && view.at[2] < 1e5")).view.at[0], -122.15, 0.001);
    assert.ok((await look(page, "dropped-grid")).colors > 500);
    await drop(page, "another.csv");
    assertNear((await until(page, "status.settled && view.camera")).view.time_s, START_S, 0.01);
    await look(page, "dropped-log");
    assert.equal((await requests()).length, earlier, "nothing that was dropped is asked of the server");
  },

  async models(page) {
    for (const name of ["box.wrl", "box.fsm"]) {
      await page.goto(`${root}/globe/?${name}#at=0,0,1e7&look=survey`);
      await until(page, "true");
      await drop(page, name);
      await until(page, "status.settled && view.at[2] < 1e3");
      await until(page, "true");
      assert.ok((await look(page, name)).red > 0.5, name);
    }
  },

  async unsupported(page) {
    await page.addInitScript("delete Navigator.prototype.gpu");
    await page.goto(`${root}/globe/`);
    await page.getByText("needs WebGPU").waitFor();
  },
};

await mkdir(pictures, { recursive: true });
await makeCruise();
let stopServer = await nginx(folder, port);
const browser = await launch(WEBGPU);
try {
  for (const name of process.argv.length > 5 ? process.argv.slice(5) : Object.keys(STEPS)) {
    const [page, faults, start] = [await browser.newPage({ viewport: { width: WIDTH, height: HEIGHT }, hasTouch: name === "touch" }), [], Date.now()];
    page.setDefaultTimeout(PATIENCE_MS);
    await page.addInitScript(DRAW_ON_REQUEST);
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("dialog", (dialog) => faults.push(`a script ran: ${dialog.message()}`));
    page.on("console", (message) => /WGSL|Validation|Invalid|panicked/.test(message.text()) && faults.push(message.text()));
    await STEPS[name](page).catch((error) => faults.push(error.stack));
    console.log(`${name}: ${faults.length ? "FAILED" : "passed"} in ${Math.round((Date.now() - start) / 1000)} s`, ...faults);
    if (faults.length) process.exitCode = 1;
    await page.close();
  }
} finally {
  await browser.close();
  await stopServer();
  await rm(folder, { recursive: true });
}
