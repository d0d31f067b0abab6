// Prints the errors that Chromium's validator finds in WGSL files, as JSON.
//
// usage: node shaders.js FILE…

import { readFile } from "node:fs/promises";

import { host, launch } from "./browser.js";
import { WEBGPU } from "./site.js";

const files = await Promise.all(process.argv.slice(2).map(async (path) => [path, await readFile(path, "utf8")]));
const [site, browser] = [await host(""), await launch(WEBGPU)];
try {
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${site.address().port}/`);
  const errors = await page.evaluate(async (files) => {
    const device = await (await globalThis.navigator.gpu.requestAdapter()).requestDevice();
    const found = [];
    for (const [path, code] of files) {
      const { messages } = await device.createShaderModule({ code }).getCompilationInfo();
      found.push(...messages.filter(({ type }) => type === "error").map(({ lineNum, message }) => `${path}:${lineNum}: ${message}`));
    }
    return found;
  }, files);
  console.log(JSON.stringify(errors));
} finally {
  await browser.close();
  site.close();
}
