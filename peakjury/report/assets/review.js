// The frame of the page: its tabs, its commands and their keys. `chromatogram-view.js` defines `view`.
"use strict";

/** The item on the screen. */
let shown = null;
let shownTab = "review";
/** Called after each refresh. */
const onrefresh = [];

const nameOfPlace = (item) => `${item.name}\n${item.short ?? ""}`;

const queue = new Queue(view.items, view.statusOf, (item) => {
  view.open((shown = item));
  refresh();
  try {
    sessionStorage.setItem(decisions.key, nameOfPlace(item));
  } catch {
    // Only the place in the list is lost.
  }
});

const ITEM_AT = new Map(view.items.map((item) => [item.id, item]));

/** Each tab, with what to do on showing it. */
const TABS = {
  review: refresh,
  overview() {
    drawOverview(view.totals, (narrowing) => {
      showTab("review");
      queue.narrow(narrowing);
    });
    view.drawOverview?.((id) => {
      if (!ITEM_AT.has(id)) return;
      showTab("review");
      queue.open(ITEM_AT.get(id));
    });
  },
};

function showTab(name) {
  shownTab = document.body.dataset.tab = name;
  byId("review").hidden = name === "overview";
  byId("overview").hidden = name !== "overview";
  for (const tab in TABS) byId(`tab-${tab}`).ariaPressed = String(tab === name);
  TABS[name]();
}

function refresh() {
  byId("progress").replaceChildren(decisions.progress(view.items));
  byId("unsaved").hidden = decisions.kept;
  byId("undo").disabled = !decisions.past.length;
  if (!shown) return;
  const status = view.statusOf(shown);
  byId("name").textContent = byId("name").title = shown.name;
  byId("subtitle").textContent = byId("subtitle").title = shown.subtitle;
  byId("chips").replaceChildren(
    ...shown.flags
      .filter((flag) => flag !== "manual" || !status)
      .map((flag) => Object.assign(chip(flag, "flag"), { title: DATA.meanings?.[flag] ?? "" })),
    status ? chip(`${MARKS[status]} ${status}`, decisions.get(shown.id) ? "done" : "") : chip("not decided"),
  );
  view.refresh();
  for (const then of onrefresh) then();
}

const looking = (move) => () => {
  move(view.chart);
  view.draw();
};

const decideAndGo = (decide) => () => {
  decide();
  queue.step(1);
};

/**
 * Every command: its keys, what it does, and for some a button in the element named by `place`. One that `browses`
 * works wherever the list is in sight, and one that works `anywhere` in the overview too.
 */
const COMMANDS = [
  {
    keys: ["Enter", "A"],
    does: "Accept what is shown, and go on",
    button: "Accept",
    id: "accept",
    primary: true,
    run: decideAndGo(view.accept),
  },
  ...view.commands.map((command) => (command.goesOn ? { ...command, run: decideAndGo(command.run) } : command)),
  { keys: ["U", "Ctrl+Z"], does: "Undo", button: "Undo", id: "undo", browses: true, run: () => decisions.undo() },
  { keys: ["Y", "Ctrl+Y"], does: "Redo", browses: true, run: () => decisions.redo() },
  { keys: ["R"], does: "Withdraw your decision on this one", run: () => decisions.set(queue.current.id, undefined) },
  {
    keys: ["↓", "J"],
    does: "Next, without deciding",
    button: "Next",
    id: "next",
    browses: true,
    repeats: true,
    run: () => queue.step(1),
  },
  { keys: ["↑", "K"], does: "Previous", browses: true, repeats: true, run: () => queue.step(-1) },
  {
    keys: ["+", "="],
    does: "Zoom in (or the wheel, or drag a range)",
    repeats: true,
    run: looking((chart) => chart.zoom(0.7, view.focus())),
  },
  { keys: ["-"], does: "Zoom out", repeats: true, run: looking((chart) => chart.zoom(1 / 0.7)) },
  {
    keys: [",", "."],
    does: "Pan (or Ctrl-drag)",
    repeats: true,
    run: (i) => looking((chart) => chart.pan("x", i ? 0.2 : -0.2))(),
  },
  {
    keys: ["Escape", "Home"],
    does: "Zoom out fully",
    button: "Zoom out",
    id: "whole",
    place: "footer",
    run: looking((chart) => chart.showAll()),
  },
  { keys: ["/"], does: "Search", browses: true, run: () => byId("search").select() },
  {
    keys: ["O"],
    does: "Switch between review and overview",
    anywhere: true,
    run: () => showTab(shownTab === "overview" ? "review" : "overview"),
  },
  {
    keys: ["E"],
    does: "Export the annotations",
    button: "Export annotations",
    id: "export",
    place: "exports",
    primary: true,
    anywhere: true,
    run() {
      if (download("annotations.csv", view.annotations())) decisions.markExported();
    },
  },
  { keys: ["?"], does: "Show this list", anywhere: true, run: () => byId("keys").showModal() },
];

/** Nothing is decided about what is not on the screen. */
const isAllowed = ({ anywhere, browses }) =>
  anywhere || (browses ? shownTab !== "overview" : shownTab === "review");

function keyName(event) {
  const arrow = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" }[event.key];
  const key = arrow ?? (event.key.length === 1 ? event.key.toUpperCase() : event.key);
  if (event.ctrlKey || event.metaKey) return event.shiftKey && key === "Z" ? "Ctrl+Y" : `Ctrl+${key}`;
  return arrow && event.shiftKey ? `Shift+${key}` : key;
}

addEventListener("keydown", (event) => {
  const key = keyName(event);
  if (event.altKey || document.querySelector("dialog[open], .dragging")) return;
  if (event.target.matches("input[type=search], input[type=text]")) {
    if (["Enter", "↓"].includes(key)) byId("list").focus();
    return;
  }
  if (event.target.matches("button") && key === "Enter") return;
  if (event.target.matches("select, input[type=range]") && /^(Enter|Home|[←→↑↓])$/.test(key)) return;
  const command = COMMANDS.find(({ keys }) => keys.includes(key));
  if (!command || !isAllowed(command)) return;
  event.preventDefault();
  // A key held down must not accept a hundred picks unseen.
  if (!event.repeat || command.repeats) command.run(command.keys.indexOf(key));
});

// A control used with the mouse gives the keys back, so that Enter accepts rather than pressing it again.
addEventListener(
  "click",
  (event) => event.detail && event.target.closest("button, input:not(#search, [type=text])")?.blur(),
);
addEventListener("pointerdown", ({ target }) => {
  if (target.matches("select")) target.addEventListener("change", () => target.blur(), { once: true });
});

decisions.onchange = (id) => {
  const item = ITEM_AT.get(id);
  if (item && item !== queue.current) return queue.open(item);
  queue.draw();
  refresh();
};
