// Tables out of the page.
"use strict";

/** One CSV cell. Text that a spreadsheet would run as a formula gets a leading apostrophe, which our readers drop. */
function csvCell(value, separator) {
  if (typeof value === "number") return Number.isFinite(value) ? String(Number(value.toPrecision(12))) : "";
  const given = String(value ?? "");
  const signedNumber = /^[+-](\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(given);
  const text = /^'*[=+\-@\t\r]/.test(given) && !signedNumber ? `'${given}` : given;
  const quoted = text.includes(separator) || /[";\t\r\n]|,\s*[=+\-@]|^#(?!N\/A$)/.test(text);
  return quoted ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Save `rows`, the first of which is the header, in the browser's folder of downloads. Return whether that is sure. */
function download(name, rows, separator = ",") {
  const lines = rows.map((row) => `${row.map((value) => csvCell(value, separator)).join(separator)}\n`);
  // Without the byte-order mark, Excel misreads what is not ASCII.
  if (lines.some((line) => /[^\0-\x7f]/.test(line))) lines.unshift("\ufeff");
  saveAs(name, new Blob(lines, { type: "text/csv" }));
  if (window !== window.top) offerToCopy(name, lines.join(""));
  return window === window.top;
}

/** A page that is shown within another, as in MLflow, may be forbidden to download, and is not told so. */
function offerToCopy(name, text) {
  const box = el("textarea", { id: "to-copy", value: text, readOnly: true, rows: 12, cols: 80 });
  const words = `This page is shown inside another, such as MLflow, which may block the download. If no file has arrived, copy this text and save it as ${name}. To avoid this, download the page and open it on its own.`;
  const dialog = el("dialog", { className: "card" }, el("p", {}, words), box, el("p", {}, el("button", { onclick: () => dialog.close() }, "Close")));
  dialog.style.width = "min-content";
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
  box.select();
}

function saveAs(name, blob) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
