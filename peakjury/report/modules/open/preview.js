// The dialog that shows which results differ between two states, and may ask whether to go on.

import { openDialog } from "peakjury/open/dialog.js";
import { store } from "peakjury/open/state.js";
import { brief, clock, known, listing, records, shortRun } from "peakjury/open/words.js";
import { el } from "peakjury/shared/dom.js";

/** @import { Differences, Record } from "./types.js" */

/**
 * A figure before and after, or just once if it stays.
 * @param {string} name
 * @param {(value: number | null) => string} format
 */
const fromTo = (name, format) => (/** @type {Record} */ row) => {
  const [before, after] = [format(row[`${name}_before`]), format(row[`${name}_after`])];
  return before === after ? el("span", { className: "muted" }, after) : `${before} → ${after}`;
};

/** @param {Record} row */
function changeOf({ change, detected_before: was, detected_after: is, concentration_after, response_after }) {
  if (!known(change)) return (concentration_after ?? response_after) ? "new result" : "no result";
  if (!change && was !== is) return is ? "now detected" : "not detected";
  return Math.abs(change) < 0.05 ? "under 0.1%" : `${change > 0 ? "+" : "−"}${Math.abs(change).toFixed(1)}%`;
}

/**
 * @param {string} title
 * @param {Differences} differences
 * @param {string} [confirming] The words on the button that goes on. Without them, the dialog only informs.
 * @returns {Promise<boolean>} Whether that button was pressed.
 */
export function showPreview(title, { words, count, table }, confirming) {
  const rows = records(table);
  const amount = rows.some((row) => known(row.concentration_before ?? row.concentration_after));
  const columns = [
    { heading: "Analyte", isText: true, cell: (/** @type {Record} */ row) => row.analyte },
    { heading: "Run", isText: true, cell: (/** @type {Record} */ row) => shortRun(row.run) },
    { heading: `Apex (${store.state.unit})`, cell: fromTo("apex_s", clock) },
    { heading: "Net area", cell: fromTo("net_area", (value) => brief(value, 3)) },
    { heading: amount ? "Concentration" : "Ratio", cell: fromTo(amount ? "concentration" : "response", brief) },
    { heading: "Change", cell: changeOf },
  ];
  const cancel = el("button", { id: "cancel", onclick: () => dialog.close() }, "Cancel");
  const confirm = el("button", { id: "confirm", className: "primary" }, confirming ?? "");
  confirm.onclick = ({ detail }) => detail > 1 || dialog.close("confirmed");
  const dialog = openDialog(
    title,
    el("p", { id: "preview-words" }, words),
    rows.length > 0 && el("div", { id: "preview", className: "scrolls" }, listing(columns, rows)),
    count > rows.length && el("p", { className: "muted" }, `These are the first ${rows.length} of ${count}.`),
    Boolean(confirming) && el("p", { className: "row end" }, cancel, confirm),
  );
  return new Promise((done) => dialog.addEventListener("close", () => done(dialog.returnValue === "confirmed")));
}
