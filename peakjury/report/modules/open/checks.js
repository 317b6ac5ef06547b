// The limits of the checks, what the whole batch fails, and what each flag means.

import { goTo } from "peakjury/open/navigation.js";
import { change } from "peakjury/open/server.js";
import { store } from "peakjury/open/state.js";
import { brief, flagChip, flagWords, plainListing, secondsInUnit } from "peakjury/open/words.js";
import { byId, control, el, refillIfOther } from "peakjury/shared/dom.js";

/** @import { Batch, Study } from "./types.js" */

/**
 * What a limit is multiplied by on its way to the server. Times are shown in the user's unit.
 * @param {string} name
 */
const factorOf = (name) => (store.state.study?.limits[name].unit === "s" ? secondsInUnit() : 1);

/** @param {string} name */
function showLimit(name) {
  control(`limit-${name}`).value = String(Number((Number(store.state.batch?.limits[name]) / factorOf(name)).toPrecision(10)));
}

/** @param {Study} study */
function limitRows(study) {
  return Object.entries(study.limits).map(([name, limit]) => {
    const input = el("input", { id: `limit-${name}`, type: "text", inputMode: "decimal", ariaLabel: limit.name });
    input.onchange = async () => {
      const typed = Number(input.value.trim().replace(",", ".") || NaN);
      const scaled = factorOf(name) === 1 ? input.value : Number.isFinite(typed) ? String(typed * factorOf(name)) : "?";
      await change("limit", { name, value: scaled });
      showLimit(name);
    };
    const unit = limit.unit === "s" ? store.state.unit : limit.unit;
    const usual = `Default: ${brief(limit.usual / factorOf(name))}${unit && "\u00a0"}${unit}`;
    const words = el("td", {}, el("b", {}, limit.name), el("p", { className: "muted small" }, `${limit.meaning} ${usual}.`));
    return el("tr", {}, words, el("td", {}, el("label", { className: "row" }, input, unit)));
  });
}

/** @param {Batch["failures"]} failures */
function failuresOf(failures) {
  const link = (/** @type {string} */ name) =>
    el("button", { className: "link", onclick: () => goTo(name, store.state.place?.run ?? "", "grid") }, name);
  const each = Object.entries(failures).map(([flag, names]) =>
    el("p", {}, flagChip(flag), ` ${flagWords(flag).meaning} `, el("br", {}), ...names.map(link)),
  );
  const none = el("p", {}, el("span", { className: "chip good" }, "✓ None"));
  return [el("h2", {}, "Failures of the whole batch"), ...(each.length ? each : [none])];
}

/** @param {Study} study */
function glossary({ flags, wins }) {
  const table = (/** @type {boolean} */ facts) => {
    const own = Object.entries(flags).filter(([flag, { fact }]) => fact === facts && flag !== "doubtful");
    return el("table", {}, ...own.map(([, { name, meaning }]) => el("tr", {}, el("th", {}, name), el("td", {}, meaning))));
  };
  return [
    el("h2", {}, "Flags for a failed check"),
    table(false),
    el("h2", {}, "Flags that state a fact"),
    table(true),
    el("h2", {}, "How often each pipeline was chosen"),
    plainListing(wins),
  ];
}

export function showChecks() {
  store.watch(["study"], ({ study }) => {
    if (!study) return;
    byId("glossary").replaceChildren(...glossary(study));
    byId("notice").textContent = study.notice;
  });
  store.watch(["study", "batch", "unit"], ({ study, batch, unit }) => {
    if (!study || !batch) return;
    refillIfOther(byId("limits"), unit, () => limitRows(study));
    refillIfOther(byId("failures"), batch.failures, () => failuresOf(batch.failures));
    // The one that is being typed in is left alone.
    for (const name of Object.keys(study.limits)) if (document.activeElement?.id !== `limit-${name}`) showLimit(name);
  });
}
