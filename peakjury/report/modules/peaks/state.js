// The page's one store. It is that of an open folder, whose header and dialogs this page shares, with more parts.

import { store as openStore } from "peakjury/open/state.js";
import { BOUNDS, DATA, EARLIER, flagsOf, IS_TABLE, PICK_ROWS, SECONDS } from "peakjury/peaks/data.js";
import { peaksOf, stateOf } from "peakjury/peaks/peaks.js";

/** @import { State } from "peakjury/open/types.js" */
/** @import { Store } from "peakjury/shared/store.js" */
/** @import { Cells, Measurement, Peak, PeakListState } from "./types.js" */

export const store = /** @type {Store<State & PeakListState>} */ (/** @type {unknown} */ (openStore));

const { generation = "", runs, exports = [] } = DATA;
store.update({
  study: /** @type {State["study"]} */ ({ generation, runs, exports }),
  current: -1,
  shown: null,
  decisions: new Map(),
  past: [],
  future: [],
  draft: null,
  selected: "",
  frame: [],
  scale: "linear",
  timeUnit: "",
  contrast: 0.1,
  showsRejected: !IS_TABLE,
  narrowing: null,
  listed: [],
});

/** @type {{shown?: Measurement, rows?: Cells[], peaks: Peak[]}} */
let last = { peaks: [] };

/** Every candidate and added peak of the measurement on the screen, by position. They must not be changed. */
export function shownPeaks() {
  const { shown, draft, decisions } = store.state;
  if (!shown) return [];
  const decision = draft ?? decisions.get(shown.id);
  const rows = decision?.rows ?? EARLIER.get(shown.id);
  if (shown !== last.shown || rows !== last.rows) {
    // A plain list names every peak. Corrections, which picking has applied or which deny a peak, leave the rest be.
    const isApplied = PICK_ROWS[shown.id].some((row) => flagsOf(row).includes("manual"));
    const isWhole = !decision && !isApplied && Boolean(rows?.every(({ present }) => present));
    last = { shown, rows, peaks: peaksOf(shown, rows ?? [], isWhole) };
  }
  return last.peaks;
}

export const visiblePeaks = () =>
  shownPeaks().filter((peak) => store.state.showsRejected || stateOf(peak) !== "rejected");

export function selectedPeak() {
  const across = parseFloat(store.state.selected);
  return shownPeaks().find(({ place }) => place[0] === across && String(place) === store.state.selected);
}

/** By what positions are divided to be shown. */
export const unitSize = () => SECONDS[store.state.timeUnit] ?? 1;

/** @param {number} id */
export function statusOf(id) {
  const rows = store.state.decisions.get(id)?.rows;
  if (!rows) return EARLIER.has(id) ? "annotated" : "";
  const isChanged = rows.length !== PICK_ROWS[id].length || rows.some((cells) => !cells.present || cells[BOUNDS.start]);
  return isChanged ? "corrected" : "accepted";
}
