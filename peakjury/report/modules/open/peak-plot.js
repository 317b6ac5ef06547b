// The large plot of one run: zooming, and dragging its boundaries.

import { candidatesOf } from "peakjury/open/choices.js";
import { Chromatogram, colourOf } from "peakjury/open/chromatogram.js";
import { addCommands } from "peakjury/open/commands.js";
import { setPeak } from "peakjury/open/deciding.js";
import { ask } from "peakjury/open/server.js";
import { shownGroup, store } from "peakjury/open/state.js";
import { around, extentOf, peakBetween } from "peakjury/open/traces.js";
import { known, records } from "peakjury/open/words.js";
import { byId, control, el, refillIfOther } from "peakjury/shared/dom.js";

/** @import uPlot from "uplot" */
/** @import { Bounds, Peak, Signal } from "./types.js" */

/** A shorter drag is a click. */
const LEAST_DRAG_PX = 4;
const ZOOM_STEP = 0.7;

/** @type {Signal | undefined} */
let signal;
/** @type {Bounds} */
let range = { start: 0, end: 1 };
/** @type {string[]} */
let hidden = [];
let previewing = false;
/** @type {number | undefined} */
let followedApex;

const marks = el("div", {});
const strip = el("div", { id: "strip" }, "Drag here to draw a new peak");
const plot = new Chromatogram(byId("plot"), {
  cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: LEAST_DRAG_PX }, bind: { dblclick: () => null } },
  hooks: { setSelect: [zoomToSelection] },
});

/** @param {number} share Of the plot's width. */
const timeAt = (share) => range.start + Math.min(Math.max(share, 0), 1) * (range.end - range.start);
/** @param {number} time */
const shareOf = (time) => (time - range.start) / (range.end - range.start);
const shownTraces = () => signal?.traces.filter(({ name }) => !hidden.includes(name)) ?? [];

/** @param {MouseEvent} event */
function timeUnder({ clientX }) {
  const { left, width } = strip.getBoundingClientRect();
  return timeAt((clientX - left) / width);
}

/** @param {Bounds} wanted */
function look({ start, end }) {
  if (!signal) return;
  const whole = extentOf(signal);
  const span = Math.min(Math.max(end - start, 1e-4 * (whole.end - whole.start)), whole.end - whole.start);
  const first = Math.min(Math.max(start, whole.start), whole.end - span);
  range = { start: first, end: first + span };
  draw();
}

/** @type {(factor: number, centre?: number) => void} */
const zoom = (factor, centre = timeAt(0.5)) =>
  look({ start: centre - (centre - range.start) * factor, end: centre + (range.end - centre) * factor });
const zoomToPeak = () => signal && look(around(signal, shownGroup()?.peak));
const zoomOut = () => signal && look(extentOf(signal));

/** @param {uPlot} zoomed */
function zoomToSelection(zoomed) {
  const { left, width } = zoomed.select;
  const whole = zoomed.over.clientWidth;
  zoomed.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
  if (width > LEAST_DRAG_PX) look({ start: timeAt(left / whole), end: timeAt((left + width) / whole) });
}

/**
 * Fetch the result that the dragged peak would give, one request at a time.
 * @param {number} id
 */
async function preview(id) {
  if (previewing) return;
  previewing = true;
  for (let sent; byId("plot").matches(".dragging") && store.state.dragged && sent !== store.state.dragged; ) {
    sent = store.state.dragged;
    const keep = (/** @type {any} */ table) => (store.state.dragged ? { previewed: records(table)[0] } : {});
    await ask("preview", { changes: [{ id, present: true, ...sent }] }, keep).catch(() => {});
  }
  previewing = false;
}

/**
 * @param {PointerEvent} from
 * @param {number} anchor The boundary that stays.
 * @param {Peak | null} before
 */
function drag(from, anchor, before) {
  const group = shownGroup();
  if (!group || from.button) return;
  from.preventDefault();
  const listening = new AbortController();
  /** @type {Peak | null} */
  let peak = null;
  const move = (/** @type {PointerEvent} */ to) => {
    if (!peak && Math.abs(to.clientX - from.clientX) < LEAST_DRAG_PX) return;
    peak = peakBetween(shownTraces(), [anchor, timeUnder(to)], before);
    store.update({ dragged: peak });
    preview(group.id);
  };
  const end = (/** @type {Event} */ event) => {
    if (event instanceof KeyboardEvent && event.key !== "Escape") return;
    listening.abort();
    byId("plot").classList.remove("dragging");
    const stands = event.type === "pointerup" && shownGroup()?.id === group.id;
    if (stands && peak && peak.start < peak.end) setPeak(peak);
    else store.update({ dragged: null, previewed: null });
  };
  byId("plot").classList.add("dragging");
  addEventListener("pointermove", move, { signal: listening.signal });
  for (const type of ["pointerup", "pointercancel", "keydown"]) addEventListener(type, end, { signal: listening.signal });
}

/**
 * @param {"start" | "end"} side
 * @param {number} direction
 */
function nudge(side, direction) {
  const peak = store.state.dragged ?? shownGroup()?.peak;
  const times = shownTraces()[0]?.x;
  if (!peak || !times || store.state.view !== "run") return;
  const slack = 1e-3;
  const next = direction > 0 ? times.find((time) => time > peak[side] + slack) : times.findLast((time) => time < peak[side] - slack);
  const moved = { ...peak, [side]: next ?? peak[side] };
  if (moved.start < moved.end) setPeak(peakBetween(shownTraces(), [moved.start, moved.end], peak));
}

