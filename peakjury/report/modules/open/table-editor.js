// The sample sheet or the method as a table to edit. Edits are saved together, since one cell often needs another.

import { ask, change } from "peakjury/open/server.js";
import { store } from "peakjury/open/state.js";
import { byId, el } from "peakjury/shared/dom.js";

/**
 * @typedef {object} Sent
 * @property {string} file Empty if there is none.
 * @property {string} version
 * @property {boolean} inPlace Otherwise the file is left alone, and saving makes a copy.
 * @property {string[]} header
 * @property {string[][]} rows
 * @property {string[]} titles
 * @property {string[]} known Names of columns that have a meaning.
 */

const ROWS_AT_ONCE = 150;
const NO_FILE = {
  samples: "The folder has no sample sheet, so there are no concentrations.",
  transitions: "The folder has no method, so the analytes are as the data name them. To use one, put a transition list there.",
};
const PASTING = "You can paste cells from Excel, or a whole table on the first heading.";
const HELP = {
  samples: "Types: standard, qc, blank, double_blank, unknown. A row without a run is about a whole analyte.",
  transitions: "Saving picks all runs again. Your decisions stand.",
};

export class TableEditor {
  /** @type {Sent | null} The file as it was when the editing began. */
  #sent = null;
  /** @type {string[][]} The header, and then the rows. */
  #cells = [];
  #shownRows = ROWS_AT_ONCE;
  #role;
  #about = el("span", { className: "grow" });
  #holder = el("div", { className: "scrolls card" });
  #search = el("input", { type: "search", placeholder: "Search", ariaLabel: "Search the rows", oninput: () => this.#draw() });
  #save = el("button", { className: "primary save", onclick: () => this.#send() }, "Save");
  #discard = el("button", { className: "discard", onclick: () => this.#load(true) }, "Discard");
  #tools;

