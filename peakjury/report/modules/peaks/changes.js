// A decision as its difference from the picks, which is small enough for the browser's storage.

import { BOUNDS, DATA, EARLIER, PICK_ROWS, PICKS } from "peakjury/peaks/data.js";

/** @import { Cells, Decision, Place } from "./types.js" */
/**
 * @typedef {object} Changes
 * @property {number[]} removed The rows of `PICKS` that are not simply confirmed.
 * @property {Cells[]} [rows] All other annotations.
 * @property {Place[]} [added] What earlier releases kept in place of those.
 */

/** @type {(row: number) => Place} */
const placeOfPick = (row) => DATA.coordinates.map((_, axis) => PICKS["xy"[axis]][row]);
/** @type {(cells: Cells) => Place} */
const placeIn = (cells) => DATA.coordinates.map((column) => cells[column]);
/** @type {(id: number, place: Place, present: number) => Cells} */
const cellsOf = (id, place, present) => ({
  ...DATA.keys[id],
  ...Object.fromEntries(DATA.coordinates.map((column, axis) => [column, place[axis]])),
  present,
});

/** @type {WeakMap<Decision, Changes>} */
const known = new WeakMap();

/** @type {(id: number, decision: Decision) => Changes} */
export function toChanges(id, decision) {
  const found = known.get(decision);
  if (found) return found;
  const unconfirmed = new Map(PICK_ROWS[id].map((row) => [String(placeOfPick(row)), row]));
  const plainCount = Object.keys(cellsOf(id, [], 1)).length;
  const isPlain = (/** @type {Cells} */ cells) =>
    cells.present && Object.values(cells).filter((cell) => cell !== null).length === plainCount;
  const rows = decision.rows.filter((cells) => !(isPlain(cells) && unconfirmed.delete(String(placeIn(cells)))));
  const changes = { ...decision, rows, removed: [...unconfirmed.values()] };
  known.set(decision, changes);
  return changes;
}

/** @type {(id: number, changes: Changes) => Decision} */
export function fromChanges(id, { removed, rows, added = [], ...slider }) {
  const gone = new Set(removed);
  const confirmed = PICK_ROWS[id].filter((row) => !gone.has(row)).map((row) => cellsOf(id, placeOfPick(row), 1));
  const all = rows ? [...confirmed, ...rows] : withEarlier(id, confirmed, removed, added);
  return { ...slider, rows: all.sort((a, b) => placeIn(a)[0] - placeIn(b)[0]) };
}

/**
 * The rows of an earlier release's decision, which left boundaries and denials in the page's annotations.
 * @type {(id: number, confirmed: Cells[], removed: number[], added: Place[]) => Cells[]}
 */
function withEarlier(id, confirmed, removed, added) {
  const earlier = EARLIER.get(id) ?? [];
  const kept = [...confirmed, ...added.map((place) => cellsOf(id, place, 1))].map((cells) => {
    const [apex] = placeIn(cells);
    return { ...earlier.find((old) => old.present && old[BOUNDS.start] <= apex && apex <= old[BOUNDS.end]), ...cells };
  });
  const rows = [...kept, ...removed.map((row) => cellsOf(id, placeOfPick(row), 0))];
  const marked = new Set(rows.map((cells) => String(placeIn(cells))));
  return [...rows, ...earlier.filter((old) => !old.present && !marked.has(String(placeIn(old))))];
}
