// From a measurement's annotations to its peaks, and back. What is shown is always read from the rows that are saved.

import { BOUNDS, DATA, IS_TABLE } from "peakjury/peaks/data.js";
import { bisect } from "peakjury/peaks/numbers.js";
import { giveBack, giveWay, usualRegion } from "peakjury/peaks/regions.js";

/** @import { Cells, Measurement, Peak } from "./types.js" */

/** Pairs are formed nearest first, but a rejected candidate comes after all picks unless it was marked exactly. */
const EXACT = 0.01;
const DRAWN = [BOUNDS.start, BOUNDS.end, "baseline_start", "baseline_end"];

/** @type {(a: Peak, b: Peak) => number} */
export const byPosition = (a, b) => a.place[0] - b.place[0] || a.place[1] - b.place[1] || 0;

/** @param {Peak} peak */
export function stateOf({ kept, denied, base }) {
  if (!kept) return denied || base?.picked ? "removed" : "rejected";
  if (!base?.picked || base.added) return "added";
  return base.confidence < DATA.sure ? "doubtful" : "pick";
}

/**
 * @param {Cells} cells
 * @returns {Peak}
 */
function markOf(cells) {
  const start = cells[BOUNDS.start] ?? NaN;
  return {
    place: DATA.coordinates.map((column) => cells[column]),
    kept: Boolean(cells.present),
    denied: !cells.present,
    drawn: DATA.coordinates.length === 1 && !Number.isNaN(start),
    start,
    end: cells[BOUNDS.end] ?? NaN,
    baseline: Number.isFinite(cells.baseline_start) ? [cells.baseline_start, cells.baseline_end] : undefined,
    cells,
  };
}

/**
 * The index of the candidate that each mark is about, as `apply_decisions` finds it.
 * @param {Measurement} measurement
 * @param {Peak[]} marks By position.
 */
function pairUp({ candidates }, marks) {
  /** @type {{mark: Peak, at: number, cost: number}[]} */
  const pairs = [];
  /** @type {(mark: Peak, at: number) => void} */
  const offer = (mark, at) => {
    const { place, reach, picked } = candidates[at];
    const distance = Math.max(...place.map((value, axis) => Math.abs(value - mark.place[axis]) / reach[axis] || 0));
    if (mark.drawn || distance <= 1)
      pairs.push({ mark, at, cost: distance / (1 + distance) + Number(!picked && distance > EXACT) });
  };
  const marked = marks.map(({ place }) => place[0]);
  candidates.forEach(({ place: [x], reach: [reach] }, at) => {
    for (let i = bisect(marked, x - reach); marked[i] <= x + reach; i++) if (!marks[i].drawn) offer(marks[i], at);
  });
  const apexes = candidates.map(({ place }) => place[0]);
  for (const mark of marks.filter(({ drawn, kept }) => drawn && kept)) {
    for (let at = bisect(apexes, mark.start); apexes[at] <= mark.end; at++) offer(mark, at);
  }
  /** @type {Map<Peak, number>} */
  const partners = new Map();
  const taken = new Set();
  for (const { mark, at } of pairs.sort((a, b) => a.cost - b.cost)) {
    if (partners.has(mark) || taken.has(at)) continue;
    partners.set(mark, at);
    taken.add(at);
  }
  return partners;
}

/**
 * @param {Measurement} measurement
 * @param {Cells[]} rows
 * @param {boolean} [isWhole] Whether the picks that the rows lack are removed.
 */
export function peaksOf(measurement, rows, isWhole = false) {
  const marks = rows.map(markOf).sort(byPosition);
  const partners = pairUp(measurement, marks);
  const spans = marks.filter(({ drawn }) => drawn);
  /** @type {Peak[]} */
  const peaks = measurement.candidates.map((base) => {
    const { place, start, end, baseline } = base;
    const isTakenIn = spans.some((span) => span.start <= place[0] && place[0] <= span.end);
    return {
      base,
      place,
      start,
      end,
      baseline,
      kept: base.picked && !isWhole && !isTakenIn,
      denied: false,
      drawn: IS_TABLE && base.manual,
    };
  });
  for (const mark of marks) {
    const peak = peaks[partners.get(mark) ?? -1];
    const { kept, denied, cells, place, start, end } = mark;
    if (!peak) peaks.push(mark);
    else if (!mark.drawn) Object.assign(peak, { kept, denied, cells }, !peak.base?.picked && { place });
    else Object.assign(peak, mark, { place: place[0] === (start + end) / 2 ? peak.place : place });
  }
  peaks.sort(byPosition);
  if (!measurement.integration) return peaks;
  giveBack(measurement, peaks, (peak) => !peak.drawn);
  for (const peak of peaks.filter(({ kept, drawn, base }) => kept && (drawn || !base?.picked))) {
    if (!peak.base && !peak.drawn) Object.assign(peak, usualRegion(measurement, peaks, peak.place[0]));
    giveWay(
      peaks.filter(({ drawn }) => !drawn),
      peak,
    );
  }
  return peaks;
}

/**
 * A row for each peak that stands and each that was removed.
 * @param {number} id
 * @param {Peak[]} peaks
 * @returns {Cells[]}
 */
export function rowsOf(id, peaks) {
  return peaks
    .filter((peak) => stateOf(peak) !== "rejected")
    .map(({ place, kept, drawn, start, end, baseline, base, cells }) => {
      /** @type {Cells} */
      const row = { ...cells, ...DATA.keys[id], present: Number(kept) };
      DATA.coordinates.forEach((column, axis) => (row[column] = place[axis]));
      for (const column of DRAWN) if (column in row) row[column] = null;
      if (!(drawn && start < end && (kept || !base))) return row;
      const levels = baseline && { baseline_start: baseline[0], baseline_end: baseline[1] };
      return { ...row, [BOUNDS.start]: start, [BOUNDS.end]: end, ...levels };
    });
}
