// Talking to the server. Requests go one at a time, so that answers arrive in order.

import { store } from "peakjury/open/state.js";

/** @import { State } from "./types.js" */

const POLL_MS = 1000;
const UNREACHABLE =
  "peakjury has stopped, so nothing more can be saved. What it confirmed is in the folder. " +
  "Run `peakjury open` again, and use the new address.";
const TAB = crypto.randomUUID();

/** @type {Promise<unknown>} */
let line = Promise.resolve();
/** @type {Promise<unknown>} */
let actions = Promise.resolve();

/**
 * A request says what the analyst had seen when they acted, and not when its turn came.
 * @param {object} content
 */
function envelope(content) {
  const { study, revision } = store.state;
  return JSON.stringify({ generation: study?.generation ?? "", tab: TAB, seen: revision, ...content });
}

/**
 * @param {string} route
 * @param {string} body
 */
async function post(route, body) {
  const token = new URLSearchParams(location.search).get("token") ?? "";
  const headers = { "content-type": "application/json", "x-peakjury-token": token };
  const response = await fetch(route, { method: "POST", headers, body }).catch(() => null);
  const lost = !response || response.status === 403 ? UNREACHABLE : "";
  if (lost !== store.state.lost) store.update({ lost });
  if (!response || lost) throw new Error(lost);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/**
 * Return a route's result, or throw an error in words for the user.
 * @param {string} route
 * @param {object} [content]
 * @param {(result: any, revision: number) => Partial<State>} [keep] What the store takes of it, along with the status.
 * @returns {Promise<any>}
 */
export function ask(route, content = {}, keep = () => ({})) {
  const body = envelope(content);
  const answered = line.then(async () => {
    const { result, news, ...status } = await (await post(route, body)).json();
    const { state } = store;
    const ours = status.generation === state.study?.generation;
    const revision = ours ? (status.revision ?? state.revision) : state.revision;
    const isSame = JSON.stringify(status) === JSON.stringify(state.status);
    const batch = ours && revision !== state.revision && news?.batch ? news.batch : state.batch;
    store.update({ status: isSame ? state.status : status, revision, batch, ...keep(result, revision) });
    return result;
  });
  line = answered.catch(() => {});
  return answered;
}

/**
 * Ask for something that changes the folder. If that is refused, the page says why, and the result is undefined.
 * @param {Parameters<typeof ask>} request
 */
export async function change(...request) {
  store.update({ pending: store.state.pending + 1, complaint: "" });
  try {
    return await ask(...request);
  } catch (error) {
    complain("Not saved.", error);
    dropWaiting();
    await ask("status").catch(() => {});
    return undefined;
  } finally {
    store.update({ pending: store.state.pending - 1 });
  }
}

/**
 * Carry out an action once the earlier ones are done, so that a quick analyst loses none.
 * @param {() => unknown} act
 * @param {string} [subject] Of actions in a row that have the same one, only the last is carried out.
 */
export function inTurn(act, subject) {
  const { waiting } = store.state;
  const turn = { subject };
  const before = subject && waiting.at(-1)?.subject === subject ? waiting.slice(0, -1) : waiting;
  store.update({ waiting: [...before, turn] });
  const take = () => {
    const [first, ...rest] = store.state.waiting;
    if (first !== turn) return undefined;
    store.update({ waiting: rest });
    return act();
  };
  actions = Promise.all([actions, line]).then(take).catch(reportError);
}

/** The actions that wait counted on a change that was not made. An Undo would take back an earlier one. */
export function dropWaiting() {
  const complaint = `${store.state.complaint} Your keys and clicks since that change were not carried out.`.trim();
  if (store.state.waiting.length) store.update({ waiting: [], complaint });
}

/** Whether a change is being saved, or waits for its turn. */
export const isSaving = () => store.state.pending + store.state.waiting.length > 0;

/**
 * Return the response to an export, once all that was asked before it is done.
 * @param {string} name
 */
export async function fetchExport(name) {
  await actions;
  await line;
  return post("export", envelope({ name }));
}

/**
 * @param {string} outcome
 * @param {unknown} error
 */
export function complain(outcome, error) {
  store.update({ complaint: `${outcome} ${error instanceof Error ? error.message : error}` });
}

export async function poll() {
  await ask("status").catch(() => {});
  setTimeout(poll, store.state.status?.progress ? POLL_MS / 3 : POLL_MS);
}
