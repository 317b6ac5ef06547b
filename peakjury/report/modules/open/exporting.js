// The exports.

import { addHeaderAction } from "peakjury/open/commands.js";
import { openDialog } from "peakjury/open/dialog.js";
import { complain, fetchExport } from "peakjury/open/server.js";
import { store } from "peakjury/open/state.js";
import { counted } from "peakjury/open/words.js";
import { el } from "peakjury/shared/dom.js";

const EXPORTS = {
  "results.xlsx": ["Workbook", "concentrations, curves, QCs and checks, for Excel"],
  "report.html": ["Report", "each curve with its residuals, to print or mail"],
  "report.pdf": ["Report to sign", "results, chromatograms, manual changes and checksums, to print"],
  "results.csv": ["Results", "a row for each run and analyte"],
  "picks.csv": ["Picks", "a row for each peak, with your decisions applied"],
  "skyline-boundaries.csv": ["Skyline boundaries", "for File > Import > Peak Boundaries"],
  "skyline-changes.csv": ["Changes for Skyline", "your decisions that differ from the document, to import as peak boundaries"],
};
const ADDRESS_KEPT_MS = 60_000;

/** @param {string} name */
async function exportFile(name) {
  try {
    if (store.state.unsaved.length) throw new Error("A table has edits that are not saved. Save or discard them first.");
    const response = await fetchExport(name);
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), ADDRESS_KEPT_MS);
    store.update({ complaint: decodeURIComponent(response.headers.get("X-Warnings") ?? "") });
  } catch (error) {
    complain("Not exported.", error);
  }
}

function openExports() {
  const { study, batch } = store.state;
  const offered = Object.entries(EXPORTS).filter(([name]) => study?.exports.includes(name));
  const buttons = offered.map(([name, [title, words]]) => {
    const button = el("button", { name }, el("b", {}, title), el("span", { className: "muted" }, `${name}: ${words}`));
    button.onclick = async () => {
      button.disabled = true;
      await exportFile(name);
      dialog.close();
    };
    return button;
  });
  const left = batch?.list.length ?? 0;
  const dialog = openDialog(
    "Export",
    left > 0 && el("p", { className: "notice" }, `The list still has ${counted(left, "row")} that you have not decided on.`),
    el("div", { id: "exports" }, ...buttons),
    el("p", { className: "muted small" }, study?.notice ?? ""),
  );
}

export function showExports() {
  addHeaderAction({ id: "export", words: "Export", key: "E", does: "Export", primary: true, run: openExports });
}
