// The analyte's calibration curve on log axes. A click on a point opens its peak.

import { Chart, axis } from "peakjury/open/chart.js";
import { goTo } from "peakjury/open/navigation.js";
import { brief, fixed, known, records } from "peakjury/open/words.js";
import { el } from "peakjury/shared/dom.js";

/** @import uPlot from "uplot" */
/** @import { Analyte, Record } from "./types.js" */

const LINE_POINTS = 40;
/** The axes reach so many times beyond the outermost points. */
const MARGIN = 1.6;

/** @param {Record} result */
const injected = ({ nominal, dilution_factor }) => nominal / dilution_factor;

/**
 * The standards and QCs that can be drawn. There are none unless one is a standard.
 * @param {Analyte} analyte
 */
export function pointsOf({ results }) {
  const points = records(results).filter(({ nominal, response }) => nominal > 0 && response > 0);
  return points.some(({ sample_type }) => sample_type === "standard") ? points : [];
}

/**
 * @param {number[]} values
 * @returns {[number, number]}
 */
const spanOf = (values) => [Math.min(...values) / MARGIN, Math.max(...values) * MARGIN];

/** @type {uPlot.Axis} */
const DECADES = {
  splits(_, __, low, high) {
    const first = Math.floor(Math.log10(low));
    const powers = Array.from({ length: Math.log10(high) - first + 1 }, (_, i) => 10 ** (first + i));
    const ticks = powers.length > 2 ? powers : powers.flatMap((power) => [power, 2 * power, 5 * power]);
    return ticks.filter((tick, i) => low <= tick && tick <= high && (powers.length < 7 || i % 2));
  },
  filter: (_, ticks) => ticks,
  values: (_, ticks) => ticks.map((tick) => brief(tick, 1)),
};

export class Curve {
  #chart;

  /** @param {HTMLElement} holder */
  constructor(holder) {
    this.#chart = new Chart(holder);
  }

  /**
   * @param {Analyte} analyte
   * @param {string} shownRun
   */
  show(analyte, shownRun) {
    const points = pointsOf(analyte);
    const [curve] = records(analyte.curve);
    const across = spanOf(points.map(injected));
    const up = spanOf(points.map(({ response }) => response));
    const x = Array.from({ length: LINE_POINTS + 1 }, (_, i) => across[0] * (across[1] / across[0]) ** (i / LINE_POINTS));
    const y = x.map((at) => (known(curve.slope) ? curve.intercept + curve.slope * at + curve.quadratic * at * at : 0));
    const plot = this.#chart.make(
      {
        scales: { x: { time: false, distr: 3, range: () => across }, y: { distr: 3, range: () => up } },
        axes: [axis(14, 10, DECADES), axis(34, 9, DECADES)],
        series: [{}, { stroke: "#1c2430", points: { show: false } }],
        padding: [4, 10, 0, 0],
      },
      [x, y.map((value) => (value > 0 ? value : null))],
    );
    /** @type {(value: number, span: number[]) => number} */
    const percent = (value, [low, high]) => (100 * Math.log(value / low)) / Math.log(high / low);
    for (const point of points) {
      const { run, sample_type: type, response, accuracy, dropped, flags } = point;
      const isOut = dropped || flags.includes("excluded");
      const classes = ["point", type, flags.includes("_accuracy") && "off", isOut && "dropped", run === shownRun && "chosen"];
      const title = [run, `${fixed(accuracy, 0)}% of nominal`, dropped && `Not in the curve: ${dropped}`].filter(Boolean).join("\n");
      const className = classes.filter(Boolean).join(" ");
      const mark = el("button", { className, title, tabIndex: -1, onclick: () => goTo(analyte.name, run, "run") });
      mark.dataset.run = run;
      mark.style.left = `${percent(injected(point), across)}%`;
      mark.style.top = `${100 - percent(response, up)}%`;
      plot.over.append(mark);
    }
  }
}
