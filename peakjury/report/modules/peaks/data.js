// What the page was written with: all picks, the earlier annotations, and perhaps signals.

import { byId } from "peakjury/shared/dom.js";

/** @import { Cells, Coded, Data, Item, Measurement, Numbers, Sent } from "./types.js" */

/** @type {Data} */
export const DATA = JSON.parse(byId("data").textContent ?? "");
export const IS_MAP = DATA.coordinates.length > 1;
export const IS_TABLE = DATA.coordinates[0] === "apex_s";
/** The columns of the annotations that hold boundaries. */
export const BOUNDS = IS_TABLE ? { start: "start_s", end: "end_s" } : { start: "start_x", end: "end_x" };
/** @type {{[unit: string]: number}} */
export const SECONDS = { min: 60, s: 1, ms: 0.001, h: 3600 };

/** @type {(packed: {[name: string]: string}) => {[name: string]: Numbers}} */
const unpackAll = (packed) =>
  Object.fromEntries(Object.entries(packed).map(([name, text]) => [name, window.unpack(text)]));

export const PICKS = unpackAll(DATA.picks);

/** @type {(row: number) => string[]} */
export const flagsOf = (row) => DATA.flags[PICKS.flags[row]].split(";").filter(Boolean);

/** @type {Map<number, Cells[]>} By measurement; those of other data are under -1. */
export const EARLIER = new Map();
DATA.earlier.rows.forEach((row, at) => {
  const id = DATA.earlier.ids[at];
  if (!EARLIER.has(id)) EARLIER.set(id, []);
  EARLIER.get(id)?.push(Object.fromEntries(DATA.earlier.columns.map((column, i) => [column, row[i]])));
});

/** @type {number[][]} By measurement, its rows of `PICKS`. */
export const PICK_ROWS = DATA.runs.map(() => []);
PICKS.run.forEach((id, row) => PICK_ROWS[id].push(row));

/** @type {Item[]} */
export const ITEMS = DATA.measurements.map(({ id, confidence }) => ({
  id,
  name: DATA.runs[id],
  confidence: confidence ?? NaN,
  rows: PICK_ROWS[id],
  doubtful: PICK_ROWS[id].filter((row) => PICKS.confidence[row] < DATA.sure).length,
}));

/**
 * The inverse of `report/packing.py`.
 * @type {(coded: Coded, power: number) => Float64Array}
 */
function decoded([low, high, packed], power) {
  const codes = window.unpack(packed);
  const top = 256 ** codes.BYTES_PER_ELEMENT - 1;
  return new Float64Array(codes).map((code) => low + (high - low) * (code / top) ** power);
}

/** @type {(id: number, sent: Sent, axes: Coded[]) => Measurement} */
export function unpackMeasurement(id, sent, axes) {
  const columns = unpackAll(sent.candidates);
  const names = IS_MAP ? ["x", "y"] : ["x"];
  const candidates = Array.from(columns.x, (_, row) => {
    const cell = (/** @type {string} */ name) => columns[name]?.[row] ?? NaN;
    /** @type {[number, number]} */
    const levels = [cell("baseline_start"), cell("baseline_end")];
    return {
      place: names.map(cell),
      reach: names.map((name) => cell(`${name}Reach`)),
      picked: cell("picked") > 0,
      manual: cell("manual") > 0,
      added: cell("added") > 0,
      start: cell("start_x"),
      end: cell("end_x"),
      baseline: levels.some(Number.isNaN) ? undefined : levels,
      height: cell("height"),
      area: cell("picked") ? cell("net_area") : NaN,
      confidence: cell("confidence"),
      snr: cell("snr"),
      top: cell("top"),
      valley: cell("valley"),
    };
  });
  const { intensity, integration, labels } = sent;
  const own = { id, x: decoded(axes[sent.x], 1), candidates: candidates.sort((a, b) => a.place[0] - b.place[0]) };
  if (!intensity) {
    return {
      ...own,
      y: decoded(axes[sent.y], 1),
      map: { cells: window.unpack(sent.cells), summits: window.unpack(sent.summits), labels },
    };
  }
  const y = decoded(intensity, 2);
  if (!integration) return { ...own, y };
  const baselines = integration.baselines.map((coded) => decoded(coded, 2));
  return { ...own, y, integration: { ...integration, axis: window.unpack(integration.axis), baselines } };
}
