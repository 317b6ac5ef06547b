// A map on the review page's canvas. Here x is across (mobility) and y is up; cells are stored by x, then y.
"use strict";

const BLUES = [
  [255, 255, 255],
  [198, 219, 239],
  [107, 174, 214],
  [33, 113, 181],
  [8, 48, 107],
];

function canvasOf(chart, redraw) {
  let x, y, cells, summits, labels;
  const contrast = el("input", { type: "range", min: 0, max: 1, step: 0.02, value: 0.1, oninput: redraw });
  byId("settings").append(el("label", {}, "Contrast", contrast));

  /** The first and last cell of an axis that a range touches. */
  const cellsIn = (axis, a, b) => [nearest(axis, Math.min(a, b)), nearest(axis, Math.max(a, b))];

  function highest([firstX, lastX], [firstY, lastY]) {
    let best = firstX * y.length + firstY;
    for (let i = firstX; i <= lastX; i++) {
      for (let at = i * y.length + firstY; at <= i * y.length + lastY; at++) if (cells[at] > cells[best]) best = at;
    }
    return best;
  }

  /** The highest summit within a box, or else the middle of the box. Summits come highest first. */
  function summit([left, right], [low, high]) {
    let at = 0;
    while (
      at < summits.length &&
      !(summits[at] >= left && summits[at] <= right && summits[at + 1] >= low && summits[at + 1] <= high)
    )
      at += 2;
    const place = at < summits.length ? [summits[at], summits[at + 1]] : [(left + right) / 2, (low + high) / 2];
    return place.map((value) => Number(value.toPrecision(7)));
  }

  /** One pixel for each CSS pixel, showing the highest cell beneath it, so that no small peak is lost. */
  function image() {
    const [width, height] = [chart.right - chart.left, chart.bottom - chart.top];
    const made = new ImageData(width, height);
    const full = 255 * 0.06 ** Number(contrast.value);
    const palette = new Uint32Array(
      Uint8Array.from({ length: 1024 }, (_, i) => shade((i >> 2) / full, BLUES)[i & 3] ?? 255).buffer,
    );
    const pixels = new Uint32Array(made.data.buffer);
    const ups = Array.from({ length: height }, (_, j) =>
      cellsIn(y, chart.yAt(chart.top + j), chart.yAt(chart.top + j + 0.99)),
    );
    for (let i = 0; i < width; i++) {
      const across = cellsIn(x, chart.xAt(chart.left + i), chart.xAt(chart.left + i + 0.99));
      for (let j = 0; j < height; j++) pixels[j * width + i] = palette[cells[highest(across, ups[j])]];
    }
    const canvas = el("canvas", { width, height });
    canvas.getContext("2d").putImageData(made, 0, 0);
    return canvas;
  }

  const decimals = (axis) => clamp(Math.ceil(-Math.log10((axis.at(-1) - axis[0]) / axis.length)), 0, 12);

  return {
    axes: ["x", "y"],
    plural: "maps",
    headings: ["Mobility", "Position"],
    colours: { sure: "#e69f00", doubtful: ORANGE, added: "#cc33a0", removed: "#777", selected: INK },
    marker: (place) => [chart.px(place[0]), chart.py(place[1])],
    words: (place) => [fixed(place[0], decimals(x)), fixed(place[1], decimals(y))],
    summitNear: ({ px, py }) => summit([chart.xAt(px - 8), chart.xAt(px + 8)], [chart.yAt(py + 8), chart.yAt(py - 8)]),
    summitInView: () => summit(chart.x, chart.y),
    coincide: (a, b) => [x, y].every((axis, i) => Math.abs(nearest(axis, a[i]) - nearest(axis, b[i])) <= 1),

    load(item) {
      [x, y] = [item.x, item.y].map((axis) => axisFrom(DATA.axes[axis]));
      [cells, summits, labels] = [unpack(item.cells), unpack(item.summits), item.labels];
      chart.limits = { x: [x[0], x.at(-1)], y: [y[0], y.at(-1)] };
    },

    paint() {
      chart.context.drawImage(image(), chart.left, chart.top);
      chart.stroke(
        [
          [chart.left, chart.top],
          [chart.left, chart.bottom],
        ],
        "#9aa4b1",
      );
      chart.xAxis(labels[0]);
      chart.yAxis(labels[1]);
    },
  };
}
