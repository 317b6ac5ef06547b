// The table of results. The server searches, filters and sorts it.

import { failuresInWords } from "peakjury/open/list.js";
import { goTo } from "peakjury/open/navigation.js";
import { ask } from "peakjury/open/server.js";
import { store } from "peakjury/open/state.js";
import { SAMPLE_TYPES, brief, clock, fixed, flagChip, known, listing, records, shortRun } from "peakjury/open/words.js";
import { byId, control, el } from "peakjury/shared/dom.js";

/** @import { Record, Table } from "./types.js" */

const OF_BATCH = ["doubtful", "standards_passing", "levels", "qcs_passing", "qcs_in_range", "no_curve", "no_range"];

const order = { sort: "analyte", descending: false, first: 0 };
let latest = 0;

/** @returns {[sort: string, heading: string, cell: (row: Record) => string | Node | Node[], isText?: boolean][]} */
const columns = () => [
  ["analyte", "Analyte", (row) => row.analyte, true],
  ["run", "Run", (row) => shortRun(row.run), true],
  ["type", "Type", (row) => SAMPLE_TYPES[row.type], true],
  ["apex_s", `Apex (${store.state.unit})`, (row) => clock(row.apex_s)],
  ["net_area", "Net area", (row) => brief(row.net_area)],
  ["response", "Response", (row) => brief(row.response)],
  ["concentration", "Concentration", (row) => (known(row.concentration) ? `${brief(row.concentration)} ${row.unit}` : "–")],
  ["accuracy", "Accuracy", (row) => (known(row.accuracy) ? `${fixed(row.accuracy, 0)}%` : "")],
  ["reason", "To review", (row) => el("span", { className: "warn", title: row.reason }, row.reason && "⚠ review"), true],
  ["flags", "Flags", (row) => row.flags.split(";").filter(Boolean).map(flagChip), true],
];

/** @param {Partial<typeof order>} changes */
function reorder(changes) {
  Object.assign(order, { first: 0 }, changes);
  byId("results-table").scrollTop = 0;
  load();
}

/** @param {{table: Table, count: number, first: number, step: number}} page */
function show({ table, count, first, step }) {
  const headed = columns().map(([sort, words, cell, isText]) => {
    const arrow = sort === order.sort ? (order.descending ? " ▼" : " ▲") : "";
    const onclick = () => reorder({ sort, descending: sort === order.sort && !order.descending });
    return { heading: el("button", { id: `sort-${sort}`, onclick }, words + arrow), cell, isText };
  });
  byId("results-table").replaceChildren(listing(headed, records(table), ({ analyte, run }) => goTo(analyte, run, "run")));
  const last = first + table.rows.length;
  byId("results-pages").replaceChildren(
    count ? `${first + 1} to ${last} of ${count.toLocaleString("en-US")}` : "No result matches.",
    el("button", { disabled: !first, onclick: () => reorder({ first: first - step }) }, "Previous"),
    el("button", { disabled: last >= count, onclick: () => reorder({ first: last }) }, "Next"),
  );
}

async function load() {
  const { tab, study } = store.state;
  if (tab !== "results" || !study) return;
  const turn = ++latest;
  const filters = Object.fromEntries(["search", "type", "show"].map((name) => [name, control(`results-${name}`).value]));
  const page = await ask("results", { ...order, ...filters }).catch(() => null);
  if (page && turn === latest) show(page);
}

/** @param {string[][]} choices Each is a value and its words. */
const options = (choices) => choices.map(([value, words]) => el("option", { value }, words));

export function showResults() {
  byId("results-type").append(...options([["", "All sample types"], ...Object.entries(SAMPLE_TYPES)]));
  for (const name of ["search", "type", "show"]) byId(`results-${name}`).oninput = () => reorder({});
  store.watch(["study"], ({ study }) => {
    if (!study || byId("results-show").hasChildNodes()) return;
    const flags = Object.entries(study.flags).filter(([flag]) => !OF_BATCH.includes(flag));
    const named = flags.map(([flag, { name }]) => [flag, name]).sort((a, b) => a[1].localeCompare(b[1]));
    const kinds = [["", "All results"], ["review", "To review"], ["failed", "Failed a check"]];
    byId("results-show").append(...options(kinds), el("optgroup", { label: "With the flag" }, ...options(named)));
  });
  store.watch(["batch"], ({ batch }) => byId("results-of-batch").replaceChildren(...failuresInWords(batch?.failures ?? {})));
  store.watch(["tab", "study", "revision", "unit"], load);
}
