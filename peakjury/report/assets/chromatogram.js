// Drawing a group of traces: large with its candidates, and small for the same analyte in other runs.
"use strict";

/** Okabe and Ito's colours, then the same again with dashes. */
const TRACE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444"];
const DASHES = [[], [6, 3], [2, 2]];
const SUM_COLOUR = "#7a8594";
const MOST_OTHERS = 24;

/** The style of a trace follows its name, so that it is the same in every run of an analyte. */
function stylesFor(group) {
  const held = ROWS_OF_ANALYTE[PICKS.analyte[group.id]].map(heldAt);
  const names = new Set(held.flatMap((other) => other?.traces.map(([name]) => name) ?? []));
  const style = (i) => [
    TRACE_COLOURS[i % TRACE_COLOURS.length],
    DASHES[Math.floor(i / TRACE_COLOURS.length) % DASHES.length],
  ];
  return new Map([...names].map((name, i) => [name, style(i)]));
}

/** A window of a few peak widths around a peak. */
const around = ({ start, end }) => [start - 2 * (end - start) - 1e-3, end + 2 * (end - start) + 1e-3];

/** Fit the height, letting what dwarfs the peak run off the top if so wished. */
function fitGroup(chart, group, traces, room) {
  chart.fitHeight(traces, room);
  const peak = peakOf(group.id);
  if (display.scaled && peak && chart.shows(peak.apex)) {
    const height = tallestWithin(traces, peak.start, peak.end);
    if (height > 0) chart.y[1] = Math.min(chart.y[1], 3 * height);
  }
}

function tallestWithin(traces, start, end) {
  const within = ({ x, y }) => y.subarray(nearest(x, start), nearest(x, end) + 1);
  return Math.max(0, ...traces.map((trace) => within(trace).reduce((a, b) => Math.max(a, b))));
}

function paintTraces(chart, traces, styles, peak, width) {
  chart.clipped(() => {
    if (peak) chart.band(peak.start, peak.end, "#5b7fa81c");
    for (const trace of traces) chart.line(trace, styles.get(trace.name)[0], width, styles.get(trace.name)[1]);
    for (const edge of peak ? [peak.start, peak.end] : []) chart.upright(edge, INK, width * 0.7, [5, 3]);
  });
}

/** The strip under the axis, in which a drag draws a peak: the candidates' extents, and the apexes in other runs. */
function paintStrip(chart, group) {
  const { bottom, context } = chart;
  chart.band(...chart.x, "#eef1f4", bottom + 1, bottom + 15);
  for (const [i, { start, end }] of [...candidatesOf(group.id).entries()].reverse()) {
    chart.band(start, end, i ? "#9aa4b1" : INK, bottom + 1, bottom + 5);
  }
  context.fillStyle = "#1c243088";
  for (const apex of apexesElsewhere(group.id).filter((apex) => chart.shows(apex))) {
    const px = chart.px(apex);
    context.fill(new Path2D(`M${px} ${bottom + 6} l4.5 8 h-9 z`));
  }
}

const apexesElsewhere = (id) =>
  ROWS_OF_ANALYTE[PICKS.analyte[id]]
    .filter((row) => row !== id && (statusOfRow(row) || isSurePeak(row)))
    .map((row) => peakOf(row)?.apex)
    .filter(known);

/** The net area of a measured peak, as `{x, y, levels, colour}`: of each trace, or of their sum, between the boundaries. */
function netAreas(group, styles, peak) {
  const measured = display.net && candidatesOf(group.id).find((candidate) => sameBounds(candidate, peak));
  const traces = tracesOf(group);
  return (measured?.baselines ?? []).flatMap(([name, ...levels]) => {
    const own = traces.filter((trace) => name === null || trace.name === name);
    if (!own.length || own.some((trace) => display.hidden.has(trace.name))) return [];
    const total = summed(own);
    const inside = total.x.filter((time) => time > peak.start && time < peak.end);
    const x = Float64Array.of(peak.start, ...inside, peak.end);
    const colour = own.length > 1 ? SUM_COLOUR : styles.get(own[0].name)[0];
    return [{ x, y: x.map((time) => valueAt(total, time)), levels, colour }];
  });
}

