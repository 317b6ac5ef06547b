// A canvas with two axes and a window onto the data.
"use strict";

const INK = "#1c2430";
const MUTED = "#5b6675";
const ACCENT = "#0065a3";
const ORANGE = "#d55e00";
const GREEN = "#007a59";

/** The first index at which a sorted array is at least `value`. */
function bisect(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function nearest(sorted, value) {
  const above = Math.min(bisect(sorted, value), sorted.length - 1);
  return above > 0 && value - sorted[above - 1] < sorted[above] - value ? above - 1 : above;
}

/** About `count` round values within a range, and the decimals that tell them apart. */
function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.75);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 || 0 }, (_, i) => (first + i) * step);
  return { values, decimals: clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12) };
}

/** Size a canvas to the screen's pixels, clear it, and return a context that counts in CSS pixels. */
function freshContext(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  context.lineJoin = "round";
  context.textBaseline = "middle";
  return context;
}

class Chart {
  constructor(canvas, margin = { left: 62, right: 12, top: 6, bottom: 48 }) {
    Object.assign(this, { canvas, margin, x: [0, 1], y: [0, 1] });
    /** How far the window may go. The owner fits the height to the data. */
    this.limits = { x: [0, 1] };
  }

  begin() {
    const { canvas, margin } = this;
    Object.assign(this, { left: margin.left, right: canvas.clientWidth - margin.right });
    Object.assign(this, { top: margin.top, bottom: canvas.clientHeight - margin.bottom });
    this.context = freshContext(canvas);
  }

  px(x) {
    return this.left + ((x - this.x[0]) / (this.x[1] - this.x[0])) * (this.right - this.left);
  }
  py(y) {
    return this.bottom - ((y - this.y[0]) / (this.y[1] - this.y[0])) * (this.bottom - this.top);
  }
  xAt(px) {
    return this.x[0] + ((px - this.left) / (this.right - this.left)) * (this.x[1] - this.x[0]);
  }
  yAt(py) {
    return this.y[0] + ((this.bottom - py) / (this.bottom - this.top)) * (this.y[1] - this.y[0]);
  }
  shows(x) {
    return x >= this.x[0] && x <= this.x[1];
  }

  /** Move the window on one axis, keeping its size where it meets a limit. */
  look(axis, low, high) {
    if (!this.limits[axis]) return;
    const [first, last] = this.limits[axis];
    const whole = last - first || 1;
    const span = clamp(high - low, whole * 1e-6, whole);
    const start = clamp(low, first, first + whole - span);
    this[axis] = [start, start + span];
  }

  zoom(factor, about = {}) {
    for (const axis of ["x", "y"]) {
      const [low, high] = this[axis];
      const centre = about[axis] ?? (low + high) / 2;
      this.look(axis, centre - (centre - low) * factor, centre + (high - centre) * factor);
    }
  }

  pan(axis, share) {
    const [low, high] = this[axis];
    this.look(axis, low + share * (high - low), high + share * (high - low));
  }

  /** Bring a value into the window, if it is outside. */
  reveal(axis, value) {
    const [low, high] = this[axis];
    if (value < low || value > high) this.pan(axis, (value - low) / (high - low) - 0.5);
  }

  showAll() {
    for (const [axis, limits] of Object.entries(this.limits)) this.look(axis, ...limits);
  }

  /** Fit the height to what the window holds of some `{x, y}` lines, with room above for labels. */
  fitHeight(lines, room) {
    let [low, high] = [0, -Infinity];
    for (const { x, y } of lines) {
      for (let i = bisect(x, this.x[0]); i < x.length && x[i] <= this.x[1]; i++) {
        low = Math.min(low, y[i]);
        high = Math.max(high, y[i]);
      }
    }
    this.y = [low, high > low ? high + (high - low) * room : low + 1];
  }

  clipped(paint) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(this.left, this.top, this.right - this.left, this.bottom - this.top);
    this.context.clip();
    paint();
    this.context.restore();
  }

  stroke(points, colour, width = 1, dash = []) {
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: width });
    context.setLineDash(dash);
    context.beginPath();
    for (const [px, py] of points) context.lineTo(px, py);
    context.stroke();
  }

  /** Draw a line. Where points crowd, each column of pixels gets their extremes, so that no spike is lost. */
  line({ x, y }, colour, width, dash) {
    const last = Math.min(bisect(x, this.x[1]), x.length - 1);
    const points = [];
    for (let i = Math.max(bisect(x, this.x[0]) - 1, 0); i <= last;) {
      const edge = this.xAt(this.px(x[i]) + 0.5);
      let [low, high] = [i, i];
      for (i++; i <= last && x[i] < edge; i++) {
        if (y[i] < y[low]) low = i;
        if (y[i] > y[high]) high = i;
      }
      for (const at of low === high ? [low] : [Math.min(low, high), Math.max(low, high)]) {
        points.push([this.px(x[at]), this.py(y[at])]);
      }
    }
    this.stroke(points, colour, width, dash);
  }

  upright(x, colour, width, dash) {
    this.stroke(
      [
        [this.px(x), this.top],
        [this.px(x), this.bottom],
      ],
      colour,
      width,
      dash,
    );
  }

  band(start, end, colour, top = this.top, bottom = this.bottom) {
    const [from, to] = [start, end].map((x) => clamp(this.px(x), this.left, this.right));
    this.context.fillStyle = colour;
    this.context.fillRect(from, top, to - from, bottom - top);
  }

  text(words, px, py, colour = MUTED, align = "center") {
    Object.assign(this.context, { fillStyle: colour, textAlign: align });
    this.context.fillText(words, px, py);
  }

  /** The horizontal axis, with values shown in multiples of `unit` and their labels `drop` pixels below it. */
  xAxis(title, unit = 1, drop = 14) {
    const { values, decimals } = ticks(
      this.x.map((x) => x / unit),
      (this.right - this.left) / (title ? 90 : 60),
    );
    this.stroke(
      [
        [this.left, this.bottom + 0.5],
        [this.right, this.bottom + 0.5],
      ],
      "#9aa4b1",
    );
    for (const value of values) {
      const px = Math.round(this.px(value * unit)) + 0.5;
      this.stroke(
        [
          [px, this.bottom],
          [px, this.bottom + 4],
        ],
        "#9aa4b1",
      );
      if (px > 12 && px < this.canvas.clientWidth - 14) this.text(value.toFixed(decimals), px, this.bottom + drop);
    }
    this.text(title, (this.left + this.right) / 2, this.bottom + drop + 17);
  }

  /** The axis of intensity, with grid lines. */
  yAxis(title) {
    const { values } = ticks(this.y, (this.bottom - this.top) / 70);
    const large = this.y[1] >= 2e4;
    for (const value of values) {
      const py = Math.round(this.py(value)) + 0.5;
      const label = large && value ? value.toExponential(1).replace("+", "") : brief(value);
      this.stroke(
        [
          [this.left, py],
          [this.right, py],
        ],
        "#eef1f4",
      );
      this.text(label, this.left - 7, py, MUTED, "right");
    }
    this.context.save();
    this.context.translate(8, (this.top + this.bottom) / 2);
    this.context.rotate(-Math.PI / 2);
    this.text(title, 0, 0);
    this.context.restore();
  }
}
