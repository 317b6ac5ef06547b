// The row under the plot: Skyline's peak, the other candidates, and the other pipelines' boundaries.

import { addCommands } from "peakjury/open/commands.js";
import { setAndGo, setPeak } from "peakjury/open/deciding.js";
import { shownGroup, store } from "peakjury/open/state.js";
import { clock, fixed } from "peakjury/open/words.js";
import { byId, el, refillIfOther } from "peakjury/shared/dom.js";

/** @import { Group, Peak } from "./types.js" */
/** @typedef {{key: string, peak: Peak, words: string, title: string}} Choice */

const CANDIDATE_KEYS = ["2", "3", "4", "5"];
const PIPELINE_KEYS = ["6", "7", "8", "9"];
/** Boundaries are offered if their area differs from those before by more than this share. */
const OTHER_AREA = 0.03;

/** @type {(peak: Peak | null, time: number) => boolean} */
const holds = (peak, time) => Boolean(peak && peak.start <= time && time <= peak.end);

/** @type {(peak: Peak, pick: Peak) => string} */
function areaAgainst(peak, pick) {
  const percent = Math.round(100 * (Number(peak.area) / Number(pick.area) - 1));
  return Number.isFinite(percent) ? `area ${percent < 0 ? "−" : "+"}${Math.abs(percent)}%` : "other area";
}

/**
 * @param {Group} group
 * @returns {Choice[]}
 */
export function candidatesOf({ id, peak: pick }) {
  const others = store.state.alternatives[id]?.candidates.filter(({ apex }) => !holds(pick, apex)) ?? [];
  return others.slice(0, CANDIDATE_KEYS.length).map((peak, i) => ({
    key: CANDIDATE_KEYS[i],
    peak,
    words: `at ${clock(peak.apex)}`,
    title: `Other candidate, with a confidence of ${fixed(peak.confidence, 2)}`,
  }));
}

/**
 * @param {Group} group
 * @returns {Choice[]}
 */
function boundariesOf({ id, peak: pick }) {
  if (!pick) return [];
  const own = store.state.alternatives[id]?.pipelines.filter((peak) => holds(peak, pick.apex)) ?? [];
  const areas = [Number(pick.area)];
  const distinct = own
    .sort((a, b) => b.predicted - a.predicted)
    .filter(({ area }) => areas.every((other) => Math.abs(area - other) > OTHER_AREA * other) && areas.push(area));
  return distinct.slice(0, PIPELINE_KEYS.length).map((peak, i) => ({
    key: PIPELINE_KEYS[i],
    peak,
    words: areaAgainst(peak, pick),
    title: `${clock(peak.start)} to ${clock(peak.end)}, by the pipeline ${peak.pipeline}. Predicted quality ${fixed(peak.predicted, 2)}.`,
  }));
}

const keepStored = () => store.state.view === "run" && shownGroup()?.stored && setAndGo(({ stored }) => stored?.peak ?? null);

/** @param {Group} group */
function storedButton({ stored, peak: pick }) {
  if (!stored) return false;
  const { peak, byHand } = stored;
  const isSame = peak && pick && (holds(peak, pick.apex) || holds(pick, peak.apex));
  const words = !peak ? "no peak" : isSame ? areaAgainst(peak, pick) : `another peak, at ${clock(peak.apex)}`;
  const name = byHand ? "Set by hand in Skyline" : "Skyline";
  const properties = { id: "keep-stored", title: "Keep what the document has, and go on", onclick: keepStored };
  return el("button", properties, el("kbd", {}, "X"), ` ${name}: ${words}`);
}

/**
 * @param {string} heading
 * @param {Choice[]} choices
 */
function buttons(heading, choices) {
  const made = choices.map(({ key, peak, words, title }) =>
    el("button", { id: `choice-${key}`, title, onclick: () => setPeak(peak) }, el("kbd", {}, key), ` ${words}`),
  );
  return made.length ? [el("span", { className: "muted" }, heading), ...made] : [];
}

export function showChoices() {
  store.watch(["analyte", "place", "alternatives", "unit"], ({ unit }) => {
    const group = shownGroup();
    if (!group) return;
    const [candidates, boundaries] = [candidatesOf(group), boundariesOf(group)];
    refillIfOther(byId("choices"), [group, candidates, boundaries, unit], () => [
      storedButton(group),
      ...buttons("Other candidates", candidates),
      ...buttons("Other boundaries", boundaries),
    ]);
  });
  const pressing = (/** @type {string[]} */ keys) => (/** @type {number} */ i) =>
    store.state.view === "run" && document.getElementById(`choice-${keys[i]}`)?.click();
  addCommands(
    { keys: CANDIDATE_KEYS, does: "Choose another candidate", run: pressing(CANDIDATE_KEYS) },
    { keys: PIPELINE_KEYS, does: "Take another pipeline's boundaries", run: pressing(PIPELINE_KEYS) },
    { keys: ["X"], does: "Keep the Skyline document's peak, and go on", run: keepStored },
  );
}
