// The two kinds of panel on the image page: a picture, and a spectrum.
"use strict";

const DIVERGING = [[0, 70, 130], [90, 160, 210], [247, 247, 247], [235, 150, 80], [160, 60, 0]];
const [LAYERS, HEIGHT, WIDTH] = DATA.shape;

/** An image with its colour scale. All layers share one scale, so that they can be compared. */
class Picture {
  constructor(section, measured, signed = false) {
    Object.assign(this, { measured, signed, canvas: section.querySelector("canvas"), scale: section.querySelector(".scale") });
    this.colours = signed ? DIVERGING : VIRIDIS;
    this.palette = Array.from({ length: 256 }, (_, level) => [...shade(level / 255, this.colours), 255]);
    this.layer = el("canvas", { width: WIDTH, height: HEIGHT });
  }

  show(values) {
    this.values = values;
    this.sizes = values.filter((_, place) => this.measured[place]).map(Math.abs).sort();
  }

  draw({ layer, place, contrast }) {
    const high = this.sizes[Math.floor(contrast * (this.sizes.length - 1))] || this.sizes.at(-1) || 1;
    const low = this.signed ? -high : 0;
    const pixels = new ImageData(WIDTH, HEIGHT);
    for (let i = 0, at = layer * WIDTH * HEIGHT; i < WIDTH * HEIGHT; i++, at++) {
      const level = Math.round(255 * clamp((this.values[at] - low) / (high - low), 0, 1));
      if (this.measured[at]) pixels.data.set(this.palette[level], 4 * i);
    }
    this.layer.getContext("2d").putImageData(pixels, 0, 0);

    const ramp = el("span", { className: "ramp" });
    ramp.style.background = `linear-gradient(to right, ${this.colours.map((colour) => `rgb(${colour})`)})`;
    this.scale.replaceChildren(brief(low), ramp, brief(high));

    const context = freshContext(this.canvas);
    const { zoom, left, top } = this.frame();
    context.imageSmoothingEnabled = zoom * devicePixelRatio < 2;
    context.drawImage(this.layer, left, top, WIDTH * zoom, HEIGHT * zoom);
    const [x, y] = [left + ((place % WIDTH) + 0.5) * zoom, top + ((Math.floor(place / WIDTH) % HEIGHT) + 0.5) * zoom];
    const side = Math.max(zoom - 3, 10);
    for (const [strokeStyle, lineWidth] of [[INK, 3.5], ["#fff", 1.5]]) {
      Object.assign(context, { strokeStyle, lineWidth }).strokeRect(x - side / 2, y - side / 2, side, side);
    }
  }

  frame() {
    const { clientWidth, clientHeight } = this.canvas;
    const zoom = Math.min(clientWidth / WIDTH, clientHeight / HEIGHT);
    return { zoom, left: (clientWidth - WIDTH * zoom) / 2, top: (clientHeight - HEIGHT * zoom) / 2 };
  }

  /** The place within its layer that the mouse is on, or null. */
  under({ offsetX, offsetY }) {
    const { zoom, left, top } = this.frame();
    const [x, y] = [Math.floor((offsetX - left) / zoom), Math.floor((offsetY - top) / zoom)];
    return x >= 0 && x < WIDTH && y >= 0 && y < HEIGHT ? y * WIDTH + x : null;
  }
}

/** Draw `{x, y, sticks}` with the chosen peak marked, and label the largest of the peaks at `masses`. */
function drawSpectrum(chart, line, { title, chosen, masses, decimals, signed = false }) {
  chart.begin();
  chart.fitHeight([line], 0.12);
  if (signed) chart.y = [chart.y[0] - 0.12 * (chart.y[1] - chart.y[0]), Math.max(chart.y[1], 0)];
  chart.yAxis(title);
  chart.xAxis("m/z");
  chart.clipped(() => {
    chart.upright(chosen, `${GREEN}55`, 5);
    if (!line.sticks) chart.line(line, "#33404f", 1);
    else line.x.forEach((x, i) => {
      const colour = !signed ? "#33404f" : line.y[i] > 0 ? ORANGE : ACCENT;
      if (line.y[i] && chart.shows(x)) chart.stroke([[chart.px(x), chart.py(0)], [chart.px(x), chart.py(line.y[i])]], colour, 1.5);
    });
  });
  const peaks = [...masses].filter((x) => chart.shows(x)).map((x) => [x, line.y[nearest(line.x, x)]]);
  const written = [];
  for (const [x, y] of peaks.sort((a, b) => Math.abs(b[1]) - Math.abs(a[1])).slice(0, 60)) {
    const [px, py] = [clamp(chart.px(x), chart.left + 22, chart.right - 22), chart.py(y) - 9 * Math.sign(y)];
    const crowded = written.some(([other, side]) => side === Math.sign(y) && Math.abs(other - px) < 56);
    if (crowded || Math.abs(y) < 0.08 * (chart.y[1] - chart.y[0])) continue;
    written.push([px, Math.sign(y)]);
    chart.text(x.toFixed(decimals), px, py);
  }
}
