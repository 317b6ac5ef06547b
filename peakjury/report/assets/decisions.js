// What the analyst has decided, with undo, kept in the browser under the fingerprint of the page's picks.
"use strict";

class Decisions {
  constructor(fingerprint) {
    this.key = `peakjury-review-${fingerprint}`;
    this.past = [];
    this.future = [];
    /** Called with the id that changed, or with nothing if any may have. */
    this.onchange = () => {};
    this.load();
    addEventListener("storage", (event) => {
      if (event.key !== this.key) return;
      this.load();
      this.onchange();
    });
    addEventListener("beforeunload", (event) => {
      if (!this.kept && !this.exported) event.preventDefault();
    });
  }

  load() {
    let saved = null;
    try {
      saved = JSON.parse(localStorage.getItem(this.key));
      this.kept = true;
    } catch {
      this.kept = false;
    }
    this.made = new Map(saved?.made);
    this.exported = saved?.exported ?? true;
  }

  save() {
    try {
      localStorage.setItem(this.key, JSON.stringify({ made: [...this.made], exported: this.exported }));
      this.kept = true;
    } catch {
      this.kept = false;
    }
  }

  get(id) {
    return this.made.get(id);
  }

  /** Record a decision, or with `undefined` withdraw it. */
  set(id, decision) {
    if (JSON.stringify(decision) === JSON.stringify(this.get(id))) return;
    this.future = [];
    this.swap([id, decision], this.past);
  }

  undo() {
    if (this.past.length) this.swap(this.past.pop(), this.future);
  }

  redo() {
    if (this.future.length) this.swap(this.future.pop(), this.past);
  }

  swap([id, decision], history) {
    history.push([id, this.get(id)]);
    if (decision) this.made.set(id, decision);
    else this.made.delete(id);
    this.exported = false;
    this.save();
    this.onchange(id);
  }

  /** How far the review of some items is, for the header. */
  progress(items) {
    const reviewed = items.filter(({ id }) => this.get(id)).length;
    const pending = !this.exported && el("span", { className: "muted" }, " · not exported");
    return el("span", {}, `${counted(reviewed)} of ${counted(items.length)} reviewed`, pending);
  }

  markExported() {
    this.exported = true;
    this.save();
    this.onchange();
  }
}

const decisions = new Decisions(DATA.fingerprint);

/** The annotations that the page was given, as objects. `id` is what each belongs to here, or -1. */
const EARLIER = DATA.earlier.rows.map((cells, i) => ({
  id: DATA.earlier.ids[i],
  cells: Object.fromEntries(DATA.earlier.columns.map((column, j) => [column, cells[j]])),
}));

/** The annotations table: `rowsOf(id, decision)` for each decision, and the earlier rows that none replaces. */
function annotationTable(rowsOf) {
  const kept = EARLIER.filter(({ id }) => !decisions.get(id)).map(({ cells }) => cells);
  const decided = [...decisions.made].sort((a, b) => a[0] - b[0]).flatMap((pair) => rowsOf(...pair));
  const { columns } = DATA.earlier;
  return [columns, ...[...kept, ...decided].map((cells) => columns.map((column) => cells[column]))];
}

/** Gather values into lists by a key. */
function gather(values, keyOf) {
  const lists = new Map();
  for (const value of values) {
    const key = keyOf(value);
    if (lists.has(key)) lists.get(key).push(value);
    else lists.set(key, [value]);
  }
  return lists;
}

const EARLIER_OF = gather(EARLIER, ({ id }) => id);
