// What the analyst can do to the peaks on the screen.

import { IS_TABLE } from "peakjury/peaks/data.js";
import { decide } from "peakjury/peaks/history.js";
import { outline } from "peakjury/peaks/integration.js";
import { clamp } from "peakjury/peaks/numbers.js";
import { byPosition, rowsOf } from "peakjury/peaks/peaks.js";
import { giveBack, giveWay, neighbours, setBoundary, usualRegion } from "peakjury/peaks/regions.js";
import { shownPeaks, store } from "peakjury/peaks/state.js";

/** @import { Decision, Measurement, Peak, Place, Side } from "./types.js" */

/** A boundary stays this share of the way to the next apex short of it, and likewise of its own. */
const CLEAR_OF_APEX = 0.02;

const standing = () => store.state.decisions.get(store.state.current);

/**
 * The decision after `change` has been made to copies of the decided peaks. The slider leaves that peak alone afterwards.
 * @param {Place} place
 * @param {(peak: Peak, peaks: Peak[], shown: Measurement) => void} change Gets a new peak if there is none at `place`.
 * @returns {Decision | undefined}
 */
function edited(place, change) {
  const { shown } = store.state;
  if (!shown) return undefined;
  const peaks = decidedPeaks(shown);
  let peak = peaks.find((other) => other.place.every((value, axis) => value === place[axis]));
  if (!peak) {
    peak = { place, kept: false, denied: false, drawn: false, ...usualRegion(shown, peaks, place[0]) };
    peaks.push(peak);
    peaks.sort(byPosition);
  }
  change(peak, peaks, shown);
  const slid = standing()?.slid?.filter((other) => other !== String(place));
  return { ...standing(), slid, rows: rowsOf(shown.id, peaks) };
}

/** @type {{shown: Measurement, peaks: Peak[]} | undefined} What was on the screen before the draft. */
let beforeDraft;

/** @param {Measurement} shown */
function decidedPeaks(shown) {
  if (!store.state.draft || beforeDraft?.shown !== shown) beforeDraft = { shown, peaks: shownPeaks() };
  return beforeDraft.peaks.map((peak) => ({ ...peak }));
}

/**
 * Drawn boundaries are changed here. The others follow when the rows are read.
 * @type {(peak: Peak, peaks: Peak[]) => void}
 */
function keep(peak, peaks) {
  Object.assign(peak, { kept: true, denied: false });
  if (!IS_TABLE) return;
  peak.drawn ||= !peak.base?.picked;
  clearOfApexes(peak, peaks);
  giveWay(
    peaks.filter(({ drawn }) => drawn),
    peak,
  );
}

/** @type {(peak: Peak, peaks: Peak[]) => void} */
function clearOfApexes(peak, peaks) {
  const [apex] = peak.place;
  const [before, after] = neighbours(peaks, apex);
  if (peak.start <= before) setBoundary(peak, "start", before + CLEAR_OF_APEX * (apex - before));
  if (peak.end >= after) setBoundary(peak, "end", after - CLEAR_OF_APEX * (after - apex));
}

/** @type {(peak: Peak, peaks: Peak[], shown: Measurement) => void} */
function remove(peak, peaks, shown) {
  Object.assign(peak, { kept: false, denied: Boolean(peak.base) });
  if (!IS_TABLE) return;
  /** A peak that was drawn shorter than it was picked is not meant to reach its shoulder. */
  const reaches = (/** @type {Peak} */ { base, start, end, place }) =>
    place[0] < peak.place[0] ? end >= Number(base?.end) : start <= Number(base?.start);
  giveBack(shown, peaks, (host, shoulder) => host.drawn && shoulder === peak && reaches(host));
}

/** @param {Decision | undefined} decision */
const decideIfAny = (decision) => decision && decide(decision);

export function accept() {
  const { shown } = store.state;
  if (shown) decide({ ...standing(), rows: rowsOf(shown.id, shownPeaks()) });
}

/**
 * Remove a peak that stands, and else restore or add one.
 * @param {Place} place
 */
export function toggle(place) {
  decideIfAny(
    edited(place, (peak, peaks, shown) => {
      if (peak.kept) return remove(peak, peaks, shown);
      if (IS_TABLE && Number.isNaN(peak.start)) Object.assign(peak, usualRegion(shown, peaks, place[0]));
      // A peak that is parted from another takes all that lies beyond it, or that area would be no one's.
      const host = peaks.find(({ kept, start, end }) => kept && start < place[0] && place[0] < end);
      if (IS_TABLE && host && !peak.base?.picked) {
        if (host.place[0] < place[0]) peak.end = Math.max(peak.end, host.end);
        else peak.start = Math.min(peak.start, host.start);
      }
      keep(peak, peaks);
    }),
  );
  store.update({ selected: String(place) });
}

/** @param {Peak} weakest */
export function removeWithWeaker({ place, base }) {
  if (!(Number(base?.confidence) >= 0)) return;
  decideIfAny(
    edited(place, (_, peaks, shown) => {
      for (const peak of peaks)
        if (peak.kept && Number(peak.base?.confidence) <= Number(base?.confidence)) remove(peak, peaks, shown);
    }),
  );
}

/** @type {(place: Place, side: Side, time: number) => Decision | undefined} */
export const withBoundary = (place, side, time) =>
  edited(place, (peak, peaks, { x }) => {
    const margin = CLEAR_OF_APEX * (peak.end - peak.start);
    const within =
      side === "start" ? clamp(time, x[0], place[0] - margin) : clamp(time, place[0] + margin, x[x.length - 1]);
    setBoundary(peak, side, within);
    peak.drawn = true;
    keep(peak, peaks);
  });

/** @type {(place: Place, side: Side, level: number) => Decision | undefined} */
export const withBaseline = (place, side, level) =>
  edited(place, (peak, _, shown) => {
    const { levels } = outline(shown, peak);
    peak.baseline = side === "start" ? [level, levels[levels.length - 1]] : [levels[0], level];
    peak.drawn = true;
  });

/**
 * Go back to the boundaries and the baseline that were picked.
 * @param {Peak} drawn
 */
export function reintegrate({ place, base }) {
  decideIfAny(
    edited(place, (peak, peaks) => {
      Object.assign(peak, base && { start: base.start, end: base.end, drawn: base.manual }, { baseline: undefined });
      keep(peak, peaks);
    }),
  );
}

/**
 * The decision to keep the candidates from a confidence up. What the analyst did to single peaks stays as it is.
 * @param {number} least
 * @returns {Decision | undefined}
 */
export function withLeastConfidence(least) {
  const { shown } = store.state;
  if (!shown) return undefined;
  const slidBefore = new Set(standing()?.slid);
  const isOwn = (/** @type {Peak} */ { base, kept, denied, drawn }) =>
    !base || denied || kept !== base.picked || (drawn && !base.manual);
  const peaks = decidedPeaks(shown);
  const slid = [];
  for (const peak of peaks) {
    const { base } = peak;
    if (!base || Number.isNaN(base.confidence) || (isOwn(peak) && !slidBefore.has(String(peak.place)))) continue;
    const isWanted = base.confidence >= least;
    if (isWanted && !peak.kept) keep(peak, peaks);
    if (!isWanted && peak.kept) remove(peak, peaks, shown);
    peak.denied &&= base.picked;
    if (isWanted !== base.picked) slid.push(String(peak.place));
  }
  return { rows: rowsOf(shown.id, peaks), least, slid };
}
