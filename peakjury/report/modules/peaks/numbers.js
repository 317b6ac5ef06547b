// Looking up values along sorted axes.

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/**
 * The first index at which a sorted array is at least `value`.
 * @param {ArrayLike<number>} sorted
 * @param {number} value
 */
export function bisect(sorted, value) {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** @type {(sorted: ArrayLike<number>, value: number) => number} */
export function nearest(sorted, value) {
  const above = Math.min(bisect(sorted, value), sorted.length - 1);
  return above > 0 && value - sorted[above - 1] < sorted[above] - value ? above - 1 : above;
}

/**
 * A position as a fractional index, within the axis.
 * @type {(sorted: ArrayLike<number>, value: number) => number}
 */
export function pointAt(sorted, value) {
  const above = clamp(bisect(sorted, value), 1, sorted.length - 1);
  return above - clamp((sorted[above] - value) / (sorted[above] - sorted[above - 1]), 0, 1) || 0;
}

/**
 * The value at a fractional index.
 * @type {(values: ArrayLike<number>, point: number) => number}
 */
export function valueAt(values, point) {
  const below = clamp(Math.floor(point), 0, values.length - 1);
  const share = point - below;
  return share > 0 && below + 1 < values.length
    ? values[below] + share * (values[below + 1] - values[below])
    : values[below];
}
