// Zooming, panning and selecting.

import { wholeFrame } from "peakjury/peaks/history.js";
import { clamp } from "peakjury/peaks/numbers.js";
import { selectedPeak, store, visiblePeaks } from "peakjury/peaks/state.js";

/** @import { Peak, Range } from "./types.js" */

const CLOSEST = 1e-6;

/**
 * Move the frame, keeping its size where it meets the end of an axis.
 * @param {(range: Range, axis: number) => number[]} move
 */
export function look(move) {
  const { shown, frame } = store.state;
  if (!shown) return;
  /** @type {Range[]} */
  const moved = wholeFrame(shown).map(([first, last], axis) => {
    const [low, high] = move(frame[axis], axis);
    const whole = last - first || 1;
    const span = clamp(high - low, whole * CLOSEST, whole);
    const start = clamp(low, first, first + whole - span);
    return [start, start + span];
  });
  store.update({ frame: moved });
}

/** @type {(factor: number, about?: number[]) => void} */
export const zoom = (factor, about) =>
  look((range, axis) => {
    const centre = about?.[axis] ?? (range[0] + range[1]) / 2;
    return range.map((end) => centre + (end - centre) * factor);
  });

/** @param {number[]} shares Of the frame, for each axis. */
export const pan = (...shares) =>
  look((range, axis) => range.map((end) => end + (shares[axis] ?? 0) * (range[1] - range[0])));

export const zoomOut = () => look(() => [-Infinity, Infinity]);

/** @param {Peak} peak */
export const zoomTo = ({ place, start, end, base }) =>
  look((range, axis) => {
    if (!axis && start < end) return [start - (end - start), end + (end - start)];
    const reach = base ? 10 * base.reach[axis] : (range[1] - range[0]) / 10;
    return [place[axis] - reach, place[axis] + reach];
  });

/** @param {Peak | undefined} peak */
export function select(peak) {
  if (!peak) return;
  store.update({ selected: String(peak.place) });
  const isInSight = store.state.frame.every(([low, high], axis) => low <= peak.place[axis] && peak.place[axis] <= high);
  if (isInSight) return;
  look(([low, high], axis) => {
    const at = peak.place[axis];
    return at < low || at > high ? [at - (high - low) / 2, at + (high - low) / 2] : [low, high];
  });
}

/** @param {number} by */
export function walk(by) {
  const peaks = visiblePeaks();
  const { frame } = store.state;
  const selected = selectedPeak();
  const at = selected ? peaks.indexOf(selected) : -1;
  select(at < 0 ? peaks.find(({ place }) => place[0] >= frame[0][0]) : peaks[at + by]);
}

/** Select the least confident pick, or the one that comes after the selected in confidence. */
export function walkByDoubt() {
  const picks = visiblePeaks().filter(({ base }) => base?.picked);
  picks.sort((a, b) => Number(a.base?.confidence) - Number(b.base?.confidence));
  const selected = selectedPeak();
  select(picks[(picks.findIndex((peak) => peak === selected) + 1) % picks.length]);
}
