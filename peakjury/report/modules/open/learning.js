// Training in the background, and the analyst's say on its outcome.

import { addHeaderAction } from "peakjury/open/commands.js";
import { openDialog } from "peakjury/open/dialog.js";
import { ask, change, complain } from "peakjury/open/server.js";
import { store } from "peakjury/open/state.js";
import { counted, fixed, known, plainListing, progressBar } from "peakjury/open/words.js";
import { el, refillIfOther } from "peakjury/shared/dom.js";

/** @import { Learning } from "./types.js" */

const outcome = el("div", { className: "stack" });

async function learn() {
  try {
    if (!store.state.status?.learning) await ask("learn");
    openDialog("Learning from your decisions", outcome);
  } catch (error) {
    complain("Nothing was learned.", error);
  }
}

/** @param {string} route */
const answering = (route) => () => {
  change(route);
  outcome.closest("dialog")?.close();
};

/** @param {Learning} learning */
function howItWasTested({ quality: { before, after }, kept }) {
  if (!known(after)) return "They are too few to test the new model on some that it was not shown.";
  if (kept.length)
    return `On decisions held back, the present model did better in ${kept.join(" and ")}, so the new one keeps that.`;
  const against = known(before) ? `, against ${fixed(before, 3)} now${after < before ? ": it is worse" : ""}` : "";
  return `On decisions held back, the new model has a quality of ${fixed(after, 3)}${against}.`;
}

/** @param {Learning} learning */
function describe(learning) {
  const { progress, error, summary, table, rows, quality, kept, notes } = learning;
  const discard = el("button", { id: "discard", onclick: answering("discard") }, error ? "Dismiss" : "Discard");
  if (progress) return [progressBar(progress), el("p", { className: "muted" }, "You can close this and go on deciding.")];
  if (error) return [el("p", { className: "notice" }, error), el("p", { className: "row end" }, discard)];
  const worse = !kept.length && Number(quality.after) < Number(quality.before);
  const accept = { id: "accept-model", className: worse ? "" : "primary", onclick: answering("accept") };
  return [
    el("p", {}, `Learned from ${counted(rows, "annotation")}. ${howItWasTested(learning)}`),
    el("p", { id: "would-change" }, el("b", {}, summary)),
    ...notes.map((words) => el("p", { className: "notice" }, words)),
    table.rows.length > 0 && el("div", { className: "scrolls" }, plainListing(table)),
    el("p", { className: "muted" }, "Accepting saves model.pjm in the folder. Copy it to the next batch's."),
    el("p", { className: "row end" }, discard, el("button", accept, "Accept the model")),
  ];
}

export function showLearning() {
  const button = addHeaderAction({ id: "learn", words: "Learn", key: "T", does: "Train on your decisions", run: learn });
  store.watch(["status"], ({ status }) => {
    const learning = status?.learning;
    refillIfOther(outcome, learning, () => (learning ? describe(learning) : []));
    const ended = learning?.error ? "Learning failed" : "See what was learned";
    button.textContent = !learning ? "Learn" : learning.progress ? "Learning…" : ended;
    button.classList.toggle("ready", Boolean(learning && !learning.progress));
  });
}
