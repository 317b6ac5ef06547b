// The list of what to look at: a row for each cause.

import { addCommands } from "peakjury/open/commands.js";
import { goToRow, step } from "peakjury/open/navigation.js";
import { keyOf, listedRows, store } from "peakjury/open/state.js";
import { counted, flagWords, shortRun } from "peakjury/open/words.js";
import { byId, control, el, refillIfOther } from "peakjury/shared/dom.js";

/** @import { Batch, Row, Study } from "./types.js" */

/** Further rows appear as these are decided, or by searching. */
const MOST_ROWS = 300;

/**
 * @param {Row} row
 * @param {Study} study
 */
function entry(row, study) {
  const { reason, analyte, runs, ids, count } = row;
  const name = count > ids.length ? counted(count, "analyte") : study.analytes[analyte];
  const where = runs.length > 1 ? counted(runs.length, "run") : shortRun(study.runs[runs[0]]);
  const names = [el("b", { className: "clip" }, name), el("span", { className: "grow clip muted number" }, where)];
  const properties = { className: "entry", role: "option", title: `${name} in ${where}`, onclick: () => goToRow(row) };
  const made = el("div", properties, el("div", { className: "row" }, ...names), el("p", {}, `${reason}.`));
  made.dataset.key = keyOf(row);
  return made;
}

/**
 * What the whole batch of some analytes fails, said once.
 * @param {Batch["failures"]} failures
 */
export function failuresInWords(failures) {
  const each = Object.entries(failures).map(([flag, names]) => `${flagWords(flag).name} (${counted(names.length, "analyte")})`);
  const onclick = () => store.update({ tab: "checks" });
  return each.length ? [el("button", { className: "warn", onclick }, `Whole batch: ${each.join("; ")}`)] : [];
}

function listenToSearch() {
  const search = control("search");
  search.oninput = () => store.update({ search: search.value });
  // Enter only ever opens a row. Without words or a match, the keys stay in the box, so a second Enter decides nothing.
  search.onkeydown = ({ key }) => {
    const [first] = listedRows();
    if (key === "Escape") search.blur();
    if (!first || !(key === "ArrowDown" || (key === "Enter" && search.value.trim()))) return;
    goToRow(first);
    setTimeout(() => byId("list").focus());
  };
}

export function showList() {
  listenToSearch();
  store.watch(["batch", "search"], ({ batch, study, search }) => {
    if (!batch || !study) return;
    const rows = listedRows();
    const peaks = counted(rows.reduce((sum, { count }) => sum + count, 0), "peak");
    const none = search.trim() ? "Nothing in the list matches." : "✓ Nothing is left to review.";
    byId("left").textContent = rows.length ? `To review: ${counted(rows.length, "row")}, ${peaks}` : none;
    byId("list").replaceChildren(...rows.slice(0, MOST_ROWS).map((row) => entry(row, study)));
    refillIfOther(byId("of-batch"), batch.failures, () => failuresInWords(batch.failures));
  });
  store.watch(["batch", "search", "row"], ({ row }) => {
    for (const each of byId("list").querySelectorAll("div[data-key]")) {
      const isOpen = each.getAttribute("data-key") === row?.key;
      each.ariaSelected = String(isOpen);
      if (isOpen) each.scrollIntoView({ block: "nearest" });
    }
  });
  addCommands(
    { keys: ["↓", "J"], does: "Next row, without deciding", repeats: true, run: () => step(1) },
    { keys: ["↑", "K"], does: "Previous row", repeats: true, run: () => step(-1) },
    { keys: ["/"], does: "Search the list", run: () => control("search").select() },
  );
}
