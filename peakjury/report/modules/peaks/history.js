// The decisions, with the page's one undo; and opening a measurement.

import { DATA, unpackMeasurement } from "peakjury/peaks/data.js";
import { store } from "peakjury/peaks/state.js";

/** @import { Cells, Decision, Home, Measurement, Range, Step } from "./types.js" */

/** @type {Home} */
let home;

/** @param {Home} given */
export const useHome = (given) => (home = given);

/** @type {(measurement: Measurement) => Range[]} */
export const wholeFrame = ({ x, y, map }) => (map ? [x, y] : [x]).map((axis) => [axis[0], axis[axis.length - 1]]);

/** @param {number} id */
export async function openMeasurement(id) {
  if (id === store.state.current && store.state.shown) return;
  store.update({ current: id, shown: null, draft: null, selected: "" });
  const loaded = await home.load(id);
  if (!loaded || id !== store.state.current || store.state.shown) return;
  const shown = unpackMeasurement(id, loaded.sent, loaded.axes);
  store.update({ shown, frame: wholeFrame(shown), timeUnit: store.state.timeUnit || (shown.integration?.unit ?? "") });
  try {
    sessionStorage.setItem("peakjury-place", DATA.runs[id]);
  } catch {
    // Only the place in the list is lost.
  }
}

/** The measurement that was open before the page was loaded again, or -1. */
export function lastOpened() {
  try {
    return DATA.runs.indexOf(sessionStorage.getItem("peakjury-place") ?? "");
  } catch {
    return -1;
  }
}

/** @param {Step} step */
export function decisionsAfter([id, decision]) {
  const decisions = new Map(store.state.decisions);
  if (decision) decisions.set(id, decision);
  else decisions.delete(id);
  return decisions;
}

/**
 * Take a step, and put its inverse in the past or the future. If it cannot be saved, the history is as it was.
 * @param {Step} step
 * @param {(inverse: Step) => {past: Step[], future: Step[]}} recorded
 */
async function take(step, recorded) {
  const { decisions, past, future } = store.state;
  const [id, decision] = step;
  const history = recorded([id, decisions.get(id)]);
  store.update({ decisions: decisionsAfter(step), draft: null, ...history });
  if (!(await home.save(id, decision)) && store.state.past === history.past) store.update({ past, future });
}

/** @type {(rows?: Cells[], others?: Cells[]) => boolean} */
function areSame(rows, others) {
  if (!rows || !others) return rows === others;
  const agree = (/** @type {Cells} */ a, /** @type {Cells} */ b) =>
    Object.keys(a).every((column) => a[column] === (b[column] ?? null));
  return (
    rows.length === others.length && rows.every((cells, at) => agree(cells, others[at]) && agree(others[at], cells))
  );
}

/**
 * Decide on the measurement on the screen, or with `undefined` withdraw the decision.
 * @param {Decision | undefined} decision
 */
export function decide(decision) {
  const { shown, decisions, past } = store.state;
  const standing = decisions.get(store.state.current);
  const isSame = decision?.least === standing?.least && areSame(decision?.rows, standing?.rows);
  if (!shown || isSame) store.update({ draft: null });
  else take([shown.id, decision], (inverse) => ({ past: [...past, inverse], future: [] }));
}

export function undo() {
  const { past, future } = store.state;
  retrace(past.at(-1), (inverse) => ({ past: past.slice(0, -1), future: [...future, inverse] }));
}

export function redo() {
  const { past, future } = store.state;
  retrace(future.at(-1), (inverse) => ({ past: [...past, inverse], future: future.slice(0, -1) }));
}

/** @type {(step: Step | undefined, recorded: Parameters<typeof take>[1]) => void} */
function retrace(step, recorded) {
  if (!step) return;
  take(step, recorded);
  openMeasurement(step[0]);
}
