// The report of a normalised study: a summary, then a section for each analyte, drawn while it is in view.

import { byId, el } from "peakjury/shared/dom.js";
import { componentFigures, runOrderFigures } from "peakjury/normalisation/figures.js";
import { analytes, batches, data, runs } from "peakjury/normalisation/study.js";

/** Up to this many analytes are drawn at once, so that all of them print. */
const DRAWN_AT_ONCE = 60;
const FIGURES = {
  qc_cv_before: "QC CV before (%)",
  qc_cv: "after, left out (%)",
  technical_cv_before: "technical CV before (%)",
  technical_cv: "after (%)",
  d_ratio: "D-ratio (%)",
  blank_share: "blank share (%)",
  missing: "missing (%)",
};
/** @type {Record<string, string>} */
const CORRECTIONS = {
  none: "Not corrected, since no correction predicts left-out QCs better.",
  batch: "Corrected for steps between batches.",
  drift: "Corrected for drift, and for steps between batches.",
};

const counted = (/** @type {number} */ count) => count.toLocaleString("en");
const verdict = (/** @type {import("./study.js").Analyte} */ analyte) =>
  el("span", { className: `chip ${analyte.kept ? "pass" : "fail"}` }, analyte.kept ? "kept" : "not kept");

/**
 * @param {string[]} headings
 * @param {(Node | string)[][]} rows
 * @param {number} firstNumber The columns from this one on hold numbers.
 */
function table(headings, rows, firstNumber = Infinity) {
  const line = (/** @type {"th" | "td"} */ tag, /** @type {(Node | string)[]} */ cells) =>
    el("tr", {}, ...cells.map((cell, at) => el(tag, { className: at >= firstNumber ? "number" : "" }, cell)));
  return el("table", {}, el("thead", {}, line("th", headings)), el("tbody", {}, ...rows.map((row) => line("td", row))));
}

function summary() {
  const figures = Object.entries(FIGURES).filter(([name]) => analytes.some((analyte) => analyte[name] !== null));
  const rows = analytes.map((analyte, at) => [
    el("a", { href: `#analyte-${at}` }, analyte.analyte),
    analyte.correction,
    el("span", {}, verdict(analyte), analyte.reason),
    ...figures.map(([name]) => analyte[name]?.toFixed(1) ?? "–"),
  ]);
  return table(["analyte", "correction", "outcome", ...figures.map(([, heading]) => heading)], rows, 3);
}

/**
 * @param {number} at
 * @param {boolean} withFigures
 */
function draw(at, withFigures) {
  const analyte = analytes[at];
  const ratio = analyte.internal_standard ? `Ratio to ${analyte.internal_standard}. ` : "";
  sections[at].classList.toggle("waiting", !withFigures);
  sections[at].replaceChildren(
    el("h2", {}, analyte.analyte),
    el("p", {}, verdict(analyte), analyte.reason && `${analyte.reason}. `, ratio, CORRECTIONS[analyte.correction]),
    ...(withFigures ? runOrderFigures(at) : []),
  );
}

const sections = analytes.map((_, at) => el("section", { id: `analyte-${at}`, className: "card analyte" }));
const overview = summary();
const kept = analytes.filter((analyte) => analyte.kept).length;

byId("title").textContent = data.title;
byId("counts").textContent =
  `Runs: ${counted(runs.length)}. Batches: ${counted(batches.length)}. ` +
  `Analytes: ${counted(analytes.length)}; kept: ${counted(kept)}.`;
for (const name of ["warnings", "notes"]) {
  byId(name).hidden = !data[name].length;
  byId(name).append(...data[name].map((/** @type {string} */ text) => el("p", {}, text)));
}
byId("components").append(
  el("p", { className: "muted" }, `Of the autoscaled logarithms of ${counted(data.analytesInComponents)} analytes.`),
  ...componentFigures(data.components),
);
byId("summary").append(overview);
byId("analytes").append(...sections);
byId("definitions").append(
  table(["figure", "meaning"], Object.entries(data.figures)),
  table(["flag in the table", "meaning"], Object.entries(data.flags)),
);
byId("settings").append(table(["name", "value"], Object.entries(data.settings)));
byId("rejected").onchange = ({ target }) =>
  analytes.forEach((analyte, at) => {
    const hidden = /** @type {HTMLInputElement} */ (target).checked && Boolean(analyte.kept);
    sections[at].hidden = overview.tBodies[0].rows[at].hidden = hidden;
  });

const few = analytes.length <= DRAWN_AT_ONCE;
const watcher = new IntersectionObserver(
  (entries) => entries.forEach((entry) => draw(Number(entry.target.id.split("-")[1]), entry.isIntersecting)),
  { rootMargin: "800px" },
);
sections.forEach((section, at) => {
  draw(at, few);
  if (!few) watcher.observe(section);
});