/**
 * @param {HTMLElement} mark
 * @param {number} time
 */
function placed(mark, time) {
  mark.style.left = `${100 * shareOf(time)}%`;
  return Math.abs(shareOf(time) - 0.5) <= 0.501 ? [mark] : [];
}

function draw() {
  const { dragged, view, tab } = store.state;
  const group = shownGroup();
  if (!group || !signal || view !== "run" || tab !== "peaks") return;
  plot.show({ group, signal, range, dragged, hidden });
  const peak = dragged ?? group.peak;
  const handles = /** @type {const} */ (["start", "end"]).flatMap((side) => {
    if (!peak) return [];
    const handle = el("div", { id: `handle-${side}`, className: "handle", title: `Drag the ${side} of the peak` });
    handle.onpointerdown = (event) => drag(event, side === "start" ? peak.end : peak.start, peak);
    return placed(handle, peak[side]);
  });
  const labels = candidatesOf(group).flatMap(({ key, peak }) => {
    const properties = { className: "candidate", tabIndex: -1, title: "Choose this other candidate" };
    return placed(el("button", { ...properties, onclick: () => choose(peak) }, key), peak.apex);
  });
  marks.replaceChildren(...labels, ...handles);
  if (plot.over !== marks.parentElement) plot.over?.append(marks, strip);
  const drawn = signal;
  refillIfOther(byId("legend"), [group.id, hidden, store.state.study?.generation], () => legendOf(drawn, Boolean(group.stored?.peak)));
}

/** @param {Peak} peak */
function choose(peak) {
  if (signal && Math.abs(shareOf(peak.apex) - 0.5) > 0.5) look(around(signal, peak));
  setPeak(peak);
}

/**
 * @param {Signal} drawn
 * @param {boolean} hasStored
 */
function legendOf(drawn, hasStored) {
  const swatch = (/** @type {string} */ colour, style = "solid") => {
    const made = el("span", { className: "swatch" });
    made.style.borderTop = `3px ${style} ${colour}`;
    return made;
  };
  const traces = drawn.traces.map(({ name }) => {
    const onclick = () => {
      hidden = hidden.includes(name) ? hidden.filter((other) => other !== name) : [...hidden, name];
      draw();
    };
    const properties = { title: `Hide or show ${name}`, ariaPressed: String(!hidden.includes(name)), onclick };
    return el("button", properties, swatch(colourOf(drawn, name)), name);
  });
  return [
    ...traces,
    known(drawn.expected) && el("span", { className: "muted" }, swatch("#007a59", "dotted"), "expected time"),
    hasStored && el("span", { className: "muted" }, swatch("#b3541e"), "Skyline"),
  ];
}

/** A new group opens on its peak and its expected time. So does a peak that a decision has moved out of sight. */
function follow() {
  const group = shownGroup();
  if (!group) return;
  const next = store.state.signals.get(group.id);
  const apex = group.peak?.apex;
  if (next && (next !== signal || (apex !== followedApex && known(apex) && Math.abs(shareOf(apex) - 0.5) > 0.5))) {
    const near = [group.peak, group.stored?.peak].flatMap((peak) => (peak ? [around(next, peak)] : []));
    const times = [...near.flatMap(({ start, end }) => [start, end]), next.expected].filter(known);
    const whole = extentOf(next);
    const wanted = { start: Math.max(Math.min(...times), whole.start), end: Math.min(Math.max(...times), whole.end) };
    range = near.length ? wanted : whole;
    if (next !== signal) hidden = [];
  }
  signal = next;
  followedApex = apex;
  draw();
}

export function showPeakPlot() {
  store.watch(["analyte", "place", "signals", "alternatives", "dragged", "unit", "view", "tab"], follow);
  strip.onpointerdown = (event) => drag(event, timeUnder(event), null);
  byId("zoom-peak").onclick = zoomToPeak;
  byId("zoom-out").onclick = byId("plot").ondblclick = zoomOut;
  const onWheel = (/** @type {WheelEvent} */ event) => {
    event.preventDefault();
    if (event.deltaY) zoom(event.deltaY < 0 ? 0.85 : 1 / 0.85, timeUnder(event));
  };
  byId("plot").addEventListener("wheel", onWheel, { passive: false });
  control("unit").onchange = () => store.update({ unit: control("unit").value === "s" ? "s" : "min" });
  store.watch(["unit"], ({ unit }) => (control("unit").value = unit));
  const pan = (/** @type {number} */ share) => {
    const by = share * (range.end - range.start);
    look({ start: range.start + by, end: range.end + by });
  };
  addCommands(
    { keys: ["←", "→"], does: "Move the start by one point", repeats: true, run: (i) => nudge("start", 2 * i - 1) },
    { keys: ["Shift+←", "Shift+→"], does: "Move the end", repeats: true, run: (i) => nudge("end", 2 * i - 1) },
    { keys: ["+", "-"], does: "Zoom in, or out", repeats: true, run: (i) => zoom(i ? 1 / ZOOM_STEP : ZOOM_STEP) },
    { keys: [",", "."], does: "Pan", repeats: true, run: (i) => pan(i ? 0.2 : -0.2) },
    { keys: ["Z"], does: "Zoom to the peak", run: zoomToPeak },
    { keys: ["Home", "Escape"], does: "Zoom out fully", run: zoomOut },
  );
}
