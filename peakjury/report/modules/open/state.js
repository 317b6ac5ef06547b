// The one store of an open folder's page, and what is read from it in several places.

import { Store } from "peakjury/shared/store.js";

/** @import { Group, Row, State } from "./types.js" */

/** @type {State} */
const initial = {
  status: null,
  study: null,
  batch: null,
  revision: 0,
  lost: "",
  complaint: "",
  pending: 0,
  waiting: [],
  dismissed: [],
  tab: "peaks",
  view: "run",
  unit: "min",
  search: "",
  place: null,
  row: null,
  analyte: null,
  signals: new Map(),
  alternatives: {},
  dragged: null,
  previewed: null,
  inSight: [],
  unsaved: [],
};

export const store = new Store(initial);

/**
 * The group on the screen. There is none while the one that was asked for is loading, so nothing unseen is decided.
 * @returns {Group | undefined}
 */
export function shownGroup() {
  const { analyte, place, study } = store.state;
  if (!analyte || analyte.name !== place?.analyte || analyte.generation !== study?.generation) return undefined;
  return analyte.groups.find(({ run }) => run === place.run) ?? analyte.groups[0];
}

/**
 * What names a row, also after the folder is loaded anew.
 * @param {Row} row
 */
export function keyOf({ reason, analyte, runs, ids, count }) {
  const { study } = store.state;
  return `${reason}\n${count > ids.length ? study?.runs[runs[0]] : study?.analytes[analyte]}`;
}

/** The rows of the list that match the search. */
export function listedRows() {
  const { batch, study, search } = store.state;
  if (!batch || !study) return [];
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  if (!words.length) return batch.list;
  return batch.list.filter(({ reason, analyte, runs }) => {
    const text = [reason, study.analytes[analyte], ...runs.map((run) => study.runs[run])].join("\n").toLowerCase();
    return words.every((word) => text.includes(word));
  });
}

/** The row that the analyst is working on, unless it is done. */
export const openRow = () => store.state.batch?.list.find((row) => keyOf(row) === store.state.row?.key);
