// Dialogs, which exist only while they are open.

import { el } from "peakjury/shared/dom.js";

/**
 * The keyboard starts on Close, so a key that is pressed twice confirms nothing.
 * @param {string} title
 * @param {...(Node | false)} contents
 */
export function openDialog(title, ...contents) {
  const close = el("button", { onclick: () => dialog.close() }, "Close");
  const heading = el("div", { className: "row" }, el("h1", { className: "grow" }, title), close);
  const dialog = el("dialog", { className: "card", ariaLabel: title }, heading, ...contents);
  dialog.addEventListener("close", () => dialog.remove());
  // A button that was clicked must not get the keys back on closing, or Enter would press it again.
  if (!document.querySelector(":focus-visible") && document.activeElement instanceof HTMLElement) document.activeElement.blur();
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
