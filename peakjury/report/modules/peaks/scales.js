// The scales of intensity, and positions in words.

import { fixed } from "peakjury/open/words.js";
import { clamp } from "peakjury/peaks/numbers.js";
import { store, unitSize } from "peakjury/peaks/state.js";

/** @import { Place } from "./types.js" */
/** @typedef {{to(value: number): number, from(height: number): number, ticks?(low: number, high: number): number[]}} Scale */

const TICKS = 6;
const SAMPLED = 2000;

/**
 * The logarithmic scale is linear below the signal's usual level, so it has a place for zero and for negative values.
 * @type {(name: string, intensities: Float64Array) => Scale}
 */
export function scaleOf(name, intensities) {
  if (name === "root") {
    const to = (/** @type {number} */ value) => Math.sign(value) * Math.abs(value) ** 0.5;
    const from = (/** @type {number} */ height) => height * Math.abs(height);
    /** @type {Scale["ticks"]} */
    const ticks = (low, high) => {
      const digits = low > 0 ? 1 + Math.ceil(Math.log10(high / (high - low))) : 1;
      return Array.from({ length: TICKS }, (_, at) =>
        to(Number(from(low + ((high - low) * (at + 0.3)) / TICKS).toPrecision(digits))),
      );
    };
    return { to, from, ticks };
  }
  if (name !== "log") return { to: (value) => value, from: (height) => height };
  const step = Math.ceil(intensities.length / SAMPLED);
  const sizes = intensities
    .filter((value, at) => value !== 0 && at % step === 0)
    .map(Math.abs)
    .sort();
  const power = Math.floor(Math.log10(sizes[sizes.length >> 2] ?? 1));
  const to = (/** @type {number} */ value) => Math.asinh(value / 10 ** power);
  const powers = Array.from({ length: 20 }, (_, at) => to(10 ** (power + at)));
  return { to, from: (height) => 10 ** power * Math.sinh(height), ticks: () => [0, ...powers] };
}

/**
 * A place in the unit that is shown, with the digits that the spacing of the points warrants.
 * @param {Place} place
 */
export function placeWords(place) {
  const { shown } = store.state;
  return place.map((value, at) => {
    const axis = (at ? shown?.y : shown?.x) ?? [0, 1];
    const spacing = (axis[axis.length - 1] - axis[0]) / axis.length / unitSize();
    return fixed(
      value / unitSize(),
      clamp(Math.ceil(-Math.log10(spacing)) + (shown?.map || shown?.integration ? 0 : 2), 0, 12),
    );
  });
}