function paintNetArea(chart, { x, y, levels, colour }) {
  const step = (x.at(-1) - x[0]) / (levels.length - 1);
  const baseline = levels.map((level, i) => [chart.px(x[0] + i * step), chart.py(level)]);
  const outline = Array.from(x, (time, i) => [chart.px(time), chart.py(y[i])]);
  chart.context.fillStyle = `${colour}24`;
  chart.context.fill(new Path2D(`M${[...outline, ...[...baseline].reverse()].join(" L")} z`));
  if (colour === SUM_COLOUR) chart.stroke(outline, colour);
  chart.stroke(baseline, colour === SUM_COLOUR ? INK : colour, 2);
}

function paintGroup(chart, group, styles, peak) {
  const traces = shownTraces(group);
  const areas = netAreas(group, styles, peak);
  chart.begin();
  // The height is that of the peak as it stands, so that it holds still while a boundary is dragged.
  fitGroup(chart, group, [...traces, ...netAreas(group, styles, peakOf(group.id))], 0.16);
  chart.yAxis("Intensity");
  paintStrip(chart, group);
  chart.xAxis(`Retention time (${display.unit})`, display.seconds, 26);
  paintTraces(chart, traces, styles, peak, 1.5);
  chart.clipped(() => areas.forEach((area) => paintNetArea(chart, area)));
  if (known(group.expected) && chart.shows(group.expected)) chart.upright(group.expected, MUTED, 1.2, [1.5, 3]);
  const earlier = annotationOf(group.id);
  if (earlier) {
    const slack = chart.xAt(3) - chart.xAt(0);
    chart.band(earlier.start ?? earlier.apex - slack, earlier.end ?? earlier.apex + slack, GREEN, 2, 8);
  }
  if (!peak) chart.text("No peak", chart.right - 6, chart.top + 10, ORANGE, "right");
}

/** What the mouse takes hold of, for each of a peak's boundaries that is in sight. */
function boundaryHandles(chart, peak) {
  const inSight = (side) => Math.abs(chart.px(peak[side]) - clamp(chart.px(peak[side]), chart.left, chart.right)) < 4;
  return (peak ? ["start", "end"] : []).filter(inSight).map((side) => {
    const made = el("div", { className: "handle", title: `Drag the ${side} of the peak` });
    made.dataset.side = side;
    Object.assign(made.style, {
      left: `${chart.px(peak[side])}px`,
      top: `${chart.top}px`,
      height: `${chart.bottom - chart.top}px`,
    });
    return made;
  });
}

/** Labels above the apexes, moved up where they would cover each other. `onclick(peak)` chooses one. */
function apexLabels(chart, group, standing, onclick) {
  const traces = shownTraces(group);
  const peaks = candidatesOf(group.id).map((peak, i) => ({ peak, number: i + 1 }));
  const holds = ({ peak }) => standing && peak.apex >= standing.start && peak.apex <= standing.end;
  const chosen = peaks.find(({ peak }) => sameBounds(peak, standing)) ?? peaks.find(holds);
  const placed = [];

  /** The topmost pixel that a trace reaches between two columns. */
  const heightOf = (left, right) => chart.py(tallestWithin(traces, chart.xAt(left), chart.xAt(right)));

  return peaks
    .filter(({ peak }) => chart.shows(peak.apex))
    .map((entry) => {
      const { peak, number } = entry;
      const px = clamp(chart.px(peak.apex), chart.left + 32, chart.right - 24);
      const summit = heightOf(chart.px(peak.apex) - 4, chart.px(peak.apex) + 4);
      let py = clamp(Math.max(heightOf(px - 30, px + 30), summit - 90) - 24, chart.top + 22, chart.bottom - 26);
      const step = py > chart.top + 110 ? -21 : 21;
      while (placed.some(([x, y]) => Math.abs(x - px) < 64 && Math.abs(y - py) < 21)) py += step;
      placed.push([px, py]);
      if (summit > py + 30)
        chart.stroke(
          [
            [px, py + 19],
            [chart.px(peak.apex), summit - 4],
          ],
          "#9aa4b1",
        );
      const className = entry === chosen ? "apex chosen" : peak.confidence < 0.01 ? "apex faint" : "apex";
      const title = `${number > 1 || !pickOf(group.id) ? "Other candidate" : "The pick"}: click, or press ${number}`;
      const label = el(
        "button",
        { className, title, tabIndex: -1, onclick: () => onclick(peak) },
        el("b", {}, number),
        ` · ${clock(peak.apex)}`,
      );
      Object.assign(label.style, { left: `${px}px`, top: `${py}px` });
      return label;
    });
}

