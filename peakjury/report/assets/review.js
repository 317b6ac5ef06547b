// Puts the page together. The scripts of one kind of signal define `view`; this one runs last.
"use strict";

const queue = new Queue(view.items, view.statusOf, (item) => {
  view.open(item);
  refresh();
  try {
    sessionStorage.setItem(decisions.key, item.id);
  } catch {
    // Only the place in the list is lost.
  }
});

const itemWith = (id) => view.items.find((item) => item.id === id);

function showTab(name) {
  for (const tab of ["review", "overview"]) {
    byId(tab).hidden = tab !== name;
    byId(`tab-${tab}`).ariaPressed = String(tab === name);
  }
  if (name === "review") return;
  drawOverview(view.totals, (narrowing) => {
    showTab("review");
    queue.narrow(narrowing);
  });
  view.drawOverview?.((id) => {
    if (!itemWith(id)) return;
    showTab("review");
    queue.open(itemWith(id));
  });
}

function refresh() {
  const item = queue.current;
  const status = view.statusOf(item);
  byId("name").textContent = byId("name").title = item.name;
  byId("subtitle").textContent = byId("subtitle").title = item.subtitle;
  byId("chips").replaceChildren(
    ...item.flags.map((flag) => chip(flag, "flag")),
    status ? chip(`${MARKS[status]} ${status}`, decisions.get(item.id) ? "done" : "") : chip("to review"),
  );
  const reviewed = view.items.filter(({ id }) => decisions.get(id)).length;
  const pending = !decisions.exported && el("span", { className: "muted" }, " · not exported");
  byId("progress").replaceChildren(
    el("span", {}, `${counted(reviewed)} of ${counted(view.items.length)} reviewed`, pending),
  );
  byId("unsaved").hidden = decisions.kept;
  byId("undo").disabled = !decisions.past.length;
  view.refresh();
}

const looking = (move) => () => {
  move(view.chart);
  view.draw();
};

const decideAndGo = (decide) => () => {
  decide();
  queue.step(1);
};

/** Every command: its keys, what it does, and for some a button in the element named by `place`. */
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
  { keys: ["U", "Ctrl+Z"], does: "Undo", button: "Undo", id: "undo", run: () => decisions.undo() },
  { keys: ["Y", "Ctrl+Y"], does: "Redo", run: () => decisions.redo() },
  { keys: ["R"], does: "Withdraw your decision on this one", run: () => decisions.set(queue.current.id, undefined) },
  {
    keys: ["↓", "J"],
    does: "Next, without deciding",
    button: "Next",
    id: "next",
    repeats: true,
    run: () => queue.step(1),
  },
  { keys: ["↑", "K"], does: "Previous", repeats: true, run: () => queue.step(-1) },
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
  { keys: ["/"], does: "Search", run: () => byId("search").select() },
  {
    keys: ["O"],
    does: "Switch between review and overview",
    anywhere: true,
    run: () => showTab(byId("review").hidden ? "review" : "overview"),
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
      download("annotations.csv", view.annotations());
      decisions.markExported();
    },
  },
  { keys: ["?"], does: "Show this list", anywhere: true, run: () => byId("keys").showModal() },
];

for (const { keys, does, button, id, place = "actions", primary, run } of COMMANDS) {
  const keyCaps = keys.map((key) => el("kbd", {}, key));
  byId("key-table").append(el("tr", {}, el("td", {}, ...keyCaps), el("td", {}, does)));
  if (!button) continue;
  const properties = { id, title: `${does} (${keys[0]})`, className: primary ? "primary" : "", onclick: () => run(0) };
  byId(place).append(el("button", properties, button, ...(place === "actions" ? [" ", el("kbd", {}, keys[0])] : [])));
}

function keyName(event) {
  const arrow = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" }[event.key];
  const key = arrow ?? (event.key.length === 1 ? event.key.toUpperCase() : event.key);
  if (event.ctrlKey || event.metaKey) return event.shiftKey && key === "Z" ? "Ctrl+Y" : `Ctrl+${key}`;
  return arrow && event.shiftKey ? `Shift+${key}` : key;
}

addEventListener("keydown", (event) => {
  const key = keyName(event);
  if (event.altKey || byId("keys").open || byId("plot").classList.contains("dragging")) return;
  if (event.target.matches("input[type=search]")) {
    if (["Enter", "↓"].includes(key)) byId("list").focus();
    return;
  }
  if (event.target.matches("button") && key === "Enter") return;
  if (event.target.matches("select, input[type=range]") && /^(Enter|Home|[←→↑↓])$/.test(key)) return;
  const command = COMMANDS.find(({ keys }) => keys.includes(key));
  if (!command || (byId("review").hidden && !command.anywhere)) return;
  event.preventDefault();
  // A key held down must not accept a hundred picks unseen.
  if (!event.repeat || command.repeats) command.run(command.keys.indexOf(key));
});

// A control used with the mouse gives the keys back, so that Enter accepts rather than pressing it again.
addEventListener("click", (event) => event.detail && event.target.closest("button, input:not(#search)")?.blur());
addEventListener("pointerdown", ({ target }) => {
  if (target.matches("select")) target.addEventListener("change", () => target.blur(), { once: true });
});

decisions.onchange = (id) => {
  const item = itemWith(id);
  if (item && item !== queue.current) return queue.open(item);
  queue.draw();
  refresh();
};

byId("title").textContent = DATA.title;
byId("note").textContent = DATA.note;
byId("note").hidden = !DATA.note;
byId("hint").textContent = view.hint;
byId("help").onclick = () => byId("keys").showModal();
for (const tab of ["review", "overview"]) byId(`tab-${tab}`).onclick = () => showTab(tab);

const resumed = decisions.kept && itemWith(Number(sessionStorage.getItem(decisions.key) ?? NaN));
queue.refill();
if (resumed) queue.open(resumed);
attachGestures(byId("plot"), view.chart, view);
