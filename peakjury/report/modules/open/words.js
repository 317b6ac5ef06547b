// Numbers, names, flags and small tables as the page shows them.

import { store } from "peakjury/open/state.js";
import { el } from "peakjury/shared/dom.js";

/** @import { Progress, Record, Table } from "./types.js" */
/** @typedef {number | null | undefined} Figure */

/** @type {{[type: string]: string}} */
export const SAMPLE_TYPES = {
  unknown: "sample",
  standard: "standard",
  qc: "QC",
  blank: "blank",
  double_blank: "double blank",
};
const LONG_RUN_NAME = 24;

/**
 * @param {Figure} value
 * @returns {value is number}
 */
export const known = (value) => Number.isFinite(value);

/** @type {(value: Figure, decimals: number) => string} */
export const fixed = (value, decimals) => (known(value) ? value.toFixed(decimals) : "–");

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;

/**
 * So many significant digits, with an exponent for the very large and the very small.
 * @param {Figure} value
 */
export function brief(value, digits = 4) {
  if (!known(value)) return "–";
  const size = Math.abs(value);
  if (size >= 1e5 || (size > 0 && size < 1e-3)) return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
  return String(Number(value.toPrecision(digits)));
}

export const secondsInUnit = () => (store.state.unit === "min" ? 60 : 1);

/**
 * A time in the user's unit.
 * @param {Figure} seconds
 */
export const clock = (seconds) => fixed(known(seconds) ? seconds / secondsInUnit() : null, secondsInUnit() > 1 ? 2 : 1);

/** @type {(table: Table | undefined) => Record[]} */
export const records = (table) =>
  table?.rows.map((row) => Object.fromEntries(table.columns.map((name, i) => [name, row[i]]))) ?? [];

/** Long run names without the words that they all share, so that what differs stays in view. */
let shortNames = new Map();

store.watch(["study"], ({ study }) => {
  const runs = study?.runs ?? [];
  const words = runs.map((run) => run.split(/[_\- ]/));
  const shared = new Set(words[0]?.filter((word) => words.every((own) => own.includes(word))));
  const short = words.map((own) => own.filter((word) => !shared.has(word)).join(" "));
  const usable = short.every(Boolean) && new Set(short).size === short.length;
  shortNames = new Map(usable && runs.some((run) => run.length > LONG_RUN_NAME) ? runs.map((run, i) => [run, short[i]]) : []);
});

/** @type {(run: string) => string} */
export const shortRun = (run) => shortNames.get(run) ?? run;

/** @param {string} flag */
export const flagWords = (flag) =>
  store.state.study?.flags[flag] ?? { name: flag.replaceAll("_", " "), meaning: "", fact: true };

/**
 * A fact is grey, and a failed check orange.
 * @param {string} flag
 */
export function flagChip(flag) {
  const { name, meaning, fact } = flagWords(flag);
  return el("span", { className: fact ? "chip" : "chip failed", title: meaning }, name);
}

/** @param {Progress} progress */
export function progressBar({ title, step, done, total, seconds }) {
  const counts = total && total > 1;
  const words = `${title}${step && `: ${step.toLowerCase()}`}${counts ? ` (${done} of ${total})` : ""} · ${seconds} s`;
  return el("span", { className: "row" }, el("progress", counts ? { value: done, max: total } : {}), words);
}

/**
 * @typedef {object} Column
 * @property {string | Node} heading
 * @property {(row: Record) => string | Node | (string | Node)[]} cell
 * @property {boolean} [isText] Other columns hold numbers.
 */

/**
 * @param {Column[]} columns
 * @param {Record[]} rows
 * @param {(row: Record) => void} [open] What a click on a row does.
 */
export function listing(columns, rows, open) {
  const style = (/** @type {Column} */ { isText }) => ({ className: isText ? "" : "number" });
  const lines = rows.map((row) => {
    const cells = columns.map((column) => el("td", style(column), ...[column.cell(row)].flat()));
    return el("tr", { onclick: () => open?.(row) }, ...cells);
  });
  const headings = el("tr", {}, ...columns.map((column) => el("th", style(column), column.heading)));
  return el("table", { className: "listing" }, el("thead", {}, headings), el("tbody", {}, ...lines));
}

/**
 * A table as the server sent it, with its own headings.
 * @param {Table} table
 */
export function plainListing(table) {
  const columns = table.columns.map((name, i) => ({
    heading: name,
    isText: typeof table.rows[0]?.[i] === "string",
    cell: (/** @type {Record} */ row) => (typeof row[name] === "string" ? row[name] : brief(row[name], 3)),
  }));
  return listing(columns, records(table));
}
