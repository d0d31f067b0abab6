// Files from the user's own machine. The engine fetches them as it does any, and this answers in place of
// the server, so that a large one is read in parts and none is sent anywhere.

const FOLDER = "dropped/";
const ROOT = new URL(FOLDER, document.baseURI).href;

/** @type {Map<string, File>} */
const files = new Map();
let drops = 0;

/**
 * Puts files side by side, so that each finds its `.prj` or its textures.
 * @param {File[]} dropped
 * @returns {string} Their folder.
 */
export function mount(dropped) {
  drops += 1;
  dropped.forEach((file) => files.set(`${drops}/${file.name}`, file));
  return `${FOLDER}${drops}/`;
}

/**
 * @param {string} text
 * @returns {string} The same without the folders that `mount` has made up.
 */
export function withoutFolders(text) {
  return text.replaceAll(ROOT, FOLDER).replace(/dropped\/\d+\//g, "");
}

const fromServer = window.fetch.bind(window);

window.fetch = async (resource, options) => {
  const url = new URL(resource instanceof Request ? resource.url : resource, document.baseURI).href;
  if (!url.startsWith(ROOT)) return fromServer(resource, options);
  const path = url.slice(ROOT.length);
  const file = files.get(path) ?? files.get(decodeURIComponent(path));
  if (!file) return new Response(null, { status: 404 });
  const range = /^bytes=(\d+)-(\d+)$/.exec(new Headers(options?.headers).get("range") ?? "");
  if (!range || file.size === 0) return new Response(file);
  const [start, end] = [Number(range[1]), Math.min(Number(range[2]) + 1, file.size)];
  return new Response(file.slice(start, end), { status: 206, headers: { "content-range": `bytes ${start}-${end - 1}/${file.size}` } });
};
