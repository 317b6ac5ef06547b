// Beside the plot: the internal standard, a standard to compare with, the curve, and what the sheet says of them.

import { Chromatogram } from "peakjury/open/chromatogram.js";
import { Curve, pointsOf } from "peakjury/open/curve.js";
import { goTo, leaveRowOfOtherRuns } from "peakjury/open/navigation.js";
import { change } from "peakjury/open/server.js";
import { shownGroup, store } from "peakjury/open/state.js";
import { around } from "peakjury/open/traces.js";
import { brief, fixed, known, records, shortRun } from "peakjury/open/words.js";
import { byId, control, el } from "peakjury/shared/dom.js";

/** @import { Analyte, Group } from "./types.js" */

const SETTINGS = ["curve", "weighting"];

/** @param {string} id */
const holderOf = (id) => /** @type {HTMLElement} */ (byId(id).lastElementChild);

/**
 * @param {string} id
 * @param {string | false} words Without any, the figure is hidden.
 */
function caption(id, words) {
  byId(id).hidden = !words;
  byId(id).title = words || "";
  byId(id).firstElementChild?.replaceChildren(words || "");
}

/**
 * The run that best shows the analyte's peak: a strong standard if there is one.
 * @param {Analyte} analyte
 * @param {Group} shown
 */
function referenceOf({ groups }, shown) {
  const sound = groups.filter((group) => group.detected && !group.reason && !group.exclusion && group !== shown);
  const standards = sound.filter(({ type, flags }) => type === "standard" && !flags.includes("saturated"));
  return (standards.length ? standards : sound).sort((a, b) => Number(b.net_area) - Number(a.net_area)).at(0);
}

/**
 * @param {Analyte} analyte
 * @returns {(Node | string)[]}
 */
function withoutCurve(analyte) {
  const [curve] = records(analyte.curve);
  const toSheet = el("button", { className: "link", onclick: () => store.update({ tab: "samples" }) }, "Samples");
  if (!curve || pointsOf(analyte).length || curve.curve === "known_standard") return [];
  return [`No curve: ${curve.problem || "there are no standards with a concentration"}. See `, toSheet, "."];
}

function showPlots() {
  const [standard, reference] = ["standard", "reference"].map((id) => new Chromatogram(holderOf(id)));
  const curve = new Curve(holderOf("curve"));
  byId("standard").onclick = () => {
    const { analyte, place } = store.state;
    if (analyte?.standard && place) goTo(analyte.standard.name, place.run, "run");
  };
  store.watch(["analyte", "place", "unit", "tab"], ({ analyte, signals, tab }) => {
    const group = shownGroup();
    if (!analyte || !group || tab !== "peaks") return;
    const ownStandard = analyte.standard?.groups.find(({ run }) => run === group.run);
    const compared = referenceOf(analyte, group);
    const [fit] = records(analyte.curve);
    const hasCurve = pointsOf(analyte).length > 0;
    const range = known(fit?.lloq) ? `${brief(fit.lloq)} to ${brief(fit.uloq)} ${fit.unit}` : "no level passed";
    caption("standard", Boolean(ownStandard) && `Internal standard ${analyte.standard?.name}`);
    caption("reference", compared ? `To compare: ${shortRun(compared.run)}` : false);
    caption("curve", hasCurve && `r² ${fixed(fit.r_squared, 4)}, ${range}`);
    byId("reference").onclick = () => compared && goTo(analyte.name, compared.run, "run");
    byId("no-curve").replaceChildren(...withoutCurve(analyte));
    byId("no-curve").hidden = !byId("no-curve").hasChildNodes();
    byId("curve-settings").hidden = !hasCurve;
    for (const [plot, drawn] of /** @type {const} */ ([[standard, ownStandard], [reference, compared]])) {
      const signal = drawn && signals.get(drawn.id);
      if (signal) plot.show({ group: drawn, signal, range: around(signal, drawn.peak) });
    }
    if (hasCurve) curve.show(analyte, group.run);
  });
}

/**
 * @param {string} column
 * @param {string} value
 * @param {boolean} [wholeRun]
 */
function setInSheet(column, value, wholeRun = false) {
  const group = shownGroup();
  return group && change("sheet", { id: group.id, column, value, whole_run: wholeRun });
}

async function toggleExclusion() {
  const [reason, wholeRun] = [control("exclusion"), control("whole-run").checked];
  // After "yes:", a reason such as "0" or "n/a" cannot be read as keeping the run.
  const value = shownGroup()?.exclusion ? "no" : ["yes", reason.value.trim()].filter(Boolean).join(": ");
  if ((await setInSheet("exclude", value, wholeRun)) === undefined) return;
  reason.value = "";
  leaveRowOfOtherRuns();
}

/** The controls are never made anew, so nothing that is being typed is wiped. */
function showSettings() {
  for (const column of SETTINGS) control(`set-${column}`).onchange = () => setInSheet(column, control(`set-${column}`).value);
  byId("exclude").onclick = ({ detail }) => detail > 1 || toggleExclusion();
  byId("exclusion").onkeydown = ({ key, repeat }) => {
    if (key !== "Enter" || repeat) return;
    byId("exclusion").blur();
    toggleExclusion();
  };
  store.watch(["analyte", "place", "pending", "status", "view"], ({ analyte, pending, status, view, revision }) => {
    const group = shownGroup();
    if (!analyte || !group || pending || analyte.revision !== revision) return;
    const [curve] = records(analyte.curve);
    // This also takes a refused setting back.
    for (const column of SETTINGS) control(`set-${column}`).value = curve?.[column] ?? "";
    byId("excluding").hidden = !status?.files.taken.samples || view !== "run";
    byId("excluded").textContent = byId("excluded").title = group.exclusion && `Excluded: ${group.exclusion}`;
    byId("excluded").hidden = !group.exclusion;
    byId("exclusion").hidden = Boolean(group.exclusion);
    byId("exclude").textContent = group.exclusion ? "Take back in" : "Exclude";
    control("whole-run").disabled = !curve;
    if (!curve) control("whole-run").checked = true;
  });
  store.watch(["place"], () => {
    control("exclusion").value = "";
    control("whole-run").checked = Boolean(shownGroup()) && !store.state.analyte?.curve;
  });
}

export function showSide() {
  showPlots();
  showSettings();
}