function legendOf(group, styles, ontoggle) {
  const swatch = (colour, style) => {
    const made = el("span", { className: "swatch" });
    Object.assign(made.style, { borderTopColor: colour, borderTopStyle: style });
    return made;
  };
  const key = (...parts) => el("span", { className: "muted" }, ...parts);
  const traces = group.traces.map(([name]) => {
    const [colour, dash] = styles.get(name);
    const properties = {
      title: `Hide or show ${name}`,
      ariaPressed: String(!display.hidden.has(name)),
      onclick: () => ontoggle(name),
    };
    return el(
      "button",
      properties,
      swatch(colour, ["solid", "dashed", "dotted"][DASHES.indexOf(dash)]),
      el("span", { className: "clip" }, name),
    );
  });
  return [
    ...traces,
    netAreas(group, styles, peakOf(group.id)).some(({ colour }) => colour === SUM_COLOUR) &&
      key(swatch(SUM_COLOUR, "solid"), "sum, over its baseline"),
    known(group.expected) && key("┊ expected time"),
    apexesElsewhere(group.id).length > 0 && key("▲ apex in another run"),
    annotationOf(group.id) && key(swatch(GREEN, "solid"), "annotation"),
  ].filter(Boolean);
}

/** Small plots of the molecule's other forms in this run, and of the analyte in each run. */
function paintContext(holder, group, onopen) {
  const rows = ROWS_OF_ANALYTE[PICKS.analyte[group.id]];
  const held = rows.map(heldAt).filter(Boolean);
  const first = clamp(held.indexOf(group) - MOST_OTHERS / 2, 0, Math.max(held.length - MOST_OTHERS, 0));
  const runs = held.slice(first, first + MOST_OTHERS);
  const forms = formsOf(group).slice(0, 3);
  const cardOf = (other) => {
    const opens = GROUP_AT.has(other.id);
    const name = forms.includes(other)
      ? squeezed(other.name, "grow")
      : el("span", { className: "grow clip" }, other.short);
    const heading = el(
      "div",
      { className: "row" },
      name,
      `${MARKS[statusOfRow(other.id)] ?? ""} ${other.detected ? fixed(other.confidence, 2) : "not detected"}`,
    );
    const className = `other${opens ? " opens" : ""}${other === group ? " chosen" : ""}`;
    const title = `${other.name} in ${other.subtitle}${opens ? "" : " (for comparison only)"}`;
    return el("div", { className, title, onclick: () => opens && onopen(other) }, heading, el("canvas"));
  };
  const others = [...forms, ...runs];
  const cards = others.map(cardOf);
  const scroll = holder.lastChild?.scrollTop ?? 0;
  const share = rows.length > runs.length ? `${runs.length} of ${counted(rows.length)} runs` : "each run";
  holder.replaceChildren(
    el("div", { hidden: !forms.length }, el("h2", {}, "In the same run"), ...cards.slice(0, forms.length)),
    el("h2", {}, `In ${share}`),
    el("div", { className: "scrolls" }, ...cards.slice(forms.length)),
  );
  holder.lastChild.scrollTop = scroll;
  cards[others.indexOf(group)].scrollIntoView({ block: "nearest" });
  // A standard of another molecule elutes elsewhere, and gets its own time axis.
  for (const family of gather(others, ({ id }) => DATA.families[PICKS.analyte[id]]).values()) {
    const canvases = family.map((other) => cards[others.indexOf(other)].lastChild);
    paintSmall(canvases, family);
  }
}

/** Draw each group on its canvas, all on one time axis if their windows allow it. */
function paintSmall(canvases, groups) {
  const windows = groups.map((group) =>
    display.close && peakOf(group.id) ? around(peakOf(group.id)) : extentOf(group),
  );
  const union = [Math.min(...windows.map(([low]) => low)), Math.max(...windows.map(([, high]) => high))];
  const aligned = union[1] - union[0] < 2 * Math.max(...windows.map(([low, high]) => high - low));
  groups.forEach((group, i) => {
    const chart = new Chart(canvases[i], { left: 2, right: 2, top: 2, bottom: 20 });
    const traces = shownTraces(group);
    chart.limits.x = aligned ? union : windows[i];
    chart.showAll();
    chart.begin();
    chart.context.font = chart.context.font.replace("12px", "10px");
    fitGroup(chart, group, traces, 0);
    paintTraces(chart, traces, stylesFor(group), peakOf(group.id), 1);
    chart.xAxis("", display.seconds, 11);
    chart.text(brief(chart.y[1]), chart.left, 7, MUTED, "left");
  });
}
