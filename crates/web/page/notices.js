// Messages on the page. Their text is only ever set as text.

/** @typedef {{ level: "note" | "error" | "network" | "unplaced", name: string, text: string }} Notice */

const MOST = 4;
const NOTE_MS = 12_000;

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
export function element(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${id}`);
  return found;
}

const list = element("notices", HTMLUListElement);
/**
 * So that one which has been closed does not come back with each tile.
 * @type {Set<string>}
 */
const shown = new Set();

/**
 * @param {Notice} notice
 * @param {(crs: string) => void} [retry] Opens the file again with a coordinate system.
 */
export function show({ level, name, text }, retry) {
  const words = name && !text.startsWith(name) ? `${name}: ${text}` : text;
  const key = level === "network" ? level : words;
  if (shown.has(key) && !retry) return;
  shown.add(key);
  const item = Object.assign(document.createElement("li"), { className: level });
  const close = Object.assign(document.createElement("button"), { textContent: "×", ariaLabel: "Close" });
  close.onclick = () => item.remove();
  const textContent = level === "network" ? `${words}. It will be tried again.` : words;
  item.append(Object.assign(document.createElement("span"), { textContent }), close);
  if (retry) {
    const form = item.appendChild(document.createElement("form"));
    const field = Object.assign(document.createElement("input"), { placeholder: "EPSG:32610", ariaLabel: "Coordinate system", required: true });
    form.append(field, Object.assign(document.createElement("button"), { textContent: "Open" }));
    form.onsubmit = (event) => {
      event.preventDefault();
      item.remove();
      retry(field.value);
    };
  }
  list.append(item);
  if (list.children.length > MOST) (list.querySelector(".note") ?? list.firstElementChild)?.remove();
  if (level === "note") setTimeout(() => item.remove(), NOTE_MS);
}

/**
 * @param {string} name
 * @param {unknown} error
 */
export function showError(name, error) {
  show({ level: "error", name, text: error instanceof Error ? error.message : String(error) });
}

/** Takes away what was said of the network. */
export function recover() {
  if (shown.delete("network")) list.querySelector(".network")?.remove();
}

/** Lets anything else be said again. */
export function forget() {
  shown.forEach((key) => key !== "network" && shown.delete(key));
}

/**
 * Covers the page with a line of text, or uncovers it.
 * @param {string | null} text
 * @param {number | null} [share] How much is done, or null for no bar.
 */
export function cover(text, share) {
  element("cover", HTMLDivElement).hidden = text === null;
  element("stage", HTMLParagraphElement).textContent = text;
  const bar = element("download", HTMLProgressElement);
  bar.hidden = share === null;
  if (typeof share === "number") bar.value = share;
  else bar.removeAttribute("value");
}
