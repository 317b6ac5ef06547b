// The screen of spectra, maps and peak tables, with its commands. `offline.js` and `live.js` start it.

import { addCommands, listenToKeys } from "peakjury/open/commands.js";
import { counted } from "peakjury/open/words.js";
import { DATA, IS_MAP, IS_TABLE } from "peakjury/peaks/data.js";
import { accept, reintegrate, removeWithWeaker, toggle, withLeastConfidence } from "peakjury/peaks/editing.js";
import { addIn, listenToMouse } from "peakjury/peaks/gestures.js";
import { decide, redo, undo, useHome } from "peakjury/peaks/history.js";
import { MARKS, nextDoubtful, showList, step } from "peakjury/peaks/list.js";
import { pan, walk, walkByDoubt, zoom, zoomOut, zoomTo } from "peakjury/peaks/looking.js";
import { drawOverview } from "peakjury/peaks/overview.js";
import { stateOf } from "peakjury/peaks/peaks.js";
import { showPlot } from "peakjury/peaks/plot.js";
import { selectedPeak, shownPeaks, statusOf, store } from "peakjury/peaks/state.js";
import { showTable } from "peakjury/peaks/table.js";
import { byId, control, el } from "peakjury/shared/dom.js";

/** @import { Command } from "peakjury/open/types.js" */
/** @import { Home, Peak } from "./types.js" */

const MOUSE = [
  ["Click a peak", "Select it; where there is none, add one"],
  ["Shift-click", "Add a peak between the boundaries of another"],
  IS_TABLE
    ? ["Drag a handle, or a dot", "Move a boundary of the selected peak, or its baseline"]
    : ["Click a marker", "Remove, restore or keep that peak"],
  ["Drag, or the wheel; Ctrl-drag", "Zoom; pan"],
];
const ZOOM = 0.7;
const PAN = 0.2;

/** @param {(peak: Peak) => unknown} act */
const onSelected = (act) => () => {
  const peak = selectedPeak();
  if (peak) act(peak);
};

function acceptAndGoOn() {
  if (!store.state.shown) return;
  accept();
  step(1);
}

/** @type {(Command & {button?: [id: string, words: string]})[]} */
const COMMANDS = [
  { keys: ["Enter", "A"], does: "Accept what is shown, and go on", button: ["accept", "Accept"], run: acceptAndGoOn },
  {
    keys: ["Delete", "Backspace", "N"],
    does: "Remove, restore or keep the selected peak",
    button: ["remove", ""],
    run: onSelected(({ place }) => toggle(place)),
  },
  { keys: ["U", "Ctrl+Z"], does: "Undo", button: ["undo", "Undo"], run: undo },
  { keys: ["Y", "Ctrl+Y"], does: "Redo", run: redo },
  { keys: ["R"], does: "Withdraw your decisions on this one", run: () => decide(undefined) },
  { keys: ["←", "→"], does: "Select the previous or next peak", repeats: true, run: (at) => walk(at ? 1 : -1) },
  { keys: ["L"], does: "Select the least confident peak, then the next least", repeats: true, run: walkByDoubt },
  { keys: ["W"], does: "Remove the selected peak and all less confident ones", run: onSelected(removeWithWeaker) },
  { keys: ["P"], does: "Add a peak at the highest point in view", run: () => addIn(store.state.frame, true) },
  { keys: ["↓", "J"], does: "Next, without deciding", repeats: true, run: () => step(1) },
  { keys: ["↑", "K"], does: "Previous", repeats: true, run: () => step(-1) },
  { keys: ["D"], does: "Go to the next one with a doubtful pick", run: nextDoubtful },
  { keys: ["Z"], does: "Zoom to the selected peak", button: ["zoom-peak", "Zoom to peak"], run: onSelected(zoomTo) },
  { keys: ["Escape", "Home"], does: "Zoom out fully", button: ["whole", "Zoom out"], run: zoomOut },
  { keys: ["+", "="], does: "Zoom in", repeats: true, run: () => zoom(ZOOM, selectedPeak()?.place) },
  { keys: ["-"], does: "Zoom out", repeats: true, run: () => zoom(1 / ZOOM) },
  { keys: [",", "."], does: "Pan", repeats: true, run: (at) => pan(at ? PAN : -PAN) },
  { keys: ["/"], does: "Search", run: () => control("search").select() },
  {
    keys: ["O"],
    does: "Switch between review and overview",
    anywhere: true,
    run: () => store.update({ tab: store.state.tab === "peaks" ? "overview" : "peaks" }),
  },
];
if (IS_MAP)
  COMMANDS.push({
    keys: ["Shift+↓", "Shift+↑"],
    does: "Pan down or up",
    repeats: true,
    run: (at) => pan(0, at ? PAN : -PAN),
  });
