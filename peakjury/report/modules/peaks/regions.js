// How the boundaries in a peak table follow when a neighbour is added, removed or integrated anew. Peaks are changed in place.

import { pointAt, valueAt } from "peakjury/peaks/numbers.js";

/** @import { Measurement, Peak, Side } from "./types.js" */

/**
 * Set a boundary. A drawn baseline stays the same line.
 * @type {(peak: Peak, side: Side, time: number) => void}
 */
export function setBoundary(peak, side, time) {
  const { start, end, baseline } = peak;
  if (baseline && time !== peak[side]) {
    const level = baseline[0] + ((baseline[1] - baseline[0]) * (time - start)) / (end - start);
    peak.baseline = side === "start" ? [level, baseline[1]] : [baseline[0], level];
  }
  peak[side] = time;
}

/**
 * Cut back the `others` that reach into a peak, as `give_way` does.
 * @type {(others: Peak[], peak: Peak) => void}
 */
export function giveWay(others, peak) {
  for (const other of others.filter((other) => other.kept && other !== peak)) {
    if (other.place[0] <= peak.start && other.end > peak.start) setBoundary(other, "end", peak.start);
    if (other.place[0] >= peak.end && other.start < peak.end) setBoundary(other, "start", peak.end);
  }
}

/**
 * Extend picks over their removed shoulders, as `give_back` does.
 * @param {Measurement} measurement
 * @param {Peak[]} peaks
 * @param {(peak: Peak, shoulder: Peak) => boolean} takes Whether a pick is one that may grow.
 */
export function giveBack({ integration }, peaks, takes) {
  const picks = peaks.filter(({ base }) => base?.picked);
  const valley = (/** @type {number} */ after) => picks[after]?.base?.valley ?? -Infinity;
  /** @type {(at: number, after: number) => boolean} */
  const isShoulder = (at, after) => valley(after) >= Number(integration?.shoulder) * Number(picks[at].base?.top);
  let left = -1;
  for (let right = 0; right <= picks.length; right++) {
    if (picks[right]?.denied) continue;
    let cut = left;
    for (let at = left; at < right; at++) if (valley(at) < valley(cut)) cut = at;
    for (let at = left + 1; at <= cut && isShoulder(at, at - 1); at++) {
      if (takes(picks[left], picks[at])) setBoundary(picks[left], "end", picks[at].end);
    }
    for (let at = right - 1; at > cut && isShoulder(at, at); at--) {
      if (takes(picks[right], picks[at])) setBoundary(picks[right], "start", picks[at].start);
    }
    left = right;
  }
}

/**
 * The apexes of the nearest peaks that stand to each side of a time.
 * @type {(peaks: Peak[], time: number) => [number, number]}
 */
export function neighbours(peaks, time) {
  const apexes = peaks.filter(({ kept }) => kept).map(({ place }) => place[0]);
  return [apexes.findLast((apex) => apex < time) ?? -Infinity, apexes.find((apex) => apex > time) ?? Infinity];
}

/**
 * As wide as is typical there, up to half way to the neighbours, as in `add_peaks`.
 * @type {(measurement: Measurement, peaks: Peak[], apex: number) => {start: number, end: number}}
 */
export function usualRegion({ integration }, peaks, apex) {
  if (!integration) return { start: NaN, end: NaN };
  const { axis, usualReach } = integration;
  const [before, after] = neighbours(peaks, apex);
  return {
    start: Math.max(valueAt(axis, pointAt(axis, apex) - usualReach), (before + apex) / 2),
    end: Math.min(valueAt(axis, pointAt(axis, apex) + usualReach), (after + apex) / 2),
  };
}