  /** @param {"samples" | "transitions"} role */
  constructor(role) {
    this.#role = role;
    const addRow = el("button", { className: "add-row", onclick: () => this.#addRow() }, "Add a row");
    const addColumn = el("button", { className: "add-column", onclick: () => this.#addColumn() }, "Add a column");
    this.#tools = el("div", { className: "row" }, this.#search, addRow, addColumn, this.#discard, this.#save);
    const help = el("p", { className: "muted small" }, `${HELP[role]} ${PASTING}`);
    byId(role).append(el("div", { className: "row" }, this.#about, this.#tools), help, this.#holder);
    store.watch(["tab", "study", "status"], ({ tab, study }) => tab === role && study && this.#load(false));
  }

  get #isEdited() {
    return store.state.unsaved.includes(this.#role);
  }

  /** @param {boolean} edited */
  #mark(edited) {
    this.#save.disabled = this.#discard.disabled = !edited;
    if (edited === this.#isEdited) return;
    const others = store.state.unsaved.filter((role) => role !== this.#role);
    store.update({ unsaved: edited ? [...others, this.#role] : others });
  }

  /** @param {boolean} discarding Otherwise, what has been typed stays, whatever became of the file. */
  async #load(discarding) {
    if (!discarding && store.state.status?.progress) return;
    try {
      /** @type {Sent} */
      const sent = await ask("table", { role: this.#role });
      if (!discarding && this.#sent && sent.version === this.#sent.version) return;
      if (!discarding && this.#isEdited) this.#about.replaceChildren(`${sent.file} has changed since you began to edit.`);
      else this.#take(sent);
    } catch (error) {
      if (!this.#sent) this.#withoutTable(error instanceof Error ? error.message : "");
    }
  }

  /** @param {...(Node | string)} words */
  #withoutTable(...words) {
    this.#about.replaceChildren(...words);
    this.#tools.hidden = this.#holder.hidden = true;
  }

  /** @param {Sent} sent */
  #take(sent) {
    this.#sent = sent;
    this.#mark(false);
    const template = el("button", { id: "template", onclick: () => change("template") }, "Write a sheet to fill in");
    if (!sent.file) return this.#withoutTable(NO_FILE[this.#role], " ", this.#role === "samples" ? template : "");
    const copy = sent.inPlace ? "" : " is left as it is. Saving makes a CSV copy in the folder, which is then used.";
    this.#about.replaceChildren(el("b", {}, sent.file), copy);
    this.#tools.hidden = this.#holder.hidden = false;
    this.#cells = [sent.header, ...sent.rows];
    this.#draw();
  }

  async #send() {
    const [header, ...rows] = this.#cells;
    const saved = await change("edit", { role: this.#role, version: this.#sent?.version, header, rows });
    if (saved !== undefined) await this.#load(true);
  }

  #addRow() {
    this.#cells.push(this.#cells[0].map(() => ""));
    this.#search.value = "";
    this.#shownRows = this.#cells.length;
    this.#draw();
    this.#input(this.#cells.length - 1, 0)?.focus();
  }

  #addColumn() {
    for (const row of this.#cells) row.push("");
    this.#draw();
    this.#input(0, this.#cells[0].length - 1)?.focus();
  }

  /** @type {(row: number, column: number) => HTMLInputElement | null} */
  #input = (row, column) => this.#holder.querySelector(`[name="${row} ${column}"]`);

  /**
   * @param {ClipboardEvent} event
   * @param {number} row
   * @param {number} column
   */
  #paste(event, row, column) {
    const text = event.clipboardData?.getData("text/plain").replace(/\r?\n$/, "") ?? "";
    if (!/[\t\n]/.test(text)) return;
    event.preventDefault();
    // The rows that the search hides must not be overwritten unseen.
    if (this.#search.value) return store.update({ complaint: "Nothing was pasted. Empty the search first." });
    // What is left of the old table would belong to other runs, or repeat a heading.
    if (!row && !column && text.includes("\t") && text.includes("\n")) this.#cells = [];
    text.split(/\r?\n/).forEach((line, down) => {
      this.#cells[row + down] ??= [];
      line.split("\t").forEach((value, across) => (this.#cells[row + down][column + across] = value));
    });
    const length = Math.max(...this.#cells.map((cells) => cells.length));
    this.#cells = this.#cells.map((cells) => Array.from({ length }, (_, at) => cells[at] ?? ""));
    this.#mark(true);
    this.#draw();
    this.#input(row, column)?.focus();
  }

  /**
   * @param {number} row
   * @param {number} column
   */
  #cell(row, column) {
    const value = this.#cells[row][column];
    const input = el("input", { type: "text", name: `${row} ${column}`, value, size: 1, ariaLabel: this.#cells[0][column] });
    input.oninput = () => {
      this.#cells[row][column] = input.value;
      input.className = "edited";
      this.#mark(true);
    };
    input.onpaste = (event) => this.#paste(event, row, column);
    input.onkeydown = ({ key }) => {
      const by = { Enter: 1, ArrowDown: 1, ArrowUp: -1 }[key];
      if (by && row) this.#input(row + by, column)?.select();
    };
    if (row) return el("td", {}, input);
    input.setAttribute("list", `${this.#role}-columns`);
    input.style.minWidth = `${Math.min(Math.max(8, ...this.#cells.map((cells) => cells[column].length)), 40) + 6}ch`;
    const remover = this.#remover("column", () => this.#cells.forEach((cells) => cells.splice(column, 1)));
    return el("th", {}, el("div", { className: "heading" }, input, remover));
  }

  /**
   * @param {"row" | "column"} what
   * @param {() => unknown} remove
   */
  #remover(what, remove) {
    const onclick = (/** @type {MouseEvent} */ { detail }) => {
      if (detail > 1) return; // the second click of a double click would remove the neighbour
      remove();
      this.#mark(true);
      this.#draw();
    };
    return el("button", { title: `Remove this ${what}`, tabIndex: -1, onclick }, "✕");
  }

  /** @param {number} row */
  #line(row) {
    const last = row ? el("td", {}, this.#remover("row", () => this.#cells.splice(row, 1))) : el("th", {});
    return el("tr", {}, ...this.#cells[row].map((_, column) => this.#cell(row, column)), last);
  }

  #draw() {
    const wanted = this.#search.value.toLowerCase();
    const rows = [...this.#cells.keys()].filter((row) => row && this.#cells[row].join("\n").toLowerCase().includes(wanted));
    const lines = rows.slice(0, this.#shownRows).map((row) => this.#line(row));
    const showMore = () => {
      this.#shownRows += ROWS_AT_ONCE;
      this.#draw();
    };
    const known = (this.#sent?.known ?? []).map((value) => el("option", { value }));
    this.#holder.replaceChildren(
      ...(this.#sent?.titles ?? []).map((title) => el("p", { className: "muted clip" }, title)),
      el("table", { className: "listing cells" }, el("thead", {}, this.#line(0)), el("tbody", {}, ...lines)),
      rows.length > lines.length ? el("button", { onclick: showMore }, `Show more of the ${rows.length} rows`) : "",
      el("datalist", { id: `${this.#role}-columns` }, ...known),
    );
  }
}
