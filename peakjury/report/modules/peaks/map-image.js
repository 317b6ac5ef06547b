// A map as pixels. Its cells are stored by x (mobility), then y.

import { el } from "peakjury/shared/dom.js";
import { nearest } from "peakjury/peaks/numbers.js";

/** @import { Measurement, Range } from "./types.js" */

const BLUES = [
  [255, 255, 255],
  [198, 219, 239],
  [107, 174, 214],
  [33, 113, 181],
  [8, 48, 107],
];

/**
 * The first and last cell under each of so many pixels.
 * @type {(axis: Float64Array, range: Range, pixels: number) => number[][]}
 */
const cellsUnder = (axis, [low, high], pixels) =>
  Array.from({ length: pixels }, (_, at) =>
    [at, at + 0.99].map((edge) => nearest(axis, low + ((high - low) * edge) / pixels)),
  );

/**
 * Each pixel shows the highest cell beneath it, so that no small peak is lost.
 * @type {(measurement: Measurement, frame: Range[], width: number, height: number, contrast: number) => HTMLCanvasElement}
 */
export function mapImage({ x, y, map }, frame, width, height, contrast) {
  const image = new ImageData(width, height);
  const full = 255 * 0.06 ** contrast;
  const palette = new Uint32Array(
    Uint8Array.from({ length: 1024 }, (_, i) => window.shade((i >> 2) / full, BLUES)[i & 3] ?? 255).buffer,
  );
  const pixels = new Uint32Array(image.data.buffer);
  const cells = map?.cells ?? [];
  const rows = cellsUnder(y, frame[1], height).reverse();
  cellsUnder(x, frame[0], width).forEach(([firstX, lastX], across) => {
    rows.forEach(([firstY, lastY], down) => {
      let highest = 0;
      for (let i = firstX; i <= lastX; i++)
        for (let j = firstY; j <= lastY; j++) highest = Math.max(highest, cells[i * y.length + j]);
      pixels[down * width + across] = palette[highest];
    });
  });
  const canvas = el("canvas", { width, height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}
