// What surrounds every tab: the header, the banners, and the footer with the one history.

import { addCommands } from "peakjury/open/commands.js";
import { notesOf, openFiles } from "peakjury/open/files.js";
import { showPreview } from "peakjury/open/preview.js";
import { ask, change, inTurn, isSaving, complain } from "peakjury/open/server.js";
import { store } from "peakjury/open/state.js";
import { counted, progressBar } from "peakjury/open/words.js";
import { byId, el, refillIfOther } from "peakjury/shared/dom.js";

/** @import { State } from "./types.js" */

const TABS = { peaks: "Peaks", results: "Results", samples: "Samples", transitions: "Method", checks: "Checks" };
const FIRST_WORDS = "Each decision is saved in the folder at once, and can be undone.";
const FOLDER = JSON.parse(byId("data").textContent ?? "").title;

function showHeader() {
  for (const [name, words] of Object.entries(TABS)) {
    const button = el("button", { id: `tab-${name}`, onclick: () => store.update({ tab: name }) });
    byId("tabs").append(button);
    store.watch(["tab", "study", "unsaved", "status"], ({ tab, study, unsaved, status }) => {
      const lacksSheet = name === "samples" && study && !status?.files.taken.samples;
      const label = (lacksSheet ? "Add samples" : words) + (unsaved.includes(name) ? " •" : "");
      if (button.textContent !== label) button.textContent = label;
      button.ariaPressed = String(tab === name);
      button.disabled = !study;
      byId(name).hidden = !study || tab !== name;
    });
  }
  store.watch(["status", "study", "pending", "waiting"], ({ status, study }) => {
    const { transitions, locked, samples, model } = status?.files.taken ?? {};
    const took = [study && counted(study.runs.length, "run"), locked ?? transitions, samples, model].filter(Boolean);
    byId("title").textContent = byId("title").title = study ? `${FOLDER}: ${took.join(" · ")}` : FOLDER;
    const decisions = status?.summary?.decisions;
    byId("progress").textContent = isSaving() ? "Saving…" : decisions ? `✓ ${decisions} saved` : "";
  });
}

async function seeWhich() {
  try {
    await showPreview("What changed", await ask("differences"));
  } catch (error) {
    complain("Not loaded.", error);
  }
}

/**
 * @param {Partial<HTMLParagraphElement>} properties
 * @param {string} words
 * @param {{[words: string]: () => unknown}} actions
 */
function banner(properties, words, actions = {}) {
  const buttons = Object.entries(actions).map(([label, onclick]) => el("button", { onclick }, label));
  const className = `notice row ${properties.className ?? ""}`;
  return el("p", { ...properties, className }, el("span", { className: "grow" }, words), ...buttons);
}

/** @param {Readonly<State>} state */
function banners({ status, study, lost, complaint, dismissed }) {
  const dismiss = (/** @type {string[]} */ ...keys) => () => store.update({ dismissed: [...dismissed, ...keys] });
  const problems = lost ? [lost] : study ? (status?.problems ?? []) : [];
  const made = problems.map((words) => banner({ className: "problem" }, words));
  if (complaint) made.push(banner({ id: "complaint" }, complaint, { Dismiss: () => store.update({ complaint: "" }) }));
  if (!status || !study) return made;
  made.push(...status.passedOver.map((words) => banner({ className: "passed-over" }, words, { Files: openFiles })));
  const { told, accepted } = status;
  if (accepted && !dismissed.includes(accepted)) made.push(banner({}, accepted, { Dismiss: dismiss(accepted) }));
  if (told?.unasked && !dismissed.includes(String(told.number))) {
    const actions = { ...(told.count > 0 && { "See which": seeWhich }), Dismiss: dismiss(String(told.number)) };
    made.push(banner({ id: "news" }, told.words, actions));
  }
  const notes = notesOf(status).filter((note) => !dismissed.includes(note));
  if (!notes.length) return made;
  const actions = { [notes.length > 1 ? `See all ${notes.length}` : "See it"]: openFiles, Dismiss: dismiss(...notes) };
  const noted = banner({ id: "notes", title: notes.join("\n") }, notes.join(" "), actions);
  noted.firstElementChild?.classList.add("clip");
  return [...made, noted];
}

/** @param {"undo" | "redo"} way */
function retrace(way) {
  const take = () => {
    const step = store.state.status?.[way];
    return step && change("retrace", { way, number: step.number });
  };
  // While a change is being saved, the button still names the one before it.
  if (isSaving()) inTurn(take);
  else take();
}

function showFooter() {
  byId("see").onclick = seeWhich;
  store.watch(["status", "study"], ({ status, study }) => {
    const told = status?.told?.unasked ? null : status?.told;
    const progress = study && status?.progress;
    byId("told").replaceChildren(progress ? progressBar(progress) : (told?.words ?? FIRST_WORDS));
    byId("told").title = told?.words ?? "";
    byId("see").hidden = !told?.count;
    byId("footer").classList.toggle("moved", Boolean(told?.count));
  });
  for (const way of /** @type {const} */ (["undo", "redo"])) {
    const button = byId(way);
    button.onclick = ({ detail }) => detail > 1 || retrace(way);
    store.watch(["status"], ({ status }) => {
      button.hidden = !status?.[way];
      button.textContent = button.title = `${way === "undo" ? "Undo" : "Redo"}: ${status?.[way]?.words}`;
    });
  }
  addCommands(
    { keys: ["U", "Ctrl+Z"], does: "Undo what the button names", anywhere: true, run: () => retrace("undo") },
    { keys: ["Y", "Ctrl+Y"], does: "Redo", anywhere: true, run: () => retrace("redo") },
  );
}

export function showBanners() {
  store.watch(["status", "study", "lost", "complaint", "dismissed"], (state) => {
    const made = banners(state);
    refillIfOther(byId("banners"), [state.dismissed, state.status?.told, made.map((each) => each.textContent)], () => made);
  });
}

export function showFrame() {
  showHeader();
  showFooter();
  showBanners();
  addEventListener("beforeunload", (event) => {
    if (isSaving() || store.state.unsaved.length) event.preventDefault();
  });
}
