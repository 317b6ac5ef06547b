// The two kinds of figure in the report: an analyte in run order, and the runs' principal components.

import { el } from "peakjury/shared/dom.js";
import { linearAxis, scatter } from "peakjury/normalisation/plot.js";
import { analytes, batches, isUnused, logsOf, runs } from "peakjury/normalisation/study.js";

/** @type {Record<string, {name: string, colour: string, shape: "dot" | "diamond" | "square", sign: string}>} */
const KINDS = {
  unknown: { name: "study sample", colour: "#9aa5b1", shape: "dot", sign: "●" },
  pooled_qc: { name: "pooled QC", colour: "#e69f00", shape: "diamond", sign: "◆" },
  technical_qc: { name: "technical QC", colour: "#56b4e9", shape: "square", sign: "■" },
};
const UNUSED_COLOUR = "#9a4a00";
const BATCH_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555", "#b8b000"];
const MOST_NAMED_BATCHES = 24;
/** The share of the study samples at each end that may lie off the scale. */
const OFF_SCALE = 0.02;
const FOLDS = [1.1, 1.25, 1.5, 2, 3, 5, 10, 30, 100, 1000];

const batchColour = (/** @type {string} */ batch) => BATCH_COLOURS[batches.indexOf(batch) % BATCH_COLOURS.length];
const tipOf = (/** @type {number} */ at) => runs[at].run + (runs[at].batch && `, batch ${runs[at].batch}`);
const presentKinds = Object.entries(KINDS).filter(([kind]) => runs.some((run) => run.kind === kind));
const shown = runs.flatMap((run, at) => (run.kind in KINDS ? [at] : []));
const borders = runs.filter((run, at) => at && run.batch !== runs[at - 1].batch).map((run) => run.position - 0.5);

/** @param {string[][]} entries Each a sign, its colour and its meaning. */
function key(entries) {
  const made = entries.map(([sign, colour, text]) => {
    const symbol = el("b", {}, sign);
    symbol.style.color = colour;
    return el("span", {}, symbol, ` ${text}`);
  });
  return el("p", { className: "key" }, ...made);
}

/**
 * A logarithmic axis around the pooled QCs' level, for nearly all values.
 * @param {number[]} logs
 * @returns {import("./plot.js").Axis}
 */
function foldAxis(logs) {
  const sizes = Float64Array.from(logs.filter(Number.isFinite), Math.abs).sort();
  const high = Math.max(1.15 * (sizes[Math.floor((1 - OFF_SCALE) * (sizes.length - 1))] ?? 0), 0.15);
  const folds = FOLDS.filter((fold) => Math.log(fold) < high && Math.log(fold) > high / 4);
  const values = [1, ...folds, ...folds.map((fold) => 1 / fold)];
  const label = "over the pooled QCs' level";
  return { low: -high, high, label, ticks: values.map((each) => [Math.log(each), String(Number(each.toPrecision(3)))]) };
}

/** @param {number} analyte */
export function runOrderFigures(analyte) {
  const before = logsOf(analyte, "before");
  const after = logsOf(analyte, "after");
  const x = linearAxis([runs[0].position, runs[runs.length - 1].position], "injection");
  const y = foldAxis(shown.flatMap((at) => [before[at], after[at]]));
  const pointsOf = (/** @type {number[]} */ logs) =>
    shown
      .filter((at) => Number.isFinite(logs[at]))
      .map((at) => {
        const mark = isUnused(analyte, at) ? { colour: UNUSED_COLOUR, shape: /** @type {const} */ ("cross") } : {};
        return { ...KINDS[runs[at].kind], ...mark, x: runs[at].position, y: logs[at], tip: tipOf(at) };
      });
  const corrected = analytes[analyte].correction !== "none";
  const line = shown.flatMap((at, k) => [
    ...(k && runs[at].batch !== runs[shown[k - 1]].batch ? [[NaN, NaN]] : []),
    [runs[at].position, before[at] - after[at]],
  ]);
  const frame = { x, y, borders, height: 240 };
  const entries = presentKinds.map(([, { sign, colour, name }]) => [sign, colour, name]);
  if (shown.some((at) => isUnused(analyte, at))) entries.push(["✕", UNUSED_COLOUR, "excluded, or an outlying QC"]);
  if (corrected) entries.push(["—", "#1c2430", "the correction"]);
  if (borders.length) entries.push(["|", "#9aa5b1", "a new batch"]);
  const figures = [
    scatter("Before", { ...frame, points: pointsOf(before), line: corrected ? line : [] }),
    scatter(corrected ? "After" : "After: unchanged", { ...frame, points: pointsOf(after) }),
  ];
  return [el("div", { className: "pair" }, ...figures), key(entries)];
}

/**
 * The values without those that lie so far out that they would squeeze the others into a corner.
 * @param {number[]} values
 */
function withoutFarOnes(values) {
  const sorted = Float64Array.from(values).sort();
  const spared = Math.floor(OFF_SCALE * sorted.length);
  const low = sorted[spared];
  const high = sorted[sorted.length - 1 - spared];
  return values.filter((value) => Math.abs(value - (low + high) / 2) <= high - low);
}

/** @param {(import("./study.js").Components | null)[]} stages Before and after. */
export function componentFigures(stages) {
  /** @type {Set<string>} */
  const far = new Set();
  const figures = stages.map((found, stage) => {
    if (!found) return el("p", {}, "There are too few runs or analytes for principal components.");
    const [x, y] = found.explained.map((share, axis) =>
      linearAxis(withoutFarOnes(found.scores.map((score) => score[axis])), `PC${axis + 1} (${(100 * share).toFixed(0)}%)`),
    );
    const points = found.rows.map((at, k) => {
      const [u, v] = found.scores[k];
      if (u < x.low || u > x.high || v < y.low || v > y.high) far.add(runs[at].run);
      return { x: u, y: v, shape: KINDS[runs[at].kind].shape, colour: batchColour(runs[at].batch), tip: tipOf(at) };
    });
    const ofBatches = `: the batches explain ${(100 * found.ofBatches).toFixed(1)}% of the variance`;
    return scatter((stage ? "After" : "Before") + (batches.length > 1 ? ofBatches : ""), { x, y, points, height: 400 });
  });
  const named = batches.length <= MOST_NAMED_BATCHES ? batches.filter(Boolean) : [];
  const entries = [
    ...named.map((batch) => ["●", batchColour(batch), `batch ${batch}`]),
    ...presentKinds.map(([, { sign, name }]) => [sign, "#1c2430", name]),
  ];
  const note = `These runs lie far from all others, and are drawn at the edge. Check their injections: ${[...far].join(", ")}.`;
  return [el("div", { className: "pair" }, ...figures), key(entries), ...(far.size ? [el("p", {}, note)] : [])];
}
