// The mouse on the plot, as in Skyline: drag to zoom, Ctrl-drag to pan, wheel to zoom.

import { toggle, withBaseline, withBoundary } from "peakjury/peaks/editing.js";
import { decide } from "peakjury/peaks/history.js";
import { look, pan, select, zoom } from "peakjury/peaks/looking.js";
import { clamp, nearest } from "peakjury/peaks/numbers.js";
import { markerOf, overlay, valuesAt } from "peakjury/peaks/plot.js";
import { placeWords } from "peakjury/peaks/scales.js";
import { selectedPeak, shownPeaks, store, visiblePeaks } from "peakjury/peaks/state.js";
import { peakAt, summitIn } from "peakjury/peaks/summits.js";
import { byId, el } from "peakjury/shared/dom.js";

/** @import { Range } from "./types.js" */
/** @typedef {{move(to: number[]): void, drop(to: number[]): void}} Drag Points are pixels. */

const MARKER_RADIUS = 7;
const SNAP = 7;
const LINE_REACH = 2;
const LEAST_DRAG = 4;

/** @param {MouseEvent} event */
function pointOf({ clientX, clientY }) {
  const { left, top } = overlay.getBoundingClientRect();
  return [clientX - left, clientY - top];
}

/** @type {(a: number[], b: number[]) => Range[]} The positions between two points, on each axis of the frame. */
function boxOf(a, b) {
  const [one, other] = [valuesAt(a[0], a[1]), valuesAt(b[0], b[1])];
  return store.state.frame.map((_, axis) => [Math.min(one[axis], other[axis]), Math.max(one[axis], other[axis])]);
}

/**
 * Add a peak at the highest point in a box, or select the one that is there.
 * @param {Range[]} box
 * @param {boolean} [splits] Whether a peak may be added between the boundaries of another.
 */
export function addIn(box, splits = false) {
  const { shown } = store.state;
  if (!shown) return;
  const summit = summitIn(shown, box);
  const there = peakAt(shown, shownPeaks(), summit);
  const around = splits || shown.map ? undefined : standingAt(summit[0]);
  if (there?.kept || around) select(there?.kept ? there : around);
  else toggle(there?.place ?? summit);
}

/** @param {number} x */
const standingAt = (x) => shownPeaks().find(({ kept, start, end }) => kept && start <= x && x <= end);

/**
 * A click on the body of a peak never decides, even where a neighbour's marker lies over it. In a peak table, whose
 * markers crowd each other, neither does a click on a marker.
 * @param {MouseEvent} event
 */
function click(event) {
  const { shown } = store.state;
  const [px, py] = pointOf(event);
  const isInPlot = px >= 0 && px <= overlay.clientWidth && py <= overlay.clientHeight;
  if (!shown || !isInPlot || event.detail > 1 || event.ctrlKey || event.metaKey) return;
  const around = (/** @type {number} */ pixels) => boxOf([px - pixels, py - pixels], [px + pixels, py + pixels]);
  if (event.shiftKey) return addIn(around(SNAP), true);
  const [position, level] = valuesAt(px, py);
  const [summit] = summitIn(shown, around(LINE_REACH));
  const under = [position, summit].filter((x) => !shown.map && level <= shown.y[nearest(shown.x, x)]);
  const body = under.map(standingAt).find(Boolean);
  const [marked] = visiblePeaks()
    .map((peak) => ({
      peak,
      away: Math.hypot(...markerOf(shown, peak.place).map((pixel, axis) => pixel - [px, py][axis])),
    }))
    .filter(({ away }) => away <= MARKER_RADIUS)
    .sort((a, b) => a.away - b.away);
  const chosen = shown.integration ? (body ?? marked?.peak ?? standingAt(position)) : body;
  if (chosen) select(chosen);
  else if (marked) toggle(marked.peak.place);
  else addIn(around(SNAP));
}

/** @type {(from: number[]) => Drag} */
function panning(last) {
  const move = (/** @type {number[]} */ to) => {
    pan((last[0] - to[0]) / overlay.clientWidth, (to[1] - last[1]) / overlay.clientHeight);
    last = to;
  };
  return { move, drop: move };
}

/** @type {(from: number[]) => Drag} */
function zooming(from) {
  const band = el("div", {});
  return {
    move(to) {
      const [top, height] = store.state.shown?.map
        ? [Math.min(from[1], to[1]), Math.abs(to[1] - from[1])]
        : [0, overlay.clientHeight];
      const across = `left: ${Math.min(from[0], to[0])}px; width: ${Math.abs(to[0] - from[0])}px`;
      band.style.cssText = `${across}; top: ${top}px; height: ${height}px; transform: none; background: #8894a355`;
      overlay.append(band);
    },
    drop(to) {
      band.remove();
      look((range, axis) => (Math.abs(to[axis] - from[axis]) > SNAP ? boxOf(from, to)[axis] : range));
    },
  };
}

/** @type {(target: EventTarget | null) => Drag | undefined} */
function integrating(target) {
  const peak = selectedPeak();
  if (!peak || !(target instanceof HTMLElement) || !target.dataset.side) return undefined;
  const side = target.dataset.side === "start" ? "start" : "end";
  const decisionAt = (/** @type {number[]} */ [px, py]) => {
    const [time, level] = valuesAt(px, py);
    return target.matches(".level") ? withBaseline(peak.place, side, level) : withBoundary(peak.place, side, time);
  };
  return { move: (to) => store.update({ draft: decisionAt(to) }), drop: (to) => decide(decisionAt(to)) };
}

export function listenToMouse() {
  const surface = byId("plot");
  /** @type {{from: number[], moved: boolean, drag: Drag} | undefined} */
  let held;
  let wasDragged = false;
  const letGo = () => {
    held = undefined;
    surface.classList.remove("dragging");
  };
  surface.onpointerdown = (event) => {
    if (event.button > 1 || !store.state.shown) return;
    event.preventDefault();
    if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
    const from = pointOf(event);
    const pans = event.button === 1 || event.ctrlKey || event.metaKey || event.shiftKey;
    held = { from, moved: false, drag: pans ? panning(from) : (integrating(event.target) ?? zooming(from)) };
    surface.setPointerCapture(event.pointerId);
    surface.classList.add("dragging");
  };
  surface.onpointermove = (event) => {
    const [px, py] = pointOf(event);
    byId("readout").textContent = placeWords(valuesAt(px, py).slice(0, store.state.frame.length)).join(", ");
    if (!held) return;
    held.moved ||= Math.hypot(px - held.from[0], py - held.from[1]) >= LEAST_DRAG;
    if (held.moved) held.drag.move([px, py]);
  };
  surface.onpointerup = (event) => {
    wasDragged = Boolean(held?.moved);
    if (wasDragged) held?.drag.drop(pointOf(event));
    letGo();
  };
  surface.onpointercancel = () => {
    letGo();
    store.update({ draft: null });
  };
  surface.onclick = (event) => wasDragged || click(event);
  surface.onpointerleave = () => (byId("readout").textContent = "");
  const onWheel = (/** @type {WheelEvent} */ event) => {
    event.preventDefault();
    const pixels = event.deltaMode ? 30 : 1;
    const [px, py] = pointOf(event);
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan((event.deltaX * pixels) / 800);
    else zoom(Math.exp(clamp(event.deltaY * pixels, -200, 200) / 500), valuesAt(px, py));
  };
  surface.addEventListener("wheel", onWheel, { passive: false });
}
