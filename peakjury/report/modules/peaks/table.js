// The table of peaks. Only the rows in sight exist as elements, so it can list any number.

import { brief, fixed } from "peakjury/open/words.js";
import { IS_MAP, IS_TABLE } from "peakjury/peaks/data.js";
import { figuresOf } from "peakjury/peaks/integration.js";
import { select, zoomTo } from "peakjury/peaks/looking.js";
import { clamp } from "peakjury/peaks/numbers.js";
import { stateOf } from "peakjury/peaks/peaks.js";
import { placeWords } from "peakjury/peaks/scales.js";
import { selectedPeak, shownPeaks, store, unitSize, visiblePeaks } from "peakjury/peaks/state.js";
import { byId, el } from "peakjury/shared/dom.js";

/** @import { Figures } from "./integration.js" */
/** @import { Peak } from "./types.js" */

const ROW_HEIGHT = 22;
const SPARE_ROWS = 4;

/** @type {(value: number) => string} Five digits, and all whole ones. */
const figure = (value) =>
  value >= 1e10 || value < 1e-5 ? brief(value) : value.toFixed(clamp(4 - Math.floor(Math.log10(value)), 0, 7));

/** @type {() => [heading: string, meaning: string, cell: (figures: Figures) => string][]} */
const figureColumns = () => [
  ["Height", "Above the baseline", ({ height }) => figure(height)],
  ["Area (× s)", "Above the baseline, in the signal's unit times seconds", ({ area }) => figure(area)],
  ["Area %", "Of all the peaks in the table", ({ percent }) => fixed(percent, 3)],
  [`Width (${store.state.timeUnit})`, "At half height", ({ width }) => brief(width / unitSize(), 3)],
  ["Tailing", "The width at 5% of the height, over twice its front part", ({ tailing }) => fixed(tailing, 2)],
  [
    "Resolution",
    "From the peak before: 1.18 × the time between them, over the sum of their widths",
    ({ resolution }) => fixed(resolution, 2),
  ],
  ["Plates", "5.54 × (time / width)²", ({ plates }) => fixed(plates, 0)],
  ["S/N", "The height over the standard deviation of the baseline's noise", ({ snr }) => fixed(snr, snr < 100 ? 1 : 0)],
];

const holder = byId("table");
/** @type {Peak[]} */
let peaks = [];
/** @type {Map<Peak, Figures>} */
let figures = new Map();
let drawnRange = [0, 0];

/** @param {Peak} peak */
function rowOf(peak) {
  const state = stateOf(peak);
  const own = figures.get(peak);
  const sizes = IS_TABLE ? figureColumns().map(([, , cell]) => (own ? cell(own) : "")) : [brief(peak.base?.height, 3)];
  const isWord = state === "added" || !peak.base;
  const cells = [
    ...placeWords(peak.place),
    ...sizes,
    isWord ? state : IS_TABLE && peak.drawn && peak.kept ? "manual" : fixed(peak.base?.confidence, 2),
  ];
  const className = `${state} ${String(peak.place) === store.state.selected ? "chosen" : ""}`;
  const onclick = (/** @type {MouseEvent} */ { detail }) => (detail > 1 ? zoomTo(peak) : select(peak));
  return el("tr", { className, title: state, onclick }, ...cells.map((cell) => el("td", {}, cell)));
}

function rangeInSight() {
  const first = clamp(Math.floor(holder.scrollTop / ROW_HEIGHT) - SPARE_ROWS, 0, Math.max(peaks.length - 1, 0));
  const count = Math.ceil(holder.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS;
  return [first, Math.min(first + count, peaks.length)];
}

function drawRows() {
  drawnRange = rangeInSight();
  const [first, end] = drawnRange;
  const spacer = (/** @type {number} */ rows) => {
    const cell = el("td", {});
    cell.style.height = `${rows * ROW_HEIGHT}px`;
    return el("tr", { className: "spacer" }, cell);
  };
  holder
    .querySelector("tbody")
    ?.replaceChildren(spacer(first), ...peaks.slice(first, end).map(rowOf), spacer(peaks.length - end));
}

/** A row that is replaced while the mouse button is down loses the click, so the same rows are left in place. */
function followView() {
  if (String(rangeInSight()) !== String(drawnRange)) drawRows();
}

export function showTable() {
  store.watch(["shown", "decisions", "draft", "showsRejected", "timeUnit"], ({ shown, timeUnit }) => {
    peaks = visiblePeaks();
    figures = shown?.integration ? figuresOf(shown, shownPeaks()) : new Map();
    const places = IS_MAP ? ["Mobility", "Position"] : [IS_TABLE ? `Time (${timeUnit})` : "m/z"];
    const columns = [
      ...places.map((name) => [name]),
      ...(IS_TABLE ? figureColumns() : [["Height"]]),
      ["Conf.", "Confidence"],
    ];
    const headings = columns.map(([name, title = ""]) => el("th", { title }, name));
    holder.querySelector("thead")?.replaceChildren(el("tr", {}, ...headings));
    drawRows();
  });
  store.watch(["selected", "current"], () => {
    const selected = selectedPeak();
    const top = selected ? ROW_HEIGHT * peaks.indexOf(selected) : 0;
    holder.scrollTop = clamp(holder.scrollTop, top + 2.5 * ROW_HEIGHT - holder.clientHeight, top);
    drawRows();
  });
  holder.onscroll = followView;
  new ResizeObserver(followView).observe(holder);
}
