// The review page that is one file. The browser keeps the decisions, under the fingerprint of the page's picks.

import { addHeaderAction } from "peakjury/open/commands.js";
import { fromChanges, toChanges } from "peakjury/peaks/changes.js";
import { DATA, EARLIER, ITEMS } from "peakjury/peaks/data.js";
import { showScreen } from "peakjury/peaks/screen.js";
import { store } from "peakjury/peaks/state.js";
import { byId, el } from "peakjury/shared/dom.js";

/** @import { Changes } from "./changes.js" */

const KEY = `peakjury-review-${DATA.fingerprint}`;
const UNKEPT = "This browser cannot keep your work. Export it before you close or reload the page.";

let isExported = true;
let isKept = true;

function recall() {
  try {
    /** @type {{made: [number, Changes][], exported: boolean} | null} */
    const saved = JSON.parse(localStorage.getItem(KEY) ?? "null");
    isExported = saved?.exported ?? true;
    store.update({ decisions: new Map(saved?.made.map(([id, made]) => [id, fromChanges(id, made)])) });
  } catch {
    isKept = false;
  }
  showProgress();
}

function remember() {
  try {
    const made = [...store.state.decisions].map(([id, decision]) => [id, toChanges(id, decision)]);
    localStorage.setItem(KEY, JSON.stringify({ made, exported: isExported }));
    isKept = true;
  } catch {
    isKept = false;
  }
  showProgress();
}

function showProgress() {
  const reviewed = ITEMS.filter(({ id }) => store.state.decisions.has(id)).length;
  byId("progress").textContent = `${reviewed} of ${ITEMS.length} reviewed${isExported ? "" : " · not exported"}`;
  const notices = [DATA.note, !isKept && UNKEPT].flatMap((words) =>
    words ? [el("p", { className: "notice" }, words)] : [],
  );
  byId("banners").replaceChildren(...notices);
}

/** The rows of each decision, and the earlier ones that none replaces. */
function exportAnnotations() {
  const { decisions } = store.state;
  const kept = [...EARLIER].flatMap(([id, rows]) => (decisions.has(id) ? [] : rows));
  const rows = [...kept, ...[...decisions].sort(([a], [b]) => a - b).flatMap(([, { rows }]) => rows)];
  const columns = [...new Set([...DATA.earlier.columns, ...rows.flatMap(Object.keys)])];
  if (!window.download("annotations.csv", [columns, ...rows.map((cells) => columns.map((column) => cells[column]))]))
    return;
  isExported = true;
  remember();
}

recall();
addEventListener("storage", ({ key }) => key === KEY && recall());
addEventListener("beforeunload", (event) => !isKept && !isExported && event.preventDefault());
addHeaderAction({
  id: "export",
  words: "Export annotations",
  key: "E",
  does: "Export the annotations",
  primary: true,
  run: exportAnnotations,
});
showScreen({
  async load(id) {
    const sent = DATA.measurements.find((measurement) => measurement.id === id);
    return sent && { sent, axes: DATA.axes };
  },
  async save() {
    isExported = false;
    remember();
    return true;
  },
});
