// The signal with its peaks. uPlot draws the axes and the line; regions, markers and maps are drawn on its canvas.

import { axis, Chart } from "peakjury/open/chart.js";
import { brief } from "peakjury/open/words.js";
import { IS_MAP, IS_TABLE } from "peakjury/peaks/data.js";
import { outline } from "peakjury/peaks/integration.js";
import { mapImage } from "peakjury/peaks/map-image.js";
import { bisect, clamp, nearest } from "peakjury/peaks/numbers.js";
import { stateOf } from "peakjury/peaks/peaks.js";
import { placeWords, scaleOf } from "peakjury/peaks/scales.js";
import { selectedPeak, shownPeaks, store, unitSize, visiblePeaks } from "peakjury/peaks/state.js";
import { byId, el } from "peakjury/shared/dom.js";

/** @import uPlot from "uplot" */
/** @import { Measurement, Peak, Place, Range, Side } from "./types.js" */

const INK = "#1c2430";
const RING = (/** @type {number} */ r) => `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
/** Shape as well as colour tells the states apart. Later ones are drawn on top. */
const MARKERS = {
  rejected: { sign: "•", path: RING(1.5), colour: "#8894a3" },
  pick: { sign: "○", path: RING(4.5), colour: IS_MAP ? "#e69f00" : "#0065a3" },
  doubtful: { sign: "◇", path: "m0 -5.5l5.5 5.5l-5.5 5.5l-5.5 -5.5z", colour: "#d55e00" },
  removed: { sign: "✕", path: "m-4 -4l8 8m0 -8l-8 8", colour: "#5b6675" },
  added: { sign: "□", path: "m-4.5 -4.5h9v9h-9z", colour: IS_MAP ? "#cc33a0" : "#007a59" },
};
const REGION_FILLS = ["#0065a338", "#009e7338"];
const SELECTED_FILL = "#e69f0070";
const MARKER_LIFT = 13;
const LABEL_ROOM = 64;
const HEADROOM = 44;

const chart = new Chart(byId("plot"));
export const overlay = el("div", { id: "overlay" });
let scale = scaleOf("linear", new Float64Array());

/** Pixels count from the top left of the area within the axes. */
const pxOf = (/** @type {number} */ x) => chart.plot?.valToPos(x / unitSize(), "x") ?? NaN;
const pyOf = (/** @type {number} */ y) => chart.plot?.valToPos(scale.to(y), "y") ?? NaN;

/** @type {(px: number, py: number) => number[]} The position, and the intensity or a map's second position. */
export const valuesAt = (px, py) => [
  Number(chart.plot?.posToVal(px, "x")) * unitSize(),
  scale.from(Number(chart.plot?.posToVal(py, "y"))),
];

/** @type {(measurement: Measurement, place: Place) => number[]} */
export function markerOf({ x, y, map }, place) {
  if (map) return [pxOf(place[0]), pyOf(place[1])];
  const at = nearest(x, place[0]);
  return [pxOf(place[0]), pyOf(Math.max(y[at - 1] ?? -Infinity, y[at], y[at + 1] ?? -Infinity)) - MARKER_LIFT];
}

/** @type {(context: CanvasRenderingContext2D, shown: Measurement, peak: Peak, fill: string) => void} */
function drawRegion(context, shown, peak, fill) {
  const { times, signal, levels } = outline(shown, peak);
  const last = times.length - 1;
  const under = new Path2D();
  under.moveTo(pxOf(times[0]), pyOf(signal[0]));
  times.forEach((time, at) => under.lineTo(pxOf(time), pyOf(levels[at])));
  under.lineTo(pxOf(times[last]), pyOf(signal[last]));
  const whole = new Path2D(under);
  for (let at = last; at >= 0; at--) whole.lineTo(pxOf(times[at]), pyOf(signal[at]));
  Object.assign(context, { fillStyle: fill, strokeStyle: peak.drawn ? INK : "#a63d00", lineWidth: 1 });
  context.fill(whole);
  context.stroke(under);
}

/** @typedef {{peak: Peak, state: string, at: number[]}} Marker */
/** @type {{from: unknown[], markers: Marker[]}} */
let placed = { from: [], markers: [] };

/**
 * The markers in the frame. Of like ones that would cover each other, there is the highest.
 * @param {Measurement} shown
 */
function markersInSight(shown) {
  const { frame, showsRejected } = store.state;
  const from = [shownPeaks(), showsRejected, chart.plot, pxOf(0), pxOf(1), pyOf(0), pyOf(1)];
  if (from.every((part, at) => part === placed.from[at])) return placed.markers;
  /** @type {Map<string, Marker>} */
  const spots = new Map();
  for (const peak of visiblePeaks().filter(({ place }) => place[0] >= frame[0][0] && place[0] <= frame[0][1])) {
    const marker = { peak, state: stateOf(peak), at: markerOf(shown, peak.place) };
    const spot = `${marker.state} ${marker.at[0] >> 2} ${marker.at[1] >> 2}`;
    if (!(Number(spots.get(spot)?.at[1]) < marker.at[1])) spots.set(spot, marker);
  }
  placed = { from, markers: [...spots.values()] };
  return placed.markers;
}

/** @type {(context: CanvasRenderingContext2D, shown: Measurement) => void} */
function drawMarkers(context, shown) {
  const marked = markersInSight(shown);
  for (const [name, { path, colour }] of Object.entries(MARKERS)) {
    Object.assign(context, { strokeStyle: colour, lineWidth: 1.6 });
    for (const { state, at } of marked) if (state === name) context.stroke(new Path2D(`M${at[0]} ${at[1]}${path}`));
  }
  if (IS_MAP) return;
  /** @type {number[]} */
  const written = [];
  Object.assign(context, {
    fillStyle: "#5b6675",
    textAlign: "center",
    textBaseline: "middle",
    font: "12px sans-serif",
  });
  for (const { peak, at } of marked.filter(({ peak }) => peak.kept).sort((a, b) => a.at[1] - b.at[1])) {
    if (written.some((other) => Math.abs(other - at[0]) < LABEL_ROOM)) continue;
    written.push(at[0]);
    context.fillText(placeWords(peak.place)[0], clamp(at[0], 26, overlay.clientWidth - 26), at[1] - 17);
  }
}

/** @type {(shown: Measurement, peak: Peak | undefined) => void} */
function placeHandles(shown, peak) {
  if (!IS_TABLE || !peak?.kept) return overlay.replaceChildren();
  const { levels } = outline(shown, peak);
  /** @type {(className: string, side: Side, title: string, py?: number) => HTMLElement} */
  const handle = (className, side, title, py) => {
    const made = el("div", { className, title });
    made.dataset.side = side;
    made.style.left = `${pxOf(peak[side])}px`;
    if (py !== undefined) made.style.top = `${clamp(py, 0, overlay.clientHeight - 4)}px`;
    return made;
  };
  overlay.replaceChildren(
    handle("handle", "start", "Drag to move the start"),
    handle("handle", "end", "Drag to move the end"),
    handle("level", "start", "Drag to move the baseline", pyOf(levels[0])),
    handle("level", "end", "Drag to move the baseline", pyOf(levels[levels.length - 1])),
  );
}

/** @param {uPlot} plot */
function draw({ ctx: context, bbox }) {
  const { shown, frame, contrast } = store.state;
  if (!shown) return;
  const { clientWidth: width, clientHeight: height } = overlay;
  if (!width || !height) return;
  context.save();
  context.setTransform(bbox.width / width, 0, 0, bbox.height / height, bbox.left, bbox.top);
  context.beginPath();
  context.rect(0, 0, width, height);
  context.clip();
  if (IS_MAP) context.drawImage(mapImage(shown, frame, width, height, contrast), 0, 0);
  const [low, high] = frame[0];
  const selected = selectedPeak();
  (IS_TABLE ? shownPeaks().filter(({ kept }) => kept) : []).forEach((peak, at) => {
    if (peak.end > low && peak.start < high)
      drawRegion(context, shown, peak, peak === selected ? SELECTED_FILL : REGION_FILLS[at % 2]);
  });
  drawMarkers(context, shown);
  if (selected) {
    const [px, py] = markerOf(shown, selected.place);
    Object.assign(context, { strokeStyle: INK, lineWidth: 1.5 });
    context.strokeRect(px - 9, py - 9, 18, 18);
  }
  context.restore();
  placeHandles(shown, selected);
}

/**
 * The heights that the frame holds, with room for labels above and for a baseline below.
 * @type {(shown: Measurement, across: Range) => Range}
 */
function fittedHeights({ x, y }, [left, right]) {
  let low = IS_TABLE ? Infinity : 0;
  let high = -Infinity;
  for (const value of y.subarray(Math.max(bisect(x, left) - 1, 0), bisect(x, right) + 1)) {
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  const span = scale.to(high) - scale.to(low) || 1;
  const headroom = HEADROOM / Math.max(byId("plot").clientHeight - 2 * HEADROOM, HEADROOM);
  return [scale.to(low) - (IS_TABLE ? 0.12 * span : 0), scale.to(low) + span * (1 + headroom)];
}

function showFrame() {
  const { shown, frame } = store.state;
  const { plot } = chart;
  if (!shown || !plot) return;
  const [min, max] = frame[1] ?? fittedHeights(shown, frame[0]);
  plot.batch(() => {
    plot.setScale("x", { min: frame[0][0] / unitSize(), max: frame[0][1] / unitSize() });
    plot.setScale("y", { min, max });
  });
}

/** @type {uPlot.Axis.Values} */
const positions = (_, ticks, __, ___, step) =>
  ticks.map((tick) => tick.toFixed(clamp(String(step).split(".")[1]?.length ?? 0, 0, 12)));

function makePlot() {
  const { shown, timeUnit } = store.state;
  byId("plot").style.visibility = shown ? "" : "hidden";
  if (!shown) return;
  scale = scaleOf(store.state.scale, shown.y);
  const { ticks, from, to } = scale;
  byId("x-label").textContent = shown.map?.labels[0] ?? (IS_TABLE ? `Time (${timeUnit})` : "m/z");
  /** @type {uPlot.Axis} */
  const intensities = {
    values: (_, heights) => heights.map((height) => brief(from(height))),
    ...(ticks && {
      splits: (_, __, low, high) => ticks(low, high).filter((height) => height >= low && height <= high),
    }),
  };
  const size = unitSize();
  const plot = chart.make(
    {
      padding: [7, 14, 0, 0],
      scales: { x: { time: false, auto: false }, y: { auto: false } },
      axes: [
        axis(22, 12, { values: positions, space: 80, grid: { show: false } }),
        axis(52, 12, { label: shown.map?.labels[1] ?? "Intensity", ...(IS_MAP ? { values: positions } : intensities) }),
      ],
      series: [{}, { show: !IS_MAP, stroke: "#33404f", points: { show: false } }],
      hooks: { draw: [draw] },
    },
    [shown.x.map((x) => x / size), IS_MAP ? shown.x : shown.y.map(to)],
  );
  plot.over.append(overlay);
  showFrame();
}

export function showPlot() {
  for (const [name, { sign, colour }] of Object.entries(MARKERS)) {
    const mark = el("b", {}, sign);
    mark.style.color = colour;
    if (name !== "rejected" || !IS_MAP) byId("legend").append(el("span", {}, mark, name));
  }
  store.watch(["shown", "scale", "timeUnit"], makePlot);
  store.watch(["frame"], showFrame);
  new ResizeObserver(showFrame).observe(byId("plot"));
  store.watch(["decisions", "draft", "selected", "showsRejected", "contrast"], () => chart.plot?.redraw(false));
}
