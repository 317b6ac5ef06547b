// Keeping the study, the analyte and its alternatives in the store up with the server and with the analyst.

import { ask, complain } from "peakjury/open/server.js";
import { shownGroup, store } from "peakjury/open/state.js";
import { unpackSignals } from "peakjury/open/traces.js";

/** @import { Analyte, State } from "./types.js" */

/** The other candidates wait so long, so that they do not hold up someone who runs down the list. */
const ALTERNATIVES_AFTER_MS = 250;
const RETRY_MS = 1000;

let busy = false;
let alternativesTimer = 0;
/** By id: the apex for which the alternatives were fetched. */
let apexesFetched = new Map();

/**
 * An analyte as the store holds it.
 * @param {Analyte} sent
 * @param {number} revision
 * @returns {Analyte}
 */
export const stamped = (sent, revision) => ({ ...sent, generation: store.state.study?.generation ?? "", revision });

function loadStudy() {
  return ask("study", {}, (sent) => {
    if (sent?.otherPage) location.reload();
    if (!sent || sent.otherPage) return {};
    const { batch, revision, ...study } = sent;
    const { place } = store.state;
    return { study, batch, revision, place: place && study.analytes.includes(place.analyte) ? place : null };
  });
}

/** The request that the page is most in need of, if any. */
function nextRequest() {
  const { status, study, place, analyte, revision, pending, signals } = store.state;
  if (status?.generation && status.generation !== study?.generation) return loadStudy();
  if (!study || !place || pending) return null;
  const standard = analyte?.standard?.groups[0];
  const traces = !shownGroup() || Boolean(standard && !signals.has(standard.id));
  if (!traces && analyte?.revision === revision) return null;
  const id = study.firsts[study.analytes.indexOf(place.analyte)];
  return ask("signal", { id, traces }, ({ signals, axes, ...sent }, revision) => {
    /** @type {Partial<State>} */
    const loaded = { analyte: stamped(sent, revision) };
    if (!traces) return loaded;
    apexesFetched = new Map();
    return { ...loaded, signals: unpackSignals(signals, axes), alternatives: {}, dragged: null, previewed: null };
  });
}

async function catchUp() {
  if (busy) return;
  busy = true;
  try {
    for (let request; (request = nextRequest()); ) await request;
  } catch (error) {
    await ask("status").catch(() => {});
    const { lost, status, study } = store.state;
    if (!lost && status?.generation === study?.generation) complain("Not loaded.", error);
    setTimeout(catchUp, RETRY_MS);
  }
  busy = false;
}

/** They are kept while the pick stays on its peak. */
function loadAlternatives() {
  const { analyte, view, tab, pending, dragged } = store.state;
  const group = shownGroup();
  if (!analyte || !group || view !== "run" || tab !== "peaks" || pending || dragged) return;
  const apex = apexesFetched.get(group.id);
  if (apexesFetched.has(group.id) && (!group.peak || (group.peak.start <= apex && apex <= group.peak.end))) return;
  apexesFetched = new Map(analyte.groups.map(({ id, peak }) => [id, peak?.apex]));
  ask("alternatives", { id: group.id }, (alternatives) => ({ alternatives })).catch(() => apexesFetched.clear());
}

export function keepLoaded() {
  store.watch(["status", "place", "revision", "pending"], catchUp);
  store.watch(["analyte", "place", "view", "tab", "pending", "dragged"], () => {
    clearTimeout(alternativesTimer);
    alternativesTimer = setTimeout(loadAlternatives, ALTERNATIVES_AFTER_MS);
  });
}