if (IS_TABLE) {
  const does = "Go back to the selected peak's automatic boundaries and baseline";
  COMMANDS.push({ keys: ["I"], does, button: ["reintegrate", "Reset integration"], run: onSelected(reintegrate) });
}

function showActions() {
  addCommands(...COMMANDS);
  for (const { keys, does, button, run } of COMMANDS) {
    if (!button) continue;
    const onclick = (/** @type {MouseEvent} */ { detail }) => detail > 1 || run(0);
    byId("actions").append(el("button", { id: button[0], title: `${does} (${keys[0]})`, onclick }, button[1]));
  }
  byId("accept").className = "primary";
  store.watch(["shown", "decisions", "selected", "past"], ({ past }) => {
    const peak = selectedPeak();
    byId("remove").textContent =
      !peak || peak.kept ? "Remove peak" : stateOf(peak) === "removed" ? "Restore peak" : "Keep peak";
    control("remove").disabled = control("zoom-peak").disabled = !peak;
    control("undo").disabled = !past.length;
    if (IS_TABLE) control("reintegrate").disabled = !(peak?.kept && peak.drawn);
  });
}

/** Where the slider stands before it is moved: at even odds, or lower if a pick is. */
const leastPicked = () =>
  store.state.shown?.candidates.reduce(
    (least, { picked, confidence }) => (picked && confidence < least ? confidence : least),
    0.5,
  );

function showSettings() {
  const slider = control("least");
  slider.oninput = () => store.update({ draft: withLeastConfidence(slider.valueAsNumber) });
  slider.onchange = () => decide(withLeastConfidence(slider.valueAsNumber));
  // A slider that is let go where it began tells of no change.
  slider.onpointerup = () => setTimeout(() => store.update({ draft: null }));
  store.watch(["shown", "decisions", "draft"], ({ current, decisions, draft }) => {
    const least = (draft ?? decisions.get(current))?.least ?? Math.floor(100 * (leastPicked() ?? 0)) / 100;
    slider.valueAsNumber = least;
    byId("least-value").textContent = least.toFixed(2);
  });
  control("rejected").checked = store.state.showsRejected;
  control("rejected").onchange = () => store.update({ showsRejected: control("rejected").checked });
  control("scale").onchange = () => store.update({ scale: control("scale").value });
  control("unit").onchange = () => store.update({ timeUnit: control("unit").value });
  control("contrast").oninput = () => store.update({ contrast: control("contrast").valueAsNumber });
  store.watch(["timeUnit"], ({ timeUnit }) => (control("unit").value = timeUnit));
  for (const id of ["least", "contrast"]) byId(id).onclick = () => byId(id).blur();
}

function showHeading() {
  store.watch(["current", "shown", "decisions", "draft"], ({ current, shown, decisions }) => {
    const states = shownPeaks().map(stateOf);
    const count = (/** @type {string[]} */ ...wanted) => states.filter((state) => wanted.includes(state)).length;
    const status = statusOf(current);
    const changes = `${counted(count("pick", "doubtful", "added"), "peak")}: ${count("added")} added, ${count("removed")} removed.`;
    const source = status === "annotated" ? " The earlier annotations are applied." : "";
    byId("work").ariaBusy = String(!shown);
    byId("name").textContent = byId("name").title = DATA.runs[current] ?? "";
    byId("reason").textContent = byId("reason").title = shown ? changes + source : "Loading…";
    byId("status").textContent = status ? `${MARKS[status]} ${status}` : "not decided";
    byId("status").classList.toggle("done", decisions.has(current));
  });
}

/**
 * Start the page. The header's own buttons must have been added.
 * @param {Home} home
 */
export function showScreen(home) {
  useHome(home);
  document.body.className = IS_MAP ? "maps" : IS_TABLE ? "tables" : "";
  byId("title").textContent = DATA.title;
  for (const name of ["peaks", "overview"]) {
    byId(`tab-${name}`).onclick = () => store.update({ tab: name });
    store.watch(["tab"], ({ tab }) => {
      byId(`tab-${name}`).ariaPressed = String(tab === name);
      byId(name).hidden = tab !== name;
    });
  }
  store.watch(["tab"], ({ tab }) => tab === "overview" && drawOverview());
  showHeading();
  showActions();
  showSettings();
  showPlot();
  showTable();
  showList();
  listenToMouse();
  listenToKeys(MOUSE);
}
