// The normalised study that the page holds.

import { byId } from "peakjury/shared/dom.js";

/**
 * @typedef {{run: string, kind: string, batch: string, position: number}} Run
 * @typedef {{rows: number[], scores: number[][], explained: number[], ofBatches: number}} Components
 * @typedef {Record<string, any>} Analyte A row of the table of analytes.
 */

export const data = JSON.parse(byId("data").textContent ?? "");

/** @param {{columns: string[], rows: any[][]}} table */
const records = ({ columns, rows }) => rows.map((row) => Object.fromEntries(columns.map((name, i) => [name, row[i]])));

/** @param {string} packed A NumPy array, as the page holds it. */
function bytesOf(packed) {
  const text = atob(packed.slice(packed.indexOf(":") + 1));
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes.buffer;
}

export const runs = /** @type {Run[]} */ (records(data.runs));
/** @type {Analyte[]} */
export const analytes = records(data.analytes);
export const batches = [...new Set(runs.map((run) => run.batch))];

const stored = { before: new Uint16Array(bytesOf(data.before)), after: new Uint16Array(bytesOf(data.after)) };
const unused = new Set(new Uint32Array(bytesOf(data.unused)));

/**
 * By run: the natural logarithm of an analyte's value over that of the pooled QCs, or NaN.
 * @param {number} analyte
 * @param {"before" | "after"} stage
 */
export function logsOf(analyte, stage) {
  const own = stored[stage].subarray(analyte * runs.length, (analyte + 1) * runs.length);
  return Array.from(own, (value) => (value ? (value - data.packing.zero) / data.packing.steps : NaN));
}

/**
 * Whether the run is excluded, or is an outlying QC.
 * @param {number} analyte
 * @param {number} run
 */
export const isUnused = (analyte, run) => unused.has(analyte * runs.length + run);
