// Whole files, and the engine.

import init from "./engine.js";
import { cover, show } from "./notices.js";

const RETRY_MS = 3_000;

/** How many requests are waiting for a server to come back. */
export let failing = 0;

/**
 * What to call when the download of that name fails.
 * @type {Map<string, (value: void) => void>}
 */
const waiting = new Map();

/**
 * Waits for `work`, but not past a failed download of that name, which goes on being tried.
 * @param {string} name
 * @param {Promise<void>} work
 */
export function unlessStuck(name, work) {
  return Promise.race([work, new Promise((resolve) => waiting.set(name, resolve))]);
}

/**
 * Asks until the server answers, and takes its reply. A refusal is an error.
 * @template T
 * @param {string} url
 * @param {string} name
 * @param {(reply: Response) => Promise<T>} take
 * @param {RequestInit} [options]
 * @returns {Promise<T>}
 */
export async function download(url, name, take, options) {
  for (;;) {
    try {
      const reply = await fetch(url, options);
      if (reply.ok) return await take(reply);
      if (reply.status < 500) throw new RangeError(`the server answered ${reply.status}`);
    } catch (error) {
      // That is how `fetch` says that the connection failed.
      if (!(error instanceof TypeError)) throw error;
    }
    const isForeign = new URL(url, location.href).origin !== location.origin;
    show({ level: "network", name, text: `the server cannot be reached${isForeign ? ", or does not allow this page by CORS" : ""}` });
    waiting.get(name)?.();
    failing += 1;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    failing -= 1;
  }
}

/**
 * Compiles it as it arrives. It is stored gzipped, so that it is small from a host that compresses nothing.
 * @param {Response} reply
 * @returns {Promise<WebAssembly.Module>}
 */
async function compile(reply) {
  const [reader, total] = [reply.body?.getReader(), Number(reply.headers.get("content-length"))];
  let [count, chunk] = [0, (await reader?.read())?.value];
  // Some hosts say that it is encoded, and the browser has then unpacked it.
  const isPacked = chunk?.[0] === 0x1f;
  /** @type {unknown} */
  let cut;
  const metered = new ReadableStream({
    async pull(onward) {
      if (!chunk) return onward.close();
      count += chunk.length;
      cover(`Loading the viewer: ${(count / 1e6).toFixed(1)} MB`, count <= total ? count / total : undefined);
      onward.enqueue(chunk);
      chunk = (await reader?.read().catch((error) => Promise.reject((cut = error))))?.value;
    },
  });
  const plain = isPacked ? metered.pipeThrough(new DecompressionStream("gzip")) : metered;
  const typed = new Response(plain, { headers: { "content-type": "application/wasm" } });
  // A lost connection is tried again, and a damaged file is not.
  return WebAssembly.compileStreaming(typed).catch((error) => Promise.reject(cut ?? new Error(error.message)));
}

/** @returns {Promise<WebAssembly.Memory>} */
export async function loadEngine() {
  const module = await download("engine.wasm.gz", "the viewer", compile);
  cover("Starting");
  return (await init({ module_or_path: module })).memory;
}
