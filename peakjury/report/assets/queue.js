// The searchable list of what there is to review. Only the rows in sight exist as elements.
"use strict";

const ROW_HEIGHT = 46;
const MARKS = { accepted: "✓", decided: "✓", corrected: "✎", "no peak": "∅", annotated: "•" };

/** Items have `id, name, subtitle, text, confidence, flags`, and `rows`: their rows of PICKS. */
class Queue {
  constructor(items, statusOf, onopen) {
    Object.assign(this, { items, statusOf, onopen, listed: items, current: items[0], narrowing: null });
    const natural = new Intl.Collator("en", { numeric: true }).compare;
    const sureness = (item) => (known(item.confidence) ? item.confidence : -1);
    const byPriority = (a, b) => b.doubtful - a.doubtful || b.settles - a.settles || sureness(a) - sureness(b);
    const failedFirst = (a, b) => b.failed - a.failed || byPriority(a, b);
    const checked = items.some((item) => item.failed);
    const orders = {
      ...(checked && { "Failed checks first": failedFirst }),
      ...(PICKS.settles && { "Review priority": byPriority }),
      "Least confident": (a, b) => sureness(a) - sureness(b),
      "Nearest to 0.5": (a, b) => Math.abs(sureness(a) - 0.5) - Math.abs(sureness(b) - 0.5),
      "Most confident": (a, b) => sureness(b) - sureness(a),
      "By name": (a, b) => natural(a.name, b.name) || natural(a.subtitle, b.subtitle),
    };
    const filters = {
      All: () => true,
      "Not decided": (item) => !decisions.get(item.id) && (!statusOf(item) || item.differs),
      Reviewed: (item) => decisions.get(item.id),
      Flagged: (item) => item.flags.length,
      Doubtful: (item) => item.doubtful,
    };
    if (PICKS.detected) filters["Not detected"] = (item) => !item.detected;
    if (checked) filters["Failed a check"] = (item) => item.failed;
    if (items.some((item) => item.differs)) filters["Disagreeing"] = (item) => item.differs;
    Object.assign(this, { orders, filters });
    for (const [id, choices] of [
      ["order", orders],
      ["filter", filters],
    ]) {
      byId(id).append(...Object.keys(choices).map((name) => el("option", {}, name)));
      byId(id).onchange = () => this.refill();
    }
    byId("search").oninput = () => this.refill();
    byId("narrowed").onclick = () => this.narrow(null);
    byId("list").onscroll = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(byId("list"));
  }

  /** List only the items with a pick that passes `{label, test(row)}`; with null, list all. */
  narrow(narrowing) {
    this.narrowing = narrowing;
    byId("narrowed").hidden = !narrowing;
    byId("narrowed").textContent = `${narrowing?.label} ✕`;
    byId("search").value = "";
    byId("filter").value = "All";
    this.refill();
  }

  /** Apply the search, filter and order. Deciding does not, so that rows never move under the pointer. */
  refill(opening) {
    const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    this.listed = this.items
      .filter((item) => words.every((word) => item.text.includes(word)))
      .filter(this.filters[byId("filter").value])
      .filter((item) => !this.narrowing || item.rows.some(this.narrowing.test))
      .sort(this.orders[byId("order").value]);
    this.place = 0;
    this.open(opening ?? this.listed[0] ?? this.current);
  }

  /** Show an item. One that is not listed leaves the place in the list as it is. */
  open(item) {
    this.current = item;
    if (this.listed.includes(item)) this.place = this.listed.indexOf(item);
    const list = byId("list");
    byId("rows").style.height = `${this.listed.length * ROW_HEIGHT}px`;
    list.scrollTop = clamp(list.scrollTop, (this.place + 4) * ROW_HEIGHT - list.clientHeight, this.place * ROW_HEIGHT);
    this.draw();
    this.onopen(item);
  }

  step(by) {
    const next = this.listed[this.place + (this.listed[this.place] === this.current ? by : 0)];
    if (next) this.open(next);
  }

  draw() {
    const { listed, items } = this;
    const first = Math.floor(byId("list").scrollTop / ROW_HEIGHT);
    const inSight = listed.slice(first, first + Math.ceil(byId("list").clientHeight / ROW_HEIGHT) + 1);
    byId("rows").replaceChildren(...inSight.map((item, i) => this.entry(item, first + i)));
    const done = listed.every(({ id }) => decisions.get(id)) ? ", all reviewed" : "";
    const share = listed.length < items.length ? `${counted(listed.length)} of ` : "";
    byId("count").textContent = listed.length ? `${share}${counted(items.length)} listed${done}` : "Nothing matches";
  }

  entry(item, place) {
    const status = this.statusOf(item);
    const raised = item.flags.filter((flag) => flag !== "manual");
    const warnings = [...(status ? [] : (item.remarks ?? [])), ...raised].join(", ");
    const onlyAbsent = item.detected === false && !item.doubtful && !item.failed;
    const title = [item.review, warnings].filter(Boolean).join("\n");
    const flags = warnings && el("span", { className: onlyAbsent ? "remark clip" : "remark clip warn", title }, warnings);
    const stands = { className: "stands small", title: "An answer here applies to so many runs" };
    const entry = el(
      "div",
      {
        className: "entry",
        role: "option",
        ariaSelected: String(item === this.current),
        onclick: () => this.open(item),
      },
      el("span", { className: "mark", title: status }, MARKS[status] ?? ""),
      el(
        "span",
        { className: "row" },
        squeezed(item.name, "grow"),
        item.standsFor > 1 && el("span", stands, `${counted(item.standsFor)} runs`),
      ),
      el("span", { className: "number" }, fixed(item.confidence, 2)),
      el(
        "span",
        { className: "row muted small" },
        Object.assign(squeezed(item.short ?? item.subtitle), { title: item.subtitle }),
        flags,
      ),
      meter(item.confidence, item.doubtful ?? item.confidence < SURE),
    );
    entry.style.top = `${place * ROW_HEIGHT}px`;
    return entry;
  }
}
