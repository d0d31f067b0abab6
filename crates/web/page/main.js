// Starts the engine, opens the site, and keeps the page up with the engine.

import * as address from "./address.js";
import { download, failing, loadEngine, unlessStuck } from "./download.js";
import { withoutFolders } from "./dropped.js";
import { start, status } from "./engine.js";
import { open, openDropped, opened, openUnknown, order } from "./inputs.js";
import { cover, element, recover, show, showError } from "./notices.js";
import * as video from "./video.js";

/**
 * As `Status` in `status.rs`.
 * @typedef {object} Status
 * @property {number} frames
 * @property {address.View | null} view
 * @property {number} rate
 * @property {number} opening
 * @property {number} pending
 * @property {number} loaded
 * @property {number} failing
 * @property {boolean} settled
 * @property {import("./notices.js").Notice[]} notices
 */

const SITE_VERSION = 1;
/** Safari allows a page to change its address a hundred times in 30 s. */
const ADDRESS_MS = 400;
const NO_WEBGPU =
  "This viewer needs WebGPU, which this browser lacks or has turned off. A current Chrome, Edge, Firefox or " +
  "Safari has it, for a page that comes by https or from localhost.";

/** What the engine last said. Scripts that drive the page read it as `window.fathom`. */
const state = { status: /** @type {Status | null} */ (null), isOpen: false, hasStopped: false, memoryBytes: 0 };
Object.assign(window, { fathom: state });

/** @param {string} cause */
function stop(cause) {
  if (!state.hasStopped) cover(cause, null);
  state.hasStopped = true;
}

/** Opens what `site.json` lists, and then what `?open=` names, and goes to the view that the address holds. */
async function openSite() {
  const wanted = address.read(location.hash);
  /** @type {{ version?: number, title?: string, is_bare?: boolean, view?: address.View, inputs?: import("./inputs.js").Input[] }} */
  const site = await download("site.json", "the site", (reply) => reply.json()).catch((error) => showError("site.json", error)) ?? {};
  if ((site.version ?? 0) > SITE_VERSION) showError("site.json", "it is of a later release than this viewer");
  if (site.title) document.title = site.title;
  const view = { ...(wanted.camera ? { exaggeration: site.view?.exaggeration } : site.view), ...wanted };
  order({ kind: "base", is_bare: site.is_bare === true });
  // Once to keep the camera from going to each input, and again when there is a vehicle to follow.
  order({ kind: "view", ...view });
  for (const input of site.inputs ?? []) await unlessStuck(input.name, open(input));
  for (const url of new URLSearchParams(location.search).getAll("open")) {
    const name = url.split("?")[0].split("/").findLast(Boolean) ?? url;
    await unlessStuck(name, openUnknown(url, name));
  }
  if (opened.size > 0) order({ kind: "view", ...view });
}

/** @param {WebAssembly.Memory} memory */
function watch(memory) {
  let [frames, openFrames, writtenMs] = [0, 0, 0];
  const look = () => {
    if (state.hasStopped) return;
    requestAnimationFrame(look);
    /** @type {Status} */
    const now = JSON.parse(status());
    for (const notice of now.notices) {
      const input = notice.level === "unplaced" ? opened.get(notice.name) : undefined;
      show({ ...notice, text: withoutFolders(notice.text) }, input && ((crs) => open({ ...input, crs })));
    }
    if (now.frames === frames) return;
    frames = now.frames;
    Object.assign(state, { status: now, memoryBytes: memory.buffer.byteLength });
    if (now.loaded > 0) cover(null);
    if (now.settled && now.failing + failing === 0) recover();
    const busy = element("busy", HTMLSpanElement);
    busy.hidden = now.settled;
    busy.textContent = now.opening > 0 ? "Opening" : now.pending > 0 ? `Loading ${now.pending} tiles` : "Loading";
    video.follow(now.view?.time_s ?? null, now.rate);
    // The address must not be written over before the engine has gone to the view that it held.
    openFrames += Number(state.isOpen);
    if (now.view && openFrames > 2 && performance.now() > writtenMs + ADDRESS_MS) {
      writtenMs = performance.now();
      const hash = address.write(now.view);
      if (hash !== location.hash) history.replaceState(null, "", hash);
    }
  };
  look();
}

function takeFiles() {
  /** @param {FileList | null | undefined} files */
  const take = (files) => openDropped([...(files ?? [])], state.status?.view?.time_s ?? null);
  const picker = element("files", HTMLInputElement);
  picker.onchange = () => take(picker.files).then(() => (picker.value = ""));
  for (const kind of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
    addEventListener(kind, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop") take(event.dataTransfer?.files);
    });
  }
}

async function main() {
  const gpu = /** @type {{ gpu?: { requestAdapter(): Promise<object | null> } }} */ (navigator).gpu;
  if (!(await gpu?.requestAdapter())) return stop(NO_WEBGPU);
  const memory = await loadEngine();
  addEventListener("error", ({ error }) => {
    if (error instanceof WebAssembly.RuntimeError) stop("The viewer has stopped. Reload the page to come back to this view.");
  });
  const canvas = element("view", HTMLCanvasElement);
  for (const kind of ["contextmenu", "wheel"]) canvas.addEventListener(kind, (event) => event.preventDefault(), { passive: false });
  addEventListener("hashchange", () => order({ kind: "view", ...address.read(location.hash) }));
  video.connect((change) => order({ kind: "clock", ...change }));
  takeFiles();
  start();
  watch(memory);
  await openSite();
  state.isOpen = true;
}

main().catch((error) => stop(`The viewer could not start: ${error instanceof Error ? error.message : error}`));
