// Going to a peak or to a row of the list, and coming back to it after a reload.

import { keyOf, listedRows, openRow, shownGroup, store } from "peakjury/open/state.js";

/** @import { Row } from "./types.js" */

const SAVED = "peakjury-place";

/**
 * @param {string} analyte
 * @param {string} run
 * @param {"run" | "grid"} [view]
 */
export function goTo(analyte, run, view = store.state.view) {
  const row = analyte === store.state.place?.analyte ? store.state.row : null;
  store.update({ tab: "peaks", place: { analyte, run }, view, row, dragged: null, previewed: null });
}

/**
 * A row of several runs opens as a grid.
 * @param {Row} row
 * @param {"run" | "grid"} [view]
 */
export function goToRow(row, view = row.ids.length > 1 ? "grid" : "run") {
  const { study } = store.state;
  if (!study) return;
  const place = { analyte: study.analytes[row.analyte], run: study.runs[row.runs[0]] };
  store.update({ place, view, row: { key: keyOf(row), at: listedRows().indexOf(row) }, dragged: null, previewed: null });
}

/**
 * Go up or down the list. If the open row is done, the one that took its place is the next.
 * @param {1 | -1} by
 */
export function step(by) {
  const rows = listedRows();
  const open = rows.findIndex((row) => row === openRow());
  const vacated = store.state.row?.at ?? 0;
  const next = open >= 0 ? rows[open + by] : rows[Math.min(vacated - Number(by < 0), rows.length - 1)];
  if (next) goToRow(next);
}

/** After a decision: the rest of the row, or else the next row. Someone who is not working down the list stays. */
export function goOn() {
  const row = openRow();
  if (row) goToRow(row, store.state.view);
  else if (store.state.row) step(1);
}

/** The open row may now ask about other runs than the one on the screen. It is then the next, and no longer the open one. */
export function leaveRowOfOtherRuns() {
  const [row, group] = [openRow(), shownGroup()];
  if (row && group && !row.ids.includes(group.id)) store.update({ row: { key: "", at: listedRows().indexOf(row) } });
}

export function keepPlace() {
  store.update(JSON.parse(sessionStorage.getItem(SAVED) ?? "{}"));
  store.watch(["place", "row", "view", "tab", "unit"], ({ place, row, view, tab, unit }) =>
    sessionStorage.setItem(SAVED, JSON.stringify({ place, row, view, tab, unit })),
  );
  store.watch(["study"], ({ study, place, batch }) => {
    if (!study || place) return;
    if (batch?.list.length) goToRow(batch.list[0]);
    else store.update({ place: { analyte: study.analytes[0], run: study.runs[0] }, view: "grid" });
  });
}
