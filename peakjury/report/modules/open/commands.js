// The keys, and the buttons of the header.

import { openDialog } from "peakjury/open/dialog.js";
import { store } from "peakjury/open/state.js";
import { byId, el } from "peakjury/shared/dom.js";

/** @import { Command } from "./types.js" */

/** @type {{[key: string]: string}} */
const ARROWS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };
const MOUSE = [
  ["Drag a black handle", "Move a boundary"],
  ["Drag along the grey strip", "Draw a new peak"],
  ["Drag in the plot, or the wheel", "Zoom"],
];

/** @type {Command[]} */
const commands = [];

/** @param {...Command} added */
export const addCommands = (...added) => commands.push(...added);

/**
 * Put a button in the header, to the right of those added before, and give it a key.
 * @param {{id: string, words: string, key: string, does: string, primary?: boolean, run: () => unknown}} action
 */
export function addHeaderAction({ id, words, key, does, primary, run }) {
  const button = el("button", { id, title: `${does} (${key})`, className: primary ? "primary" : "", onclick: run }, words);
  byId("header-actions").append(button);
  store.watch(["study"], ({ study }) => (button.disabled = !study));
  addCommands({ keys: [key], does, anywhere: true, run });
  return button;
}

/** @param {KeyboardEvent} event */
function keyName(event) {
  const arrow = ARROWS[event.key];
  const key = arrow ?? (event.key.length === 1 ? event.key.toUpperCase() : event.key);
  if (event.ctrlKey || event.metaKey) return event.shiftKey && key === "Z" ? "Ctrl+Y" : `Ctrl+${key}`;
  return arrow && event.shiftKey ? `Shift+${key}` : key;
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const { target } = event;
  if (!event.key || !(target instanceof Element) || event.altKey || !store.state.study) return;
  const key = keyName(event);
  if (document.querySelector("dialog[open], .dragging") || target.matches("input:not([type=checkbox]), select")) return;
  if (key === "Enter" && target.matches("button")) return;
  const command = commands.find(({ keys }) => keys.includes(key));
  if (!command || !(command.anywhere || store.state.tab === "peaks")) return;
  event.preventDefault();
  if (!event.repeat || command.repeats) command.run(command.keys.indexOf(key));
}

/** @param {string[][]} mouse */
function showKeys(mouse) {
  const line = (/** @type {(Node | string)[]} */ how, /** @type {string} */ does) =>
    el("tr", {}, el("td", {}, ...how), el("td", {}, does));
  const keys = commands.map(({ keys, does }) => line(keys.flatMap((key) => [el("kbd", {}, key), " "]), does));
  const table = el("table", {}, ...mouse.map(([how, does]) => line([how], does)), ...keys);
  openDialog("Keys and mouse", el("div", { className: "scrolls" }, table));
}

/** @param {string[][]} mouse What the mouse does on this page. */
export function listenToKeys(mouse = MOUSE) {
  addHeaderAction({ id: "help", words: "?", key: "?", does: "Show the keys", run: () => showKeys(mouse) });
  addEventListener("keydown", onKey);
  // A control that is used with the mouse gives the keys back, so that Enter accepts and does not press it again.
  addEventListener("click", ({ detail, target }) => {
    const pressed = target instanceof Element && target.closest("button, [type=checkbox]");
    if (detail && pressed instanceof HTMLElement) pressed.blur();
  });
  addEventListener("pointerdown", ({ target }) => {
    if (target instanceof HTMLSelectElement) target.addEventListener("change", () => target.blur(), { once: true });
  });
}
