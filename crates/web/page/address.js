// The view and the time, after the `#` of the page's address. The names are those of the command's flags.

/**
 * @typedef {object} View
 * @property {number[] | null} [at]
 * @property {number | null} [heading]
 * @property {number | null} [pitch]
 * @property {string | null} [camera]
 * @property {number | null} [distance]
 * @property {number[] | null} [turn]
 * @property {number | null} [time_s]
 * @property {string | null} [look]
 * @property {number | null} [exaggeration]
 */

/**
 * Whatever is missing or malformed is left out.
 * @param {string} hash
 * @returns {View}
 */
export function read(hash) {
  const keys = new URLSearchParams(hash.slice(1));
  /** @type {(key: string, count: number) => number[] | undefined} */
  const numbers = (key, count) => {
    const all = keys.get(key)?.split(",").map(parseFloat);
    return all?.length === count && all.every((number) => Math.abs(number) < 1e10) ? all : undefined;
  };
  const timeMs = Date.parse(keys.get("time") ?? "");
  const view = {
    at: numbers("at", 3),
    heading: numbers("heading", 1)?.[0],
    pitch: numbers("pitch", 1)?.[0],
    camera: keys.get("camera") ?? undefined,
    distance: numbers("distance", 1)?.[0],
    turn: numbers("turn", 2),
    time_s: Number.isNaN(timeMs) ? undefined : timeMs / 1000,
    look: ["natural", "survey"].find((look) => look === keys.get("look")),
    exaggeration: numbers("exaggeration", 1)?.[0],
  };
  return Object.fromEntries(Object.entries(view).filter(([, value]) => value !== undefined));
}

/**
 * @param {View} view
 * @returns {string}
 */
export function write({ at, heading, pitch, camera, distance, turn, time_s, look, exaggeration }) {
  /** @type {(number: number | null | undefined, digits: number) => number | undefined} */
  const round = (number, digits) => (typeof number === "number" ? Number(number.toFixed(digits)) : undefined);
  const keys = {
    at: at?.map((number, n) => round(number, n < 2 ? 7 : 2)),
    heading: round(heading, 1),
    pitch: round(pitch, 1),
    camera,
    distance: round(distance, 3),
    turn: turn?.map((number) => round(number, 1)),
    time: typeof time_s === "number" ? new Date(Math.round(time_s * 1000)).toISOString() : undefined,
    look,
    exaggeration: exaggeration === 1 ? undefined : round(exaggeration, 2),
  };
  const given = Object.entries(keys).filter(([, value]) => value !== undefined && value !== null);
  return `#${given.map(([key, value]) => `${key}=${value}`).join("&")}`;
}
