// Totals and distributions over all picks, also those whose signals the page does not hold.

import { DATA, flagsOf, PICKS } from "peakjury/peaks/data.js";
import { meter } from "peakjury/peaks/list.js";
import { store } from "peakjury/peaks/state.js";
import { byId, el } from "peakjury/shared/dom.js";

const BINS = 20;
const MOST_BARS = 12;
const ROWS = Array.from(PICKS.confidence.keys());

/** @type {(label: string, test: (row: number) => boolean) => () => void} */
const narrowTo = (label, test) => () => store.update({ tab: "peaks", narrowing: { label, test } });

/** @param {(row: number) => (string | number)[]} namesOf */
function tally(namesOf) {
  /** @type {Map<string | number, number>} */
  const counts = new Map();
  for (const name of ROWS.flatMap(namesOf)) counts.set(name, (counts.get(name) ?? 0) + 1);
  return counts;
}

function histogram() {
  const binOf = (/** @type {number} */ row) => Math.min(Math.floor(PICKS.confidence[row] * BINS + 1e-5), BINS - 1);
  const counts = tally((row) => [binOf(row)]);
  return Array.from({ length: BINS }, (_, bin) => {
    const count = counts.get(bin) ?? 0;
    const label = `${(bin / BINS).toFixed(2)}–${((bin + 1) / BINS).toFixed(2)}`;
    const bar = el("span", {});
    bar.style.height = `${count && Math.max((88 * count) / Math.max(...counts.values()), 1)}%`;
    const onclick = narrowTo(label, (row) => binOf(row) === bin);
    const className = bin / BINS < DATA.sure ? "low" : "";
    return el(
      "button",
      { className, title: `Confidence ${label}`, onclick, disabled: !count },
      count > 0 && String(count),
      bar,
    );
  });
}

/** @type {(namesOf: (row: number) => string[], label?: string) => HTMLElement[]} */
function bars(namesOf, label) {
  const counts = [...tally(namesOf)].sort((a, b) => b[1] - a[1]).slice(0, MOST_BARS);
  const made = counts.map(([key, count]) => {
    const name = String(key);
    const onclick = narrowTo(label ?? name, (row) => namesOf(row).includes(name));
    return el(
      "button",
      { onclick },
      el("span", {}, name),
      meter(count / counts[0][1], false),
      el("span", { className: "number" }, String(count)),
    );
  });
  return made.length ? made : [el("p", { className: "muted" }, "None")];
}

export function drawOverview() {
  const totals = {
    [DATA.plural]: DATA.runs.length,
    peaks: ROWS.length,
    doubtful: ROWS.filter((row) => PICKS.confidence[row] < DATA.sure).length,
    flagged: ROWS.filter((row) => flagsOf(row).length).length,
  };
  const tiles = Object.entries(totals).map(([noun, count]) =>
    el("div", { className: "card" }, el("b", {}, count.toLocaleString("en-US")), noun),
  );
  byId("totals").replaceChildren(...tiles);
  byId("histogram").replaceChildren(...histogram());
  byId("flags").replaceChildren(...bars(flagsOf));
  byId("pipelines").replaceChildren(
    ...bars((row) => [DATA.pipelines[PICKS.pipeline[row]]].filter(Boolean), "one pipeline"),
  );
}
