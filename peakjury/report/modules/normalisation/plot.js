// A scatter plot on a canvas, which stays quick with thousands of runs, and names the run under the pointer.

import { el } from "peakjury/shared/dom.js";

/**
 * @typedef {{x: number, y: number, colour: string, shape: "dot" | "diamond" | "square" | "cross", tip: string}} Point
 * @typedef {{low: number, high: number, label: string, ticks: [number, string][]}} Axis
 */

const WIDTH = 700;
const LEFT = 56;
const RIGHT = WIDTH - 8;
const TOP = 6;
const BELOW = 36;
const SHARPNESS = 2;
const REACH = 8;

/**
 * An axis that holds the values, with ticks at steps of 1, 2 or 5 times a power of ten.
 * @param {number[]} values
 * @param {string} label
 * @returns {Axis}
 */
export function linearAxis(values, label) {
  const least = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b));
  const margin = 0.02 * (most - least) || 1;
  const low = least - margin;
  const high = most + margin;
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = ([1, 2, 5].find((each) => (high - low) / (each * power) <= 7) ?? 10) * power;
  /** @type {[number, string][]} */
  const ticks = [];
  for (let at = Math.ceil(low / step); at * step <= high; at++) {
    ticks.push([at * step, String(Number((at * step).toPrecision(6)))]);
  }
  return { low, high, label, ticks };
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Point} point
 * @param {number} x
 * @param {number} y
 */
function drawMark(pen, { shape, colour }, x, y) {
  pen.fillStyle = colour;
  pen.strokeStyle = shape === "cross" ? colour : "#1c2430";
  pen.beginPath();
  if (shape === "dot") pen.arc(x, y, 2.2, 0, 2 * Math.PI);
  if (shape === "square") pen.rect(x - 2.5, y - 2.5, 5, 5);
  if (shape === "diamond") for (const [u, v] of [[0, -4.5], [4.5, 0], [0, 4.5], [-4.5, 0], [0, -4.5]]) pen.lineTo(x + u, y + v);
  for (const side of shape === "cross" ? [-4, 4] : []) {
    pen.moveTo(x - 4, y - side);
    pen.lineTo(x + 4, y + side);
  }
  pen.fill();
  if (shape !== "dot") pen.stroke();
}

/**
 * A figure. A point beyond the axes is drawn at their edge.
 * @param {string} caption
 * @param {{x: Axis, y: Axis, points: Point[], height: number, borders?: number[], line?: number[][]}} content
 *   `borders` are upright lines, and `line` is a list of [x, y] that breaks where one is NaN.
 */
export function scatter(caption, { x, y, points, height, borders = [], line = [] }) {
  const canvas = el("canvas", { width: SHARPNESS * WIDTH, height: SHARPNESS * height, role: "img", ariaLabel: caption });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const bottom = height - BELOW;
  const share = (/** @type {Axis} */ axis, /** @type {number} */ value) =>
    Math.min(Math.max((value - axis.low) / (axis.high - axis.low), 0), 1);
  const across = (/** @type {number} */ value) => LEFT + share(x, value) * (RIGHT - LEFT);
  const up = (/** @type {number} */ value) => bottom - share(y, value) * (bottom - TOP);
  pen.scale(SHARPNESS, SHARPNESS);
  pen.font = "12px sans-serif";
  pen.fillStyle = "#e6eaee";
  for (const [value] of y.ticks) pen.fillRect(LEFT, up(value), RIGHT - LEFT, 1);
  pen.fillStyle = "#9aa5b1";
  for (const value of borders) pen.fillRect(across(value), TOP, 1, bottom - TOP);
  pen.strokeStyle = "#9aa5b1";
  pen.strokeRect(LEFT, TOP, RIGHT - LEFT, bottom - TOP);
  pen.fillStyle = "#5b6675";
  pen.textAlign = "right";
  for (const [value, text] of y.ticks) pen.fillText(text, LEFT - 5, up(value) + 4);
  pen.textAlign = "center";
  for (const [value, text] of x.ticks) pen.fillText(text, across(value), bottom + 15);
  pen.fillText(x.label, (LEFT + RIGHT) / 2, height - 4);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(y.label, -(TOP + bottom) / 2, 12);
  pen.restore();
  for (const point of points) if (point.shape === "dot") drawMark(pen, point, across(point.x), up(point.y));
  for (const point of points) if (point.shape !== "dot") drawMark(pen, point, across(point.x), up(point.y));
  pen.beginPath();
  line.forEach(([u, v], at) => pen[Number.isNaN(line[at - 1]?.[1]) ? "moveTo" : "lineTo"](across(u), up(v)));
  pen.strokeStyle = "#1c2430";
  pen.lineWidth = 1.5;
  pen.stroke();
  canvas.onpointermove = ({ offsetX, offsetY }) => {
    const scale = WIDTH / canvas.clientWidth;
    const away = (/** @type {Point} */ point) =>
      Math.hypot(across(point.x) - offsetX * scale, up(point.y) - offsetY * scale);
    const near = points.filter((point) => away(point) < REACH);
    canvas.title = near.sort((a, b) => away(a) - away(b))[0]?.tip ?? "";
  };
  return el("figure", {}, el("figcaption", {}, caption), canvas);
}
