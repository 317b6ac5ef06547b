// The plot of one group's traces, with its peak and the net area. Everything that it is given is in seconds.

import { Chart, axis } from "peakjury/open/chart.js";
import { store } from "peakjury/open/state.js";
import { extremesWithin } from "peakjury/open/traces.js";
import { brief, known, secondsInUnit } from "peakjury/open/words.js";

/** @import uPlot from "uplot" */
/** @import { Bounds, Group, Peak, Signal, Trace } from "./types.js" */

/**
 * @typedef {object} Scene
 * @property {Group} group
 * @property {Signal} signal
 * @property {Bounds} range
 * @property {Peak | null} [dragged] It is drawn in place of the group's peak.
 * @property {number} [top] The height of the plot, if it is not to fit the peak.
 * @property {string[]} [hidden] Names of traces.
 */

/** Okabe and Ito's. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444"];
/** What is more than so many times as tall as the peak runs off the top. */
const MOST_HEIGHTS = 4;
const HEADROOM = 1.15;
const FOOTROOM = 0.02;

/**
 * A trace has the same colour in every run.
 * @param {Signal} signal
 * @param {string} name
 */
export const colourOf = ({ traces }, name) => COLOURS[traces.filter((trace) => trace.name < name).length % COLOURS.length];

export class Chromatogram {
  /** @type {Scene | null} */
  #scene = null;
  #seconds = 1;
  #chart;
  #more;

  /**
   * @param {HTMLElement} holder
   * @param {Partial<uPlot.Options>} [more] The large plot has its own cursor and hooks.
   */
  constructor(holder, more) {
    this.#chart = new Chart(holder);
    this.#more = more;
  }

  /** The element that covers the area between the axes. */
  get over() {
    return this.#chart.plot?.over;
  }

  /** @param {Scene} scene */
  show(scene) {
    const isOther = scene.signal !== this.#scene?.signal || this.#seconds !== secondsInUnit();
    this.#scene = scene;
    this.#seconds = secondsInUnit();
    const plot = isOther || !this.#chart.plot ? this.#make(scene.signal) : this.#chart.plot;
    const { group, signal, range, top, hidden = [] } = scene;
    const traces = signal.traces.filter(({ name }) => !hidden.includes(name));
    const { low, high } = extremesWithin(traces, range);
    const isZoomedOut = range.end - range.start > 8 * ((group.peak?.end ?? 0) - (group.peak?.start ?? 0));
    const own = group.peak && !isZoomedOut ? MOST_HEIGHTS * extremesWithin(traces, group.peak).high : 0;
    const max = HEADROOM * (top || Math.min(high, own || high)) || 1;
    plot.batch(() => {
      signal.traces.forEach(({ name }, i) => plot.setSeries(i + 1, { show: !hidden.includes(name) }));
      plot.setScale("x", { min: range.start / this.#seconds, max: range.end / this.#seconds });
      plot.setScale("y", { min: Math.max(low, -max) - FOOTROOM * max, max });
    });
    plot.redraw(false);
  }

  destroy() {
    this.#chart.destroy();
  }

  /** @param {Signal} signal */
  #make(signal) {
    const large = Boolean(this.#more);
    const lines = signal.traces.map(({ x, y }) => /** @type {uPlot.AlignedData} */ ([x.map((time) => time / this.#seconds), y]));
    const series = signal.traces.map(({ name }) => ({
      stroke: colourOf(signal, name),
      width: large ? 1.5 : 1,
      spanGaps: true,
      points: { show: false },
    }));
    const intensities = (/** @type {uPlot} */ _, /** @type {number[]} */ ticks) => ticks.map((tick) => brief(tick, 3));
    const axes = large
      ? [axis(32, 12, { gap: 18, label: `Retention time (${store.state.unit})` }), axis(48, 12, { values: intensities })]
      : [axis(14, 10, { space: 36, grid: { show: false } }), axis(34, 9, { values: intensities, space: 22 })];
    const hooks = { ...this.#more?.hooks, drawAxes: [(/** @type {uPlot} */ plot) => this.#paint(plot)] };
    const scales = { x: { time: false, auto: false }, y: { auto: false } };
    /** @type {uPlot.Padding} */
    const padding = [6, 10, 0, 0];
    const data = lines.length ? window.uPlot.join(lines) : /** @type {uPlot.AlignedData} */ ([[]]);
    return this.#chart.make({ ...this.#more, hooks, scales, axes, padding, series: [{}, ...series] }, data);
  }

  /** @param {uPlot} plot */
  #paint(plot) {
    if (!this.#scene) return;
    const { group, signal, dragged, hidden = [] } = this.#scene;
    const { ctx, bbox } = plot;
    const px = (/** @type {number} */ time) => plot.valToPos(time / this.#seconds, "x", true);
    const py = (/** @type {number} */ value) => plot.valToPos(value, "y", true);
    /** @type {(times: number[], colour: string, dash: number[]) => void} */
    const uprights = (times, colour, dash) => {
      ctx.strokeStyle = colour;
      ctx.setLineDash(dash);
      ctx.stroke(new Path2D(times.map((time) => `M${px(time)} ${bbox.top} v${bbox.height}`).join("")));
    };
    ctx.save();
    ctx.clip(new Path2D(`M${bbox.left} ${bbox.top} h${bbox.width} v${bbox.height} h${-bbox.width} z`));
    ctx.lineWidth = devicePixelRatio;
    const peak = dragged ?? group.peak;
    if (peak) {
      ctx.fillStyle = "#5b7fa814";
      ctx.fillRect(px(peak.start), bbox.top, px(peak.end) - px(peak.start), bbox.height);
      uprights([peak.start, peak.end], "#1c2430", [5, 3]);
    }
    if (known(signal.expected)) uprights([signal.expected], "#007a59", [1.5, 3]);
    if (group.stored?.peak) uprights([group.stored.peak.start, group.stored.peak.end], "#b3541e", []);
    ctx.setLineDash([]);
    for (const [name, ...levels] of peak && !dragged ? group.baselines : []) {
      const trace = signal.traces.find((each) => each.name === name);
      if (!trace || !peak || hidden.includes(name)) continue;
      const step = (peak.end - peak.start) / (levels.length - 1);
      const baseline = levels.map((level, i) => `${px(peak.start + i * step)} ${py(level)}`).reverse();
      const outline = outlineOf(trace, peak).map(([time, value]) => `${px(time)} ${py(value)}`);
      ctx.fillStyle = `${(ctx.strokeStyle = colourOf(signal, name))}30`;
      ctx.fill(new Path2D(`M${[...outline, ...baseline].join(" L")} z`));
      ctx.stroke(new Path2D(`M${baseline.join(" L")}`));
    }
    ctx.restore();
  }
}

/**
 * The points of a trace within a peak, with those that lie between two points at its boundaries.
 * @param {Trace} trace
 * @param {Bounds} peak
 */
function outlineOf({ x, y }, { start, end }) {
  const at = (/** @type {number} */ time) => {
    const after = x.findIndex((each) => each >= time);
    if (after <= 0) return [time, y.at(after) ?? 0];
    return [time, y[after - 1] + ((y[after] - y[after - 1]) * (time - x[after - 1])) / (x[after] - x[after - 1])];
  };
  return [at(start), ...x.flatMap((time, i) => (start < time && time < end ? [[time, y[i]]] : [])), at(end)];
}
