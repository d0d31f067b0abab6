// Hands inputs to the engine: those of a site, those that the address names, and those that are dropped.

import { download } from "./download.js";
import { mount } from "./dropped.js";
import { kind_of, send } from "./engine.js";
import { forget, showError } from "./notices.js";
import { addClip, startOf } from "./video.js";

/** @typedef {{ kind: string, name: string, url: string, crs?: string, start_s?: number, duration_s?: number }} Input */

const START_BYTES = 256 << 10;
/** The engine fetches these itself, by range. */
const STREAMED = ["layer", "points", "model"];
const SIDECAR = /\.(prj|tfw|tifw|pgw|jgw|wld|hdr|xml|ovr|msk|dbf|shx|cpg|mtl)$/i;
const PICTURE = /\.(png|jpe?g|webp|gif)$/i;
const WORLD = /\.(wrl|wrz|vrml)$/i;
const VIDEO = /\.(mp4|m4v|mov|webm)$/i;

/**
 * By their names.
 * @type {Map<string, Input>}
 */
export const opened = new Map();

/** @param {object} order */
export function order(order) {
  send(JSON.stringify(order), "", new Uint8Array());
}

/** @param {Response} reply */
const bytesOf = async (reply) => new Uint8Array(await reply.arrayBuffer());

/**
 * The engine takes a path as it is, so a `#` in one is part of a name.
 * @param {string} path
 */
const linkTo = (path) => (path.includes("://") ? path : path.replace(/[%#?]/g, encodeURIComponent));

/** @param {Input} input */
export async function open(input) {
  const { kind, name, url } = input;
  opened.set(name, input);
  try {
    if (kind === "video") return addClip(name, linkTo(url), input.start_s ?? 0, input.duration_s ?? 0);
    const bytes = STREAMED.includes(kind) ? new Uint8Array() : await download(linkTo(url), name, bytesOf);
    send(JSON.stringify(input), name, bytes);
  } catch (error) {
    showError(name, error);
  }
}

/**
 * Opens a path or a URL, whatever it holds.
 * @param {string} url
 * @param {string} name
 */
export async function openUnknown(url, name) {
  try {
    // A template or a folder has no start to look at.
    const isTiles = /\{z\}|\/$/.test(url) && !url.startsWith("dropped/");
    const options = { headers: { range: `bytes=0-${START_BYTES - 1}` } };
    const start = isTiles ? new Uint8Array() : await download(linkTo(url), name, bytesOf, options);
    const kind = kind_of(name, start.subarray(0, START_BYTES));
    if (!kind) throw new Error("a page cannot show this kind of file; `fathom view` can");
    await open({ kind, name, url });
  } catch (error) {
    showError(name, error);
  }
}

/**
 * @param {File[]} files
 * @param {number | null} timeS Where the dive's clock is, for a video whose name has no time.
 */
export async function openDropped(files, timeS) {
  const folder = mount(files);
  forget();
  order({ kind: "view" });
  const hasWorld = files.some(({ name }) => WORLD.test(name));
  const main = files.filter(({ name }) => !SIDECAR.test(name) && !(hasWorld && PICTURE.test(name)));
  for (const file of main.length ? main : files) {
    if (VIDEO.test(file.name)) addClip(file.name, URL.createObjectURL(file), startOf(file.name) ?? timeS ?? 0);
    else await openUnknown(folder + file.name, file.name);
  }
}
