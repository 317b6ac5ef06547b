// The searchable list of measurements. Only the rows in sight exist as elements.

import { fixed, shortRun } from "peakjury/open/words.js";
import { DATA, flagsOf, ITEMS } from "peakjury/peaks/data.js";
import { lastOpened, openMeasurement } from "peakjury/peaks/history.js";
import { clamp } from "peakjury/peaks/numbers.js";
import { statusOf, store } from "peakjury/peaks/state.js";
import { byId, control, el } from "peakjury/shared/dom.js";

/** @import { Item } from "./types.js" */

const ROW_HEIGHT = 46;
export const MARKS = { accepted: "✓", corrected: "✎", annotated: "•", "": "" };
const natural = new Intl.Collator("en", { numeric: true }).compare;
const sureness = (/** @type {Item} */ { confidence }) => (confidence >= 0 ? confidence : -1);

/** @type {{[name: string]: (a: Item, b: Item) => number}} */
const ORDERS = {
  "Least confident": (a, b) => sureness(a) - sureness(b),
  "Most confident": (a, b) => sureness(b) - sureness(a),
  "By name": (a, b) => natural(a.name, b.name),
};
/** @type {{[name: string]: (item: Item) => unknown}} */
const FILTERS = {
  All: () => true,
  Doubtful: ({ id, doubtful }) => doubtful && !statusOf(id),
  "Not decided": ({ id }) => !statusOf(id),
  Reviewed: ({ id }) => store.state.decisions.has(id),
  Flagged: ({ rows }) => rows.some((row) => flagsOf(row).length),
};

/** @type {(share: number, isLow: boolean) => HTMLElement} */
export function meter(share, isLow) {
  const filled = el("span", {});
  filled.style.width = `${100 * (share || 0)}%`;
  return el("span", { className: isLow ? "meter low" : "meter" }, filled);
}

/** @type {(item: Item, place: number) => HTMLElement} */
function entry({ id, name, confidence, rows, doubtful }, place) {
  const made = el(
    "div",
    {
      className: "entry",
      role: "option",
      ariaSelected: String(id === store.state.current),
      onclick: () => openMeasurement(id),
    },
    el("span", { className: "mark", title: statusOf(id) }, MARKS[statusOf(id)]),
    el("span", { className: "name clip", title: name }, shortRun(name)),
    el("span", { className: "number" }, fixed(confidence, 2)),
    el("span", { className: "muted small clip" }, `${rows.length} picked, ${doubtful} doubtful`),
    meter(confidence, confidence < DATA.sure),
  );
  made.style.top = `${place * ROW_HEIGHT}px`;
  return made;
}

function drawEntries() {
  const { listed } = store.state;
  const first = Math.floor(byId("list").scrollTop / ROW_HEIGHT);
  const inSight = listed.slice(first, first + Math.ceil(byId("list").clientHeight / ROW_HEIGHT) + 1);
  byId("rows").replaceChildren(...inSight.map((item, at) => entry(item, first + at)));
  const share = listed.length < ITEMS.length ? `${listed.length} of ` : "";
  byId("count").textContent = listed.length ? `${share}${ITEMS.length} listed` : "Nothing matches";
}

/**
 * Apply the search, filter and order. Deciding does not, so that rows never move under the pointer.
 * @param {number} [wanted] The measurement to open, if it is listed.
 */
function refill(wanted) {
  const words = control("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const { narrowing } = store.state;
  const listed = ITEMS.filter(({ name }) => words.every((word) => name.toLowerCase().includes(word)))
    .filter(FILTERS[control("filter").value])
    .filter(({ rows }) => !narrowing || rows.some(narrowing.test))
    .sort(ORDERS[control("order").value]);
  store.update({ listed });
  const opened = listed.find(({ id }) => id === wanted) ?? listed[0];
  if (opened) openMeasurement(opened.id);
}

/** @param {number} by */
export function step(by) {
  const { listed, current } = store.state;
  const next = listed[listed.findIndex(({ id }) => id === current) + by];
  if (next) openMeasurement(next.id);
}

export function nextDoubtful() {
  const left = ITEMS.filter(FILTERS.Doubtful).sort(ORDERS["Least confident"]);
  if (left.length) openMeasurement(left[(left.findIndex(({ id }) => id === store.state.current) + 1) % left.length].id);
}

export function showList() {
  for (const [id, choices] of Object.entries({ order: ORDERS, filter: FILTERS })) {
    byId(id).append(...Object.keys(choices).map((name) => el("option", {}, name)));
    byId(id).onchange = () => refill();
  }
  byId("search").oninput = () => refill();
  byId("search").onkeydown = ({ key }) =>
    void (["Enter", "ArrowDown"].includes(key) && setTimeout(() => byId("list").focus()));
  byId("narrowed").onclick = () => store.update({ narrowing: null });
  byId("list").onscroll = drawEntries;
  new ResizeObserver(drawEntries).observe(byId("list"));
  store.watch(["listed", "current"], ({ listed, current }) => {
    const list = byId("list");
    const top = ROW_HEIGHT * listed.findIndex(({ id }) => id === current);
    byId("rows").style.height = `${listed.length * ROW_HEIGHT}px`;
    if (top >= 0) list.scrollTop = clamp(list.scrollTop, top + 3 * ROW_HEIGHT - list.clientHeight, top);
  });
  store.watch(["listed", "current", "decisions"], drawEntries);
  store.watch(["narrowing"], ({ narrowing }) => {
    byId("narrowed").hidden = !narrowing;
    byId("narrowed").textContent = `${narrowing?.label} ✕`;
    control("search").value = "";
    control("filter").value = "All";
    refill(lastOpened());
  });
}
