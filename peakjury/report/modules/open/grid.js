// An analyte's chromatograms in all runs, on one time axis. A cell is drawn when it comes into sight.

import { Chromatogram } from "peakjury/open/chromatogram.js";
import { goTo } from "peakjury/open/navigation.js";
import { openRow, shownGroup, store } from "peakjury/open/state.js";
import { around, extentOf, extremesWithin } from "peakjury/open/traces.js";
import { SAMPLE_TYPES, brief, flagWords, known, records, shortRun } from "peakjury/open/words.js";
import { byId, control, el } from "peakjury/shared/dom.js";

/** @import { Analyte, Bounds, Group, Record } from "./types.js" */

/** A cell counts as seen if this share of it is in sight. */
const SEEN_SHARE = 0.8;

/** @type {Chromatogram[]} */
let plots = [];
/** @type {IntersectionObserver | undefined} */
let observer;
let filledFor = "";

/** @param {number[]} values */
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * The usual peak's surroundings. A run whose own peak lies beyond them has its window widened.
 * @param {Group[]} groups
 * @returns {Bounds | null}
 */
function usualPeak(groups) {
  const detected = groups.filter((group) => group.detected);
  const peaks = (detected.length ? detected : groups).flatMap(({ peak }) => (peak ? [peak] : []));
  return peaks.length ? { start: median(peaks.map(({ start }) => start)), end: median(peaks.map(({ end }) => end)) } : null;
}

/**
 * @param {Analyte} analyte
 * @param {Group} group
 * @param {Record | undefined} result
 */
function cellOf(analyte, group, result) {
  const amount = known(result?.concentration) ? brief(result.concentration, 3) : `area ${brief(result?.net_area ?? group.net_area, 3)}`;
  const state = group.exclusion ? "excluded" : !group.peak ? "no peak" : group.detected ? SAMPLE_TYPES[group.type] : "not detected";
  const classes = ["cell", group.reason && "listed", group === shownGroup() && "chosen"];
  const title = [group.run, group.reason, ...group.flags.map((flag) => flagWords(flag).name)].filter(Boolean).join("\n");
  const cell = el(
    "div",
    { className: classes.filter(Boolean).join(" "), title, onclick: () => goTo(analyte.name, group.run, "run") },
    el("b", { className: "clip" }, `${group.decision ? "✓ " : ""}${shortRun(group.run)}`),
    el("div", { className: "row" }, el("span", { className: "grow clip muted" }, state), amount),
    el("div", { className: "plot" }),
  );
  cell.dataset.run = group.run;
  return cell;
}

/** @param {Analyte} analyte */
function fill(analyte) {
  const { signals } = store.state;
  const row = openRow();
  const ofRow = row && control("only-row").checked;
  const groups = ofRow ? analyte.groups.filter(({ id }) => row.ids.includes(id)) : analyte.groups;
  control("only-row").parentElement?.toggleAttribute("hidden", !row);
  byId("only-row-words").textContent = `This row only (${row?.ids.length})`;

  const usual = usualPeak(analyte.groups);
  const heights = () => groups.map(({ id, peak }) => (peak ? extremesWithin(signals.get(id)?.traces ?? [], peak).high : 0));
  const top = control("same-height").checked ? Math.max(...heights()) : undefined;
  const results = new Map(records(analyte.results).map((result) => [result.run, result]));
  const cells = new Map(groups.map((group) => [cellOf(analyte, group, results.get(group.run)), group]));
  const seen = new Set();

  /** @param {Element} cell @param {Group} group */
  function draw(cell, group) {
    const signal = signals.get(group.id);
    const holder = cell.lastElementChild;
    if (!signal || !(holder instanceof HTMLElement) || holder.childElementCount) return;
    const [near, own] = [around(signal, usual), group.peak ?? around(signal, usual)];
    const widened = { start: Math.min(near.start, own.start), end: Math.max(near.end, own.end) };
    const plot = new Chromatogram(holder);
    plot.show({ group, signal, top, range: control("whole-traces").checked ? extentOf(signal) : widened });
    plots.push(plot);
  }

  const onSight = (/** @type {IntersectionObserverEntry[]} */ entries) => {
    for (const { target, isIntersecting, intersectionRatio } of entries) {
      const group = cells.get(/** @type {HTMLDivElement} */ (target));
      if (group && isIntersecting) draw(target, group);
      if (intersectionRatio >= SEEN_SHARE) seen.add(group?.id);
      else seen.delete(group?.id);
    }
    store.update({ inSight: [...seen] });
  };
  const grid = byId("grid");
  const showing = `${analyte.name}\n${ofRow ? row.ids : ""}`;
  const scroll = showing === filledFor ? grid.scrollTop : 0;
  filledFor = showing;
  grid.replaceChildren(...cells.keys());
  grid.scrollTop = scroll;
  observer = new IntersectionObserver(onSight, { root: grid, threshold: [0, SEEN_SHARE] });
  for (const cell of cells.keys()) observer.observe(cell);
}

function refresh() {
  const { analyte, view, tab, inSight } = store.state;
  observer?.disconnect();
  if (inSight.length) store.update({ inSight: [] });
  if (!analyte || !shownGroup() || view !== "grid" || tab !== "peaks") return;
  for (const plot of plots) plot.destroy();
  plots = [];
  fill(analyte);
}

export function showGrid() {
  for (const id of ["only-row", "same-height", "whole-traces"]) control(id).onchange = refresh;
  store.watch(["row", "study"], () => (control("only-row").checked = (openRow()?.ids.length ?? 0) > 1));
  store.watch(["analyte", "place", "row", "view", "tab", "unit"], refresh);
}
