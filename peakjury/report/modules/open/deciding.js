// What the analyst can say of peaks, with its buttons and keys.

import { addCommands } from "peakjury/open/commands.js";
import { stamped } from "peakjury/open/loading.js";
import { goOn } from "peakjury/open/navigation.js";
import { showPreview } from "peakjury/open/preview.js";
import { change, dropWaiting, inTurn } from "peakjury/open/server.js";
import { shownGroup, store } from "peakjury/open/state.js";
import { counted } from "peakjury/open/words.js";
import { byId, el } from "peakjury/shared/dom.js";

/** @import { Group, Peak, State } from "./types.js" */

/** What has been on the screen for less than this cannot have been looked at. */
const GLANCE_MS = 400;

let shown = "";
let shownSince = 0;

/** The peak on the screen is another now, so keys that were meant for the one before decide nothing. */
function lookAgain() {
  shownSince = performance.now();
}

/** The groups that Accept and No peak are about: the one on the screen, or the grid's listed ones that are in sight. */
function groupsInSight() {
  const { view, analyte, inSight } = store.state;
  const group = shownGroup();
  if (!group || !analyte) return [];
  return view === "run" ? [group] : analyte.groups.filter(({ id, reason }) => reason && inSight.includes(id));
}

/**
 * Send an action. If it changes other runs, the server first answers with a preview. Return whether it was saved.
 * @param {"correct" | "accept" | "apply" | "none in any run"} action
 * @param {object[]} changes
 * @param {State} [seen] What the page held when the analyst acted.
 */
async function decide(action, changes, { analyte, study, dragged } = store.state) {
  const letGo = () => (store.state.dragged === dragged ? { dragged: null, previewed: null } : {});
  const request = { action, changes, seen: analyte?.revision, generation: study?.generation };
  /** @type {Parameters<typeof change>[2]} */
  const keep = (result, revision) =>
    result.analyte && result.analyte.name === store.state.analyte?.name
      ? { analyte: stamped(result.analyte, revision), ...letGo() }
      : {};
  let answer = await change("decide", request, keep);
  if (answer?.preview) {
    const { title, revision } = answer.preview;
    const confirmed = await showPreview(title, answer.preview, action === "apply" ? "Apply" : "Change these");
    answer = confirmed && (await change("decide", { ...request, previewed: revision }, keep));
  }
  if (answer) return true;
  dropWaiting();
  store.update({ dragged: null, previewed: null });
  return false;
}

/**
 * @param {number} id
 * @param {Peak | null} peak
 */
const correction = (id, peak) =>
  peak ? { id, present: true, apex: peak.apex, start: peak.start, end: peak.end } : { id, present: false };

/**
 * Set the peak of the group on the screen, in this run only.
 * @param {Peak} peak
 */
export function setPeak(peak) {
  const group = shownGroup();
  if (!group) return store.update({ dragged: null, previewed: null });
  store.update({ dragged: peak });
  const seen = { ...store.state };
  inTurn(() => decide("correct", [correction(group.id, peak)], seen), `peak ${group.id}`);
}

/**
 * Act on what is on the screen now, unless the page has gone on by the time it is this action's turn.
 * @param {() => unknown} act
 */
function ifStillShown(act) {
  const meant = shownSince;
  const complaint = "The page had gone on to another peak, so your last key or click decided nothing.";
  inTurn(() => (shownSince === meant ? act() : store.update({ complaint })));
}

/**
 * Decide on what is in sight, and go on to what is next. Nothing happens if it has only just appeared.
 * @param {(groups: Group[]) => Promise<boolean>} act
 */
function decideAndGo(act) {
  if (!groupsInSight().length || performance.now() - shownSince < GLANCE_MS) return;
  ifStillShown(async () => {
    const { place } = store.state;
    if ((await act(groupsInSight())) && store.state.place === place) goOn();
  });
}

/** @param {(group: Group) => Peak | null} peakOf */
export const setAndGo = (peakOf) =>
  decideAndGo((groups) => decide("correct", groups.map((group) => correction(group.id, peakOf(group)))));

const accept = () => decideAndGo((groups) => decide("accept", groups.map(({ id, peak }) => correction(id, peak))));
const noPeak = () => setAndGo(() => null);
const itIsThere = () => groupsInSight().every(({ peak }) => peak) && setAndGo(({ peak }) => peak);

/**
 * @param {"correct" | "apply" | "none in any run"} action
 * @param {string} offeredBy The id of its button, which an earlier key may yet show or hide.
 */
const onShown = (action, offeredBy) => () => {
  const group = shownGroup();
  if (!group) return;
  ifStillShown(async () => {
    if (!byId(offeredBy).hidden && (await decide(action, [{ id: group.id }]))) lookAgain();
  });
};

const apply = onShown("apply", "apply");
const withdraw = onShown("correct", "withdraw");

/** @param {Group | undefined} group */
const canLead = (group) => Boolean(group?.peak && group.decision?.alone && !group.decision.onlyNoted);

/**
 * @param {string} id
 * @param {string} title
 * @param {() => unknown} run
 */
function button(id, title, run) {
  const made = el("button", { id, title, onclick: ({ detail }) => detail > 1 || run() });
  byId("actions").append(made);
  return made;
}

export function showActions() {
  const buttons = {
    accept: button("accept", "It is right as it is shown. No number changes. (Enter)", accept),
    there: button("there", "Count the shaded peak as the analyte. (P)", itIsThere),
    none: button("no-peak", "Set the area to 0, here only. (N)", noPeak),
    apply: button("apply", "See what would change if the other runs followed this one. (L)", apply),
    withdraw: button("withdraw", "Go back to the automatic pick. (R)", withdraw),
  };
  buttons.accept.className = "primary";
  buttons.apply.className = "ready";
  buttons.apply.textContent = "Apply to the other runs…";
  buttons.withdraw.textContent = "Withdraw";
  byId("no-peak-at-all").onclick = onShown("none in any run", "no-peak-at-all");

  store.watch(["analyte", "place", "study", "view", "inSight", "tab"], ({ study, view, tab }) => {
    const groups = groupsInSight();
    const group = shownGroup();
    const now = [study?.generation, tab, view, ...groups.map(({ id }) => id)].join();
    if (now !== shown) lookAgain();
    shown = now;
    const isGrid = view === "grid";
    const undetected = groups.length > 0 && groups.every(({ detected, peak }) => peak && !detected);
    const these = isGrid ? ` ${counted(groups.length, "run")}` : "";
    buttons.accept.textContent = `Accept${these}${undetected ? " as not detected" : ""}`;
    buttons.there.textContent = isGrid ? "They are the analyte" : "It is the analyte";
    buttons.none.textContent = isGrid ? `No peak in ${counted(groups.length, "run")}` : "No peak";
    buttons.accept.hidden = buttons.none.hidden = isGrid && !groups.length;
    buttons.there.hidden = !undetected;
    buttons.apply.hidden = isGrid || !canLead(group);
    buttons.withdraw.hidden = isGrid || !group?.decision;
  });

  addCommands(
    { keys: ["Enter", "A"], does: "Accept what is shown, and go on", run: accept },
    { keys: ["N", "Delete"], does: "No peak, and go on", run: noPeak },
    { keys: ["P"], does: "Count a peak that is not detected as the analyte", run: () => buttons.there.hidden || itIsThere() },
    { keys: ["L"], does: "Apply this run's peak to the other runs", run: apply },
    { keys: ["R"], does: "Withdraw your decision on this run", run: withdraw },
  );
}
