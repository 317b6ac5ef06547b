// Reviewing chromatograms: one peak, or none, for each group.
"use strict";

const view = (() => {
  const chart = new Chart(byId("plot").firstChild, { left: 66, right: 12, top: 10, bottom: 52 });
  const items = [...GROUP_AT.values()];
  let group, styles;
  /** The peak while one of its boundaries is being dragged. */
  let dragged = null;
  /** Called after each drawing of the plot. */
  const ondraw = [];

  const standing = () => dragged ?? peakOf(group.id);
  const share = (item) => (PICKS.end[item.id] - PICKS.start[item.id]) / (extentOf(item)[1] - extentOf(item)[0]);
  /** Begin zoomed to the peak if peaks are small in their traces. */
  function suitZoomTo(groups) {
    byId("close").checked = display.close = median(groups.map(share)) < 0.02;
  }

  function frame() {
    const peak = standing() ?? pickOf(group.id);
    chart.look("x", ...(display.close && peak ? around(peak) : chart.limits.x));
  }

  function choose(peak) {
    if (peak) chart.reveal("x", peak.apex);
    decide(group.id, peak);
    draw();
  }

  /** A peak between two times. It keeps the apex of `before` if that still lies inside. */
  function between(a, b, before) {
    const [start, end] = [Math.min(a, b), Math.max(a, b)].map((time) => Number(time.toFixed(3)));
    const apex =
      before?.apex > start && before.apex < end ? before.apex : Number(apexWithin(group, start, end).toFixed(3));
    return { apex, start, end };
  }

  function nudge(side, direction) {
    const [peak, trace] = [standing(), tracesOf(group)[0]];
    if (!peak || !trace) return;
    const at = clamp(nearest(trace.x, peak[side]), 1, trace.x.length - 1);
    const moved = {
      ...peak,
      [side]: clamp(peak[side] + direction * (trace.x[at] - trace.x[at - 1]), ...chart.limits.x),
    };
    if (moved.end - moved.start > 1e-3) decide(group.id, between(moved.start, moved.end, peak));
  }

  function pickInView() {
    const apex = apexWithin(group, ...chart.x);
    const half = (PICKS.end[group.id] - PICKS.start[group.id]) / 2 || (chart.x[1] - chart.x[0]) / 20;
    choose(between(...[apex - half, apex + half].map((time) => clamp(time, ...chart.limits.x))));
  }

  function grab(from, target) {
    const side = target.dataset.side;
    if (!side && from.py <= chart.bottom) return null;
    const before = side && standing();
    const anchor = side ? before[side === "start" ? "end" : "start"] : from.x;
    return {
      move(to) {
        dragged = between(anchor, to.x, before);
        draw();
      },
      cancel() {
        dragged = null;
      },
      drop(to) {
        const peak = between(anchor, to.x, before);
        dragged = null;
        if (peak.end > peak.start) decide(group.id, peak);
        draw();
      },
    };
  }

  function click({ x }) {
    const inside = (peak) => peak && peak.start <= x && x <= peak.end;
    const rival = !inside(standing()) && candidatesOf(group.id).find(inside);
    if (rival) choose(rival);
  }

  function draw() {
    if (!group) return;
    const peak = standing();
    paintGroup(chart, group, styles, peak);
    const handles = boundaryHandles(chart, peak).map((made) =>
      Object.assign(made, { id: `handle-${made.dataset.side}` }),
    );
    byId("overlay").replaceChildren(...handles, ...apexLabels(chart, group, peak, choose));
    for (const then of ondraw) then();
  }

  function keepAnnotation() {
    const earlier = annotationOf(group.id);
    if (earlier !== undefined) choose(earlier && completed(group.id, earlier));
  }

  function details() {
    const [peak, earlier] = [standing(), annotationOf(group.id)];
    const row = (key, name, shown, chosen, onclick) => ({
      className: chosen ? "chosen" : "",
      onclick,
      cells: [
        [key && el("kbd", {}, key), ` ${name}`],
        ...[shown?.apex, shown?.start, shown?.end].map((time) => clock(time ?? NaN)),
        brief(shown?.area),
        brief(shown?.net),
        [fixed(shown?.confidence, 2), known(shown?.confidence) && meter(shown.confidence, shown.confidence < SURE)],
      ],
    });
    const nameOf = (place) =>
      place || !pickOf(group.id) ? "Other candidate" : isManual(group.id) ? "Decided" : "Pick";
    const rows = candidatesOf(group.id).map((candidate, i) =>
      row(i + 1, nameOf(i), candidate, sameBounds(candidate, peak), () => choose(candidate)),
    );
    if (earlier !== undefined) {
      const stands = earlier ? sameBounds(completed(group.id, earlier), peak) : !peak;
      rows.unshift(row("0", earlier ? "Annotation" : "Annotation: no peak", earlier, stands, keepAnnotation));
    }
    if (peak && !rows.some(({ className }) => className)) rows.unshift(row("", "Your peak", peak, true));
    return peakTable(["Peak", `Apex (${display.unit})`, "Start", "End", "Area", "Net area", "Confidence"], rows);
  }

  /** What the picker says of the group, with the reason for review first. */
  function verdict() {
    const pick = pickOf(group.id);
    const place = pick && `${clock(pick.apex)} ${display.unit}`;
    if (isManual(group.id)) return [`Decided: ${pick ? `the peak at ${place}` : "no peak"}.`];
    const sure = known(group.confidence) ? ` with confidence ${fixed(group.confidence, 2)}` : "";
    const sentences = [
      pick ? `${group.detected ? "Picked" : "Integrated"} at ${place}${sure}.` : "Nothing was picked.",
      group.detected && known(group.areaConfidence) && `Area confidence ${fixed(group.areaConfidence, 2)}.`,
      group.reason && `Why this peak: ${group.reason}.`,
      group.standsFor > 1 && `Your answer applies to ${counted(group.standsFor)} runs.`,
    ];
    const review = group.doubtful ? el("b", { id: "review-reason" }, `${group.review}. `) : "";
    return [review, sentences.filter(Boolean).join(" ")];
  }

  function refresh() {
    byId("reason").replaceChildren(...verdict());
    if (!group.detected && !isManual(group.id)) byId("chips").prepend(chip("not detected"));
    byId("reason").title = DATA.pipelines[PICKS.pipeline[group.id]];
    if (group.differs) byId("chips").prepend(chip("pick and annotation disagree", "flag"));
    byId("legend").replaceChildren(
      ...legendOf(group, styles, (name) => {
        if (!display.hidden.delete(name)) display.hidden.add(name);
        refreshPlots();
      }),
    );
    byId("details").replaceChildren(details());
    refreshPlots();
  }

  function refreshPlots() {
    for (const button of byId("legend").querySelectorAll("button"))
      button.ariaPressed = String(!display.hidden.has(button.textContent));
    if (!group || !byId("plot").clientWidth) return;
    draw();
    if (!byId("side").hidden) paintContext(byId("side"), group, (other) => queue.open(other));
  }

  function toggle(name, words, title) {
    const box = el("input", { type: "checkbox", checked: display[name], id: name });
    box.onchange = () => {
      display[name] = box.checked;
      if (name === "close") frame();
      refreshPlots();
    };
    return el("label", { title }, box, words);
  }

  const unit = el("select", { ariaLabel: "Unit of time" }, el("option", {}, "min"), el("option", {}, "s"));
  unit.onchange = () => {
    Object.assign(display, { unit: unit.value, seconds: unit.value === "s" ? 1 : 60 });
    queue.open(group);
  };
  byId("settings").append(
    toggle("close", "Zoom to peak", "Key: Z"),
    toggle("scaled", "Scale to peak", "Let what is over three times as tall run off the top. Key: H"),
    toggle("smooth", "Smooth", "For display only. Key: S"),
    toggle("net", "Baseline", "Draw the baseline, and shade the net area above it"),
  );
  byId("footer").append(unit);
  byId("side").hidden = DATA.runs.length < 2 && ANALYTES_OF_FAMILY.size === DATA.families.length;
  // Room for the headings, the pick, its rivals and one more row, so that the plot keeps its height.
  byId("details").style.height =
    `${24.5 * (3 + items.reduce((most, { rivals }) => Math.max(most, rivals.length), 0))}px`;
  addEventListener("resize", refreshPlots);
  suitZoomTo(items.filter(({ traces }) => traces.length));
  let drawMatrix;

  return {
    chart,
    items,
    draw,
    ondraw,
    choose,
    grab,
    click,
    refresh,
    hint: "Drag a boundary, click another candidate, or drag under the axis to draw a peak. Wheel zooms; Ctrl-drag pans.",
    totals: [
      [PICKS.run.length, "groups"],
      [DATA.analytes.length, "analytes"],
      [DATA.runs.length, "runs"],
    ],
    statusOf: (item) => statusOfRow(item.id),
    readout: ({ x }) => `${clock(x)} ${display.unit}`,
    focus: () => (chart.shows(standing()?.apex) ? { x: standing().apex } : {}),
    accept: () => decide(group.id, standing()),
    annotations: groupAnnotations,
    drawOverview: (open) => (drawMatrix ??= buildMatrix(open))(),
    open(item) {
      if (item === group) return;
      if (item.name !== group?.name) display.hidden.clear();
      [group, styles, dragged] = [item, stylesFor(item), null];
      chart.limits.x = extentOf(item);
      frame();
    },
    commands: [
      {
        keys: ["N", "Delete"],
        does: "Mark as having no peak, and go on",
        button: "No peak",
        id: "empty",
        goesOn: true,
        run: () => decide(group.id, null),
      },
      {
        keys: ["1", "2", "3", "4", "5"],
        does: "Choose the pick or another candidate (or click it)",
        run: (i) => candidatesOf(group.id)[i] && choose(candidatesOf(group.id)[i]),
      },
      { keys: ["0"], does: "Choose the earlier annotation", run: keepAnnotation },
      {
        keys: ["←", "→"],
        does: "Move the start by one point (or drag it)",
        repeats: true,
        run: (i) => nudge("start", 2 * i - 1),
      },
      { keys: ["Shift+←", "Shift+→"], does: "Move the end", repeats: true, run: (i) => nudge("end", 2 * i - 1) },
      { keys: ["P"], does: "Put the peak at the highest point in view (or drag under the axis)", run: pickInView },
      { keys: ["Z"], does: "Zoom to the peak, or to the whole trace", run: () => byId("close").click() },
      { keys: ["H"], does: "Scale the height to the peak, or to all in view", run: () => byId("scaled").click() },
      { keys: ["S"], does: "Smooth the display", run: () => byId("smooth").click() },
      DATA.skyline && {
        keys: ["B"],
        does: "Export boundaries for Skyline: all picks, with your corrections",
        button: "Skyline boundaries",
        id: "skyline",
        place: "exports",
        anywhere: true,
        run() {
          download("skyline-boundaries.csv", skylineBoundaries(), DATA.skyline.decimalMark === "," ? "\t" : ",");
          if (DATA.skyline.warning) Object.assign(byId("note"), { textContent: DATA.skyline.warning, hidden: false });
        },
      },
    ].filter(Boolean),
  };
})();
