// nginx on loopback with no settings beyond its types, and the web viewer in a page.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmod, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** @typedef {import("playwright-core").Page} Page */

export const WEBGPU = ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader", "--enable-features=Vulkan", "--use-vulkan=swiftshader"];
export const PATIENCE_MS = Number(process.env.FATHOM_PATIENCE_S ?? 600) * 1000;

/** @returns {Promise<number>} */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/**
 * Serves `FOLDER/www`, and logs each request's line, status, bytes and range to `FOLDER/access.log`.
 * @param {string} folder
 * @param {number} port
 * @param {string} [more] Further settings of the server.
 * @returns {Promise<() => Promise<unknown>>} What stops it.
 */
export async function nginx(folder, port, more = "") {
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`);
  const settings = `daemon off; pid nginx.pid; events {} http {
    types { text/html html; text/css css; text/javascript js; video/webm webm; }
    default_type application/octet-stream;
    log_format short '$request $status $body_bytes_sent $http_range'; access_log access.log short; ${temporary.join(" ")}
    server { listen 127.0.0.1:${port}; root www; ${more} } }`;
  await writeFile(join(folder, "nginx.conf"), settings);
  // Started by root, its workers are nobody.
  await chmod(folder, 0o755);
  const server = spawn("nginx", ["-p", folder, "-c", "nginx.conf", "-e", "error.log"], { stdio: "inherit" });
  while (!(await fetch(`http://127.0.0.1:${port}/`).catch(() => null))) {
    if (server.exitCode !== null) throw new Error("nginx did not start");
    await sleep(50);
  }
  return () => (server.exitCode === null && server.kill() ? once(server, "exit") : Promise.resolve());
}

/**
 * Waits until an expression of the engine's `status` and `view` holds, in a frame that is still to be drawn.
 * @param {Page} page
 * @param {string} expression
 * @returns {Promise<Record<string, any>>} That status.
 */
export async function until(page, expression) {
  const read = () => page.evaluate("window.fathom ?? null");
  const holds = new Function("status", "view", `return ${expression}`);
  const [first, start] = [(await read())?.status?.frames ?? 0, Date.now()];
  for (;;) {
    const { status, isOpen, hasStopped } = (await read()) ?? {};
    if (hasStopped) throw new Error(await page.textContent("#stage"));
    if (isOpen && status?.view && status.frames > first + 2 && holds(status, status.view)) return status;
    if (Date.now() - start > PATIENCE_MS) throw new Error(`never ${expression}: ${JSON.stringify(status)}`);
    await sleep(100);
  }
}
