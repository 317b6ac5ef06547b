// What all plots share: uPlot in a holder that it fills, and the look of the axes.

/** @import uPlot from "uplot" */

const MUTED = "#5b6675";

/**
 * @param {number} size Of the axis, in pixels.
 * @param {number} fontSize
 * @param {uPlot.Axis} more
 * @returns {uPlot.Axis}
 */
export const axis = (size, fontSize, more) => ({
  size,
  stroke: MUTED,
  font: `${fontSize}px sans-serif`,
  labelFont: `${fontSize}px sans-serif`,
  labelSize: fontSize + 4,
  gap: 2,
  grid: { stroke: "#eef1f4", width: 1 },
  ticks: { show: false },
  ...more,
});

export class Chart {
  /** @type {uPlot | null} */
  plot = null;
  #holder;
  #observer;

  /** @param {HTMLElement} holder */
  constructor(holder) {
    this.#holder = holder;
    this.#observer = new ResizeObserver(() => {
      const size = this.#size();
      if (holder.clientWidth && (size.width !== this.plot?.width || size.height !== this.plot.height)) this.plot?.setSize(size);
    });
    this.#observer.observe(holder);
  }

  /**
   * Replace the plot.
   * @param {Omit<uPlot.Options, "width" | "height">} options
   * @param {uPlot.AlignedData} data
   */
  make(options, data) {
    this.plot?.destroy();
    const plain = { legend: { show: false }, cursor: { show: false } };
    return (this.plot = new window.uPlot({ ...this.#size(), ...plain, ...options }, data, this.#holder));
  }

  destroy() {
    this.#observer.disconnect();
    this.plot?.destroy();
  }

  #size() {
    return { width: Math.max(this.#holder.clientWidth, 100), height: Math.max(this.#holder.clientHeight, 50) };
  }
}
