// Where a click puts a peak.

import { bisect, nearest } from "peakjury/peaks/numbers.js";

/** @import { Measurement, Peak, Place, Range } from "./types.js" */

/**
 * The highest point within a box. On a map it is the highest summit, or else the middle of the box.
 * @type {(measurement: Measurement, box: Range[]) => Place}
 */
export function summitIn({ x, y, map }, box) {
  const [[left, right]] = box;
  if (map) {
    let at = 0;
    const isInside = () =>
      box.every(([low, high], axis) => map.summits[at + axis] >= low && map.summits[at + axis] <= high);
    while (at < map.summits.length && !isInside()) at += 2;
    return box.map(([low, high], axis) => Number((map.summits[at + axis] ?? (low + high) / 2).toPrecision(7)));
  }
  let best = nearest(x, (left + right) / 2);
  for (let at = bisect(x, left); x[at] <= right; at++) if (y[at] > y[best]) best = at;
  return [Number(x[best].toPrecision(9))];
}

/**
 * The peak that an annotation at a place would be about, if any.
 * @type {(measurement: Measurement, peaks: Peak[], place: Place) => Peak | undefined}
 */
export function peakAt({ x, y }, peaks, place) {
  const axes = [x, y];
  const isThere = (/** @type {Peak} */ peak) =>
    place.every((value, axis) => {
      const own = peak.place[axis];
      return (
        Math.abs(own - value) <= Number(peak.base?.reach[axis]) ||
        Math.abs(nearest(axes[axis], own) - nearest(axes[axis], value)) <= 1
      );
    });
  return peaks.filter(isThere).sort((a, b) => Math.abs(a.place[0] - place[0]) - Math.abs(b.place[0] - place[0]))[0];
}
