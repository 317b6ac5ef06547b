// The figures of a peak table, as `net_areas` and `with_figures` compute them. A test holds the two together.

import { bisect, nearest, pointAt, valueAt } from "peakjury/peaks/numbers.js";

/** @import { Measurement, Peak, Region } from "./types.js" */
/** @typedef {{height: number, area: number, width: number, tailing: number, plates: number, snr: number}} Shape */
/** @typedef {Shape & {percent: number, resolution: number}} Figures */

const PLATES = 5.54;
const RESOLUTION = 1.18;
const TAILING_LEVEL = 0.05;

/**
 * The times from a region's start to its end, with the signal and the baseline at each.
 * @param {Measurement} measurement
 * @param {Region} region
 */
export function outline({ x, y, integration }, { start, end, baseline }) {
  const times = [start, ...x.subarray(bisect(x, start), bisect(x, end)).filter((time) => time > start), end];
  const signal = times.map((time) => valueAt(y, pointAt(x, time)));
  if (baseline) return { times, signal, levels: times.map((time) => valueAt(baseline, pointAt([start, end], time))) };
  if (!integration) return { times, signal, levels: signal };
  const { axis, baselines, extents } = integration;
  const level = baselines[bisect(extents, pointAt(axis, end) - pointAt(axis, start))];
  return { times, signal, levels: times.map((time) => valueAt(level, pointAt(axis, time))) };
}

/**
 * The point and the time of the maximum uphill from the apex. A shoulder has none, and keeps its apex.
 * @type {(times: number[], net: number[], apex: number) => [number, number]}
 */
function summit(times, net, apex) {
  const last = times.length - 1;
  const first = nearest(times, apex);
  let top = first;
  while (top > 0 && top < last && Math.max(net[top - 1], net[top + 1]) > net[top])
    top += net[top + 1] > net[top - 1] ? 1 : -1;
  if (top === 0 || top === last) return [first, apex];
  const [rise, fall] = [top - 1, top + 1].map((at) => Math.abs((net[top] - net[at]) / (times[top] - times[at])));
  const [before, after] = [top - 1, top + 1].map((at) => (times[top] + times[at]) / 2);
  return [top, before + (after - before) * (rise + fall ? rise / (rise + fall) : 0.5)];
}

/** @type {(measurement: Measurement, peak: Peak) => Shape} */
function shapeOf(measurement, peak) {
  const { times, signal, levels } = outline(measurement, peak);
  const net = signal.map((value, at) => value - levels[at]);
  const [top, centre] = summit(times, net, peak.place[0]);
  const height = Math.max(net[top], 0);
  /** @type {(share: number, way: number) => number} */
  const crossing = (share, way) => {
    let at = top;
    while (net[at] > share * height) at += way;
    return at === top
      ? NaN
      : times[at] + ((times[at - way] - times[at]) * (share * height - net[at])) / (net[at - way] - net[at]);
  };
  const width = crossing(0.5, 1) - crossing(0.5, -1);
  const front = crossing(TAILING_LEVEL, -1);
  const { base } = peak;
  const isAsPicked =
    base && base.area >= 0 && base.start === peak.start && base.end === peak.end && base.baseline === peak.baseline;
  const area = net.reduce(
    (sum, value, at) => (at ? sum + ((value + net[at - 1]) / 2) * (times[at] - times[at - 1]) : 0),
    0,
  );
  return {
    height,
    area: isAsPicked ? base.area : Math.max(area, 0),
    width,
    tailing: (crossing(TAILING_LEVEL, 1) - front) / (2 * (centre - front)),
    plates: PLATES * (peak.place[0] / width) ** 2,
    snr: !peak.drawn && base?.snr ? base.snr : height / (measurement.integration?.noise ?? NaN),
  };
}

/**
 * The figures of the peaks that stand.
 * @type {(measurement: Measurement, peaks: Peak[]) => Map<Peak, Figures>}
 */
export function figuresOf(measurement, peaks) {
  const kept = peaks.filter((peak) => peak.kept);
  const shapes = kept.map((peak) => shapeOf(measurement, peak));
  const total = shapes.reduce((sum, { area }) => sum + area, 0);
  return new Map(
    shapes.map((shape, at) => {
      const resolution = at
        ? (RESOLUTION * (kept[at].place[0] - kept[at - 1].place[0])) / (shape.width + shapes[at - 1].width)
        : NaN;
      return [kept[at], { ...shape, percent: (100 * shape.area) / total, resolution }];
    }),
  );
}
