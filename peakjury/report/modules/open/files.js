// What was taken from the folder, the questions where that is unclear, and the page until the folder is loaded.

import { addHeaderAction } from "peakjury/open/commands.js";
import { openDialog } from "peakjury/open/dialog.js";
import { change } from "peakjury/open/server.js";
import { store } from "peakjury/open/state.js";
import { progressBar } from "peakjury/open/words.js";
import { byId, el, refillIfOther } from "peakjury/shared/dom.js";

/** @import { Files, Status } from "./types.js" */

const ROLES = {
  transitions: ["Method", "none"],
  locked: ["Locked method", "none"],
  samples: ["Sample sheet", "none"],
  model: ["Model", "the bundled one"],
  earlier: ["Earlier decisions to start from", "none"],
};
const MOST_NAMED = 4;

/** @param {Status} status */
export const notesOf = ({ notes, summary }) => [...(summary?.warnings ?? []), ...notes];

/** @param {string[]} files */
const named = (files) =>
  files.slice(0, MOST_NAMED).join(", ") + (files.length > MOST_NAMED ? ` and ${files.length - MOST_NAMED} more` : "");

/**
 * @param {string} name
 * @param {string} label
 * @param {string[][]} options Each is a value and its words.
 * @param {string} value
 */
function choice(name, label, options, value) {
  const select = el("select", { name, ariaLabel: label }, ...options.map(([value, words]) => el("option", { value }, words)));
  select.value = value;
  return select;
}

/**
 * @param {Files} files
 * @param {() => void} then Called when the answers are sent.
 */
function filesForm({ data, taken, candidates, unclear, subfolders, unused }, then) {
  /** @type {[string, ...(Node | string)[]][]} */
  const rows = [["Data", named(data)]];
  for (const [folder, read] of Object.entries(subfolders)) {
    const options = [["", "only the runs that the sheet names"], ["read", "all runs"]];
    rows.push([`Subfolder ${folder}`, choice(`subfolder/${folder}`, folder, options, read ? "read" : "")]);
  }
  for (const [role, [name, nothing]] of Object.entries(ROLES)) {
    const options = ["", ...(candidates[role] ?? [])].map((file) => [file, file || nothing]);
    const asks = unclear.includes(role);
    const chosen = taken[role] ?? (asks && role !== "earlier" ? candidates[role][0] : "");
    if (candidates[role]) rows.push([name, choice(role, name, options, chosen), asks ? " Which one?" : ""]);
    else if (role !== "earlier") rows.push([name, taken[role] ?? nothing]);
  }
  rows.push(["Decisions", "annotations.csv, with each change in decisions.log"]);
  if (unused.length) rows.push(["Not used", named(unused)]);
  const lines = rows.map(([name, ...cell]) => el("tr", {}, el("th", {}, name), el("td", {}, ...cell)));
  const form = el("form", { id: "file-form" }, el("table", {}, ...lines));
  if (form.elements.length) form.append(el("button", { id: "use-files", className: "primary" }, "Use these"));
  form.onsubmit = (event) => {
    event.preventDefault();
    change("answer", { answers: Object.fromEntries(new FormData(form)) });
    then();
  };
  return form;
}

export function openFiles() {
  const { status } = store.state;
  if (!status) return;
  const notes = [...status.passedOver, ...notesOf(status)].map((words) => el("li", {}, words));
  const dialog = openDialog(
    "What was taken from the folder",
    filesForm(status.files, () => dialog.close()),
    el("p", { className: "muted" }, "Runs that you add to the folder, and changes that you save to these files, are picked up."),
    el("ul", { id: "file-notes", className: "warn scrolls" }, ...notes),
  );
}

export function showFiles() {
  addHeaderAction({ id: "files", words: "Files", key: "F", does: "See which files are in use", run: openFiles });
  const [heading, working, form] = [el("h1", {}), el("p", { id: "working", role: "status" }), el("div", {})];
  byId("opening").firstElementChild?.append(heading, working, form);
  store.watch(["status", "study"], ({ status, study }) => {
    byId("opening").hidden = Boolean(study);
    if (study) form.replaceChildren();
    if (!status || study) return;
    const { files, progress, problems } = status;
    heading.textContent = files.unclear.length ? "Which files should be used?" : "Opening the folder";
    const problem = problems.length ? `${problems.join(" ")} The page goes on once the folder changes.` : "";
    working.replaceChildren(progress ? progressBar({ ...progress, title: "Working" }) : problem);
    working.className = progress ? "" : "warn";
    refillIfOther(form, files, () => [files.data.length > 0 && filesForm(files, () => {})]);
  });
}
