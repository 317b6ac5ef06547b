// Traces as `report/packing.py` codes them, and what is looked up in them.

/** @import { Bounds, Peak, Signal, Trace } from "./types.js" */
/** @typedef {[low: number, high: number, packed: string]} Coded */

/**
 * @param {Coded} coded
 * @param {number} power
 */
function decoded([low, high, packed], power) {
  const [type, text] = packed.split(":");
  const { buffer } = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const codes = type === "uint32" ? new Uint32Array(buffer) : new Uint16Array(buffer);
  const top = 256 ** codes.BYTES_PER_ELEMENT - 1;
  return Array.from(codes, (code) => low + (high - low) * (code / top) ** power);
}

/**
 * Each signal is decoded when it is first looked at.
 * @param {{id: number, expected: number | null, traces: [string, number, Coded][]}[]} signals
 * @param {Coded[]} axes
 * @returns {Map<number, Signal>}
 */
export function unpackSignals(signals, axes) {
  return new Map(
    signals.map(({ id, expected, traces }) => {
      /** @type {Trace[] | undefined} */
      let unpacked;
      const unpack = () => traces.map(([name, axis, y]) => ({ name, x: decoded(axes[axis], 1), y: decoded(y, 2) }));
      const signal = {
        expected,
        get traces() {
          return (unpacked ??= unpack());
        },
      };
      return [id, signal];
    }),
  );
}

/**
 * @param {Signal} signal
 * @returns {Bounds}
 */
export function extentOf({ traces }) {
  const ends = traces.flatMap(({ x }) => (x.length ? [x[0], x[x.length - 1]] : []));
  return ends.length ? { start: Math.min(...ends), end: Math.max(...ends) } : { start: 0, end: 1 };
}

/**
 * A window of a few peak widths around a peak, or else around the expected time, within the traces.
 * @param {Signal} signal
 * @param {Bounds | null | undefined} peak
 */
export function around(signal, peak) {
  const whole = extentOf(signal);
  if (!peak) return whole;
  const margin = 2.5 * (peak.end - peak.start);
  const near = { start: Math.max(whole.start, peak.start - margin), end: Math.min(whole.end, peak.end + margin) };
  return near.start < near.end ? near : whole;
}

/**
 * The lowest and the highest point between two times.
 * @param {Trace[]} traces
 * @param {Bounds} bounds
 */
export function extremesWithin(traces, { start, end }) {
  const found = { low: 0, high: 0, apex: (start + end) / 2 };
  for (const { x, y } of traces) {
    for (let i = 0; i < x.length && x[i] <= end; i++) {
      if (x[i] < start) continue;
      found.low = Math.min(found.low, y[i]);
      if (y[i] > found.high) Object.assign(found, { high: y[i], apex: x[i] });
    }
  }
  return found;
}

/**
 * A peak between two times. It keeps the apex of `before` if that still lies inside.
 * @param {Trace[]} traces
 * @param {number[]} times
 * @param {Peak | null} [before]
 * @returns {Peak}
 */
export function peakBetween(traces, times, before) {
  const [start, end] = [Math.min(...times), Math.max(...times)];
  const keeps = before && start < before.apex && before.apex < end;
  return { start, end, apex: keeps ? before.apex : extremesWithin(traces, { start, end }).apex };
}
