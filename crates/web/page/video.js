// A dive's video, on its clock. Scrubbing either moves the other.

import { element, showError } from "./notices.js";

/** @typedef {{ name: string, url: string, startS: number, durationS: number }} Clip */

/** The speeds at which browsers play. Outside them the video is stepped. */
const RATES = [0.1, 16];
const MAX_DRIFT_S = 0.3;

const video = element("video", HTMLVideoElement);
/** @type {Clip[]} */
const clips = [];
/** @type {Clip | undefined} */
let current;
/** Where this script last sent the video, so that the user's own seeks can be told apart. */
let soughtS = NaN;
/** Until then, the engine may still report the time from before the user's seek. */
let heldUntilMs = 0;
/** Whether this script last had it playing. */
let plays = false;

/**
 * @param {string} name
 * @returns {number | undefined} The seconds since 1970 of a time in UTC such as `20240305T101500Z`.
 */
export function startOf(name) {
  const parts = /((?:19|20)\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)/.exec(name)?.slice(1).map(Number);
  return parts && Date.UTC(parts[0], parts[1] - 1, ...parts.slice(2)) / 1000;
}

/**
 * @param {string} name
 * @param {string} url
 * @param {number} startS
 * @param {number} [durationS] If left out, it is learnt when the clip is first shown.
 */
export function addClip(name, url, startS, durationS = Infinity) {
  clips.push({ name, url, startS, durationS });
  clips.sort((a, b) => a.startS - b.startS);
}

/** @param {(change: { time_s?: number, playing?: boolean }) => void} control Sets the dive's clock. */
export function connect(control) {
  video.onloadedmetadata = () => current && (current.durationS = video.duration);
  video.onerror = () => showError(current?.name ?? "", "this browser cannot play it, or cannot reach it");
  video.onseeking = () => {
    if (!current || Math.abs(video.currentTime - soughtS) < 1e-3) return;
    heldUntilMs = Infinity;
    control({ time_s: current.startS + video.currentTime });
  };
  video.onplay = video.onpause = () => {
    if (video.paused !== plays || video.ended) return;
    [plays, heldUntilMs] = [!video.paused, Infinity];
    control({ playing: plays });
  };
}

/**
 * Call it once for each frame that the engine has drawn.
 * @param {number | null} timeS
 * @param {number} rate
 */
export function follow(timeS, rate) {
  if (heldUntilMs === Infinity) heldUntilMs = performance.now() + 100;
  if (performance.now() < heldUntilMs) return;
  const clip = clips.findLast(({ startS, durationS }) => timeS !== null && startS <= timeS && timeS < startS + durationS);
  video.hidden = !clip;
  if (clip && clip !== current) video.src = clip.url;
  current = clip;
  plays = clip !== undefined && rate >= RATES[0] && rate <= RATES[1];
  if (!plays) video.pause();
  if (!clip || timeS === null || video.readyState < video.HAVE_METADATA) return;
  if (plays && video.paused) video.play().catch(() => {});
  if (plays) video.playbackRate = rate;
  const wantedS = timeS - clip.startS;
  if (!video.seeking && Math.abs(video.currentTime - wantedS) > (plays ? MAX_DRIFT_S * Math.max(rate, 1) : 0.01)) {
    video.currentTime = soughtS = wantedS;
  }
}
