// The image page: what is chosen, and what the controls do.
"use strict";

async function start() {
  const measured = await inflated(DATA.measured, Uint8Array);
  const [tic, images, scores] = await Promise.all([DATA.tic, DATA.images, DATA.scores].map(imagesFrom));
  const [masses, counts] = [unpack(DATA.peaks.mz), unpack(DATA.peaks.counts)];
  const [loaded, loadings, explained] = ["mz", "loadings", "explained"].map((name) => unpack(DATA.components[name]));
  const total = { x: unpack(DATA.total.x), y: unpack(DATA.total.y), sticks: DATA.total.sticks };
  const peaksAt = (place) => ({ x: masses, y: masses.map((_, peak) => images.value(peak, place)), sticks: true });
  const spectrumAt = DATA.channels ? await channelsFrom(DATA.channels) : peaksAt;
  const closest = masses.reduce((least, mass, i) => (i ? Math.min(least, mass - masses[i - 1]) : least), 1);
  const decimals = clamp(Math.ceil(-Math.log10(closest)), 2, 5);

  const pictures = { tic: new Picture(byId("tic"), measured), ion: new Picture(byId("ion"), measured) };
  pictures.score = new Picture(byId("score"), measured, true);
  pictures.tic.show(tic.whole(0));
  const largest = (values) => values.reduce((best, value, i) => (value > values[best] ? i : best), 0);
  const state = { layer: 0, place: largest(pictures.tic.values.subarray(0, WIDTH * HEIGHT)), contrast: 0.995 };

  const margin = 0.02 * (total.x.at(-1) - total.x[0]) || 1;
  const plots = ["pixel", "total", "loadings"].map((name) => byId(`${name}-plot`));
  const charts = plots.map((plot) => new Chart(plot.firstElementChild));
  for (const chart of charts) chart.limits.x = chart.x = [total.x[0] - margin, total.x.at(-1) + margin];

  const where = (place) => `x ${(place % WIDTH) + 1}, y ${(Math.floor(place / WIDTH) % HEIGHT) + 1}`;

  function drawCharts(leader = charts[0]) {
    for (const chart of charts) chart.x = leader.x;
    const shared = { chosen: masses[state.peak], masses, decimals };
    const y = loadings.subarray(state.component * loaded.length, (state.component + 1) * loaded.length);
    drawSpectrum(charts[0], spectrumAt(state.place), { ...shared, title: "Intensity" });
    drawSpectrum(charts[1], total, { ...shared, title: "Intensity" });
    drawSpectrum(charts[2], { x: loaded, y, sticks: true }, { ...shared, masses: loaded, title: "Loading", signed: true });
  }

  function choose(changes) {
    Object.assign(state, changes);
    if ("peak" in changes) pictures.ion.show(images.whole((byId("peak").value = state.peak)));
    if ("component" in changes) pictures.score.show(scores.whole(state.component));
    state.place = state.layer * WIDTH * HEIGHT + (state.place % (WIDTH * HEIGHT));
    byId("layer-number").textContent = `${state.layer + 1} of ${LAYERS}`;
    const holds = measured[state.place] ? `total ${brief(tic.value(0, state.place))}` : "not measured";
    byId("pixel").textContent = `${DATA.channels ? "Spectrum" : "Peaks"} at ${where(state.place)}: ${holds}`;
    for (const picture of Object.values(pictures)) picture.draw(state);
    drawCharts();
  }

  /** The largest peak within a few pixels of a click, or else the nearest. */
  function peakNear(chart, { px, x }) {
    const [from, to] = [bisect(masses, chart.xAt(px - 4)), bisect(masses, chart.xAt(px + 4))];
    return to > from ? from + largest(counts.subarray(from, to)) : nearest(masses, x);
  }

  byId("name").textContent = DATA.name;
  byId("size").textContent = `${WIDTH} × ${HEIGHT} pixels, ${masses.length} peak${masses.length > 1 ? "s" : ""}`;
  byId("method").textContent = byId("method").title = DATA.method;
  Object.assign(byId("note"), { textContent: DATA.note, hidden: !DATA.note });
  byId("layers").hidden = LAYERS < 2;
  byId("layer").max = LAYERS - 1;
  masses.forEach((mass, value) => byId("peak").append(el("option", { value }, `m/z ${mass.toFixed(decimals)}`)));
  explained.forEach((share, value) => {
    byId("component").append(el("option", { value }, `PC ${value + 1}: ${(100 * share).toFixed(1)}% of variance`));
  });
  choose({ peak: largest(counts), component: 0 });

  for (const name of ["layer", "contrast", "peak", "component"]) {
    byId(name).addEventListener("input", ({ target }) => choose({ [name]: Number(target.value) }));
  }
  byId("reset").addEventListener("click", () => {
    charts[0].showAll();
    drawCharts();
  });
  charts.forEach((chart, i) => attachGestures(plots[i], chart, {
    draw: () => drawCharts(chart),
    click: (point) => choose({ peak: peakNear(chart, point) }),
    readout: ({ x }) => `m/z ${x.toFixed(decimals)}`,
  }));
  for (const picture of Object.values(pictures)) {
    picture.canvas.addEventListener("click", (event) => choose({ place: picture.under(event) ?? state.place }));
    picture.canvas.addEventListener("pointermove", (event) => {
      const within = picture.under(event);
      const place = state.layer * WIDTH * HEIGHT + within;
      byId("readout").textContent = within !== null && measured[place] ? `${where(place)}: ${brief(picture.values[place])}` : "";
    });
    picture.canvas.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      if (!step) return;
      event.preventDefault();
      const [x, y] = [(state.place % WIDTH) + step[0], (Math.floor(state.place / WIDTH) % HEIGHT) + step[1]];
      choose({ place: clamp(y, 0, HEIGHT - 1) * WIDTH + clamp(x, 0, WIDTH - 1) });
    });
  }
  new ResizeObserver(() => choose({})).observe(pictures.tic.canvas);
}

start().catch((error) => {
  Object.assign(byId("note"), { textContent: `This browser cannot show the page (${error}). Use a current one.`, hidden: false });
});
