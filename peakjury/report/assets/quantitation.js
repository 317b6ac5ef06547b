// The report of a batch: a summary, then a section for each analyte, which is drawn when it comes into view.
"use strict";

/** Up to this many analytes are drawn at once, so that the browser's search finds all text. */
const DRAWN_AT_ONCE = 100;

/** What a section is about: an analyte or, with a curve for each batch, an analyte in one batch. */
const titleOf = (row) => (row.batch ? `${row.analyte}, batch ${row.batch}` : row.analyte);
const byAnalyte = (table) => Map.groupBy(records(table), titleOf);

const curves = records(DATA.curves);
const analytes = new Map([...new Set(curves.map((curve) => curve.analyte))].map((name, at) => [name, at]));
const checks = byAnalyte(DATA.checks);
const dropped = byAnalyte(DATA.dropped);
const borrowed = byAnalyte(DATA.borrowed);
const qcs = byAnalyte(DATA.qcs);
const numbers = Object.entries(DATA.numbers).map(([name, packed]) => [name, unpack(packed)]);
const words = Object.entries(DATA.words).map(([name, [codes, texts]]) => [name, unpack(codes), texts]);

/** The results of the curve at this place, and the standards that it rests on, in the order of injection. */
function resultsOf(place) {
  const curve = curves[place];
  const reasons = new Map(dropped.get(titleOf(curve))?.map((row) => [row.run, row.reason]));
  const rows = DATA.runs.map((run, i) => {
    const at = analytes.get(curve.analyte) * DATA.runs.length + i;
    const row = { run, dropped: reasons.get(run) };
    for (const [name, values] of numbers) row[name] = values[at];
    for (const [name, codes, texts] of words) row[name] = texts[codes[at]];
    return { ...row, flags: row.flags.split(";").filter(Boolean) };
  });
  const read = new Map(borrowed.get(titleOf(curve))?.map((row) => [row.run, row.concentration ?? NaN]));
  return rows
    .filter((row) => row.batch === curve.batch || read.has(row.run))
    .map((row, i) => ({ ...row, order: i + 1, ...(read.has(row.run) && { concentration: read.get(row.run), flags: [] }) }));
}

/** A table. `columns` maps each heading to a row's cell; those that start with # are aligned as numbers. */
function table(rows, columns) {
  const entries = Object.entries(columns);
  const aligned = (heading) => ({ className: heading.startsWith("#") ? "number" : "" });
  const head = el("tr", {}, ...entries.map(([heading]) => el("th", aligned(heading), heading.replace(/^#/, ""))));
  const cells = (row) => entries.map(([heading, cell]) => el("td", aligned(heading), ...[cell(row)].flat()));
  return el("table", {}, el("thead", {}, head), el("tbody", {}, ...rows.map((row) => el("tr", {}, ...cells(row)))));
}

const flagWords = (flag) => DATA.flagWords[flag] ?? spoken(flag);
const flagChip = (flag, kind, words = flagWords(flag)) => Object.assign(chip(words, kind), { title: DATA.flags[flag] ?? "" });
const fails = (curve) => Boolean(curve.failed_checks || curve.problem);

function verdict(curve) {
  const failed = curve.failed_checks.split(";").filter(Boolean).map((flag) => flagChip(flag, "fail"));
  if (curve.problem) failed.unshift(chip("no concentrations", "fail"));
  return failed.length ? failed : chip("none", "pass");
}

function key() {
  const entries = [
    ["standard", "standard", "standard"],
    ["qc", "qc", "QC"],
    ["unknown", "unknown", "other run"],
    ["dropped", "dropped", "left out"],
    ["qc", "failed", "failed"],
    ["above", "dropped", "off the scale"],
  ];
  const symbol = (shape, kind) => svg("svg", { viewBox: "-7 -7 14 14" }, mark(shape, kind, 0, 0));
  const entry = ([shape, kind, text]) => el("span", {}, symbol(shape, kind), ` ${text}`);
  return el("p", { className: "key" }, ...entries.map(entry));
}

function checkTable(rows) {
  return table(rows, {
    // A flag's plain words say that it failed.
    check: ({ check, outcome }) =>
      outcome === "fail" ? flagChip(check, "fail") : flagChip(check, outcome === "pass" ? "pass" : "plain", spoken(check)),
    outcome: (row) => row.outcome,
    "#worst": (row) => brief(row.value),
    limit: (row) => row.limit,
    "failed in": (row) => row.failed_runs,
  });
}

function resultTable(curve, rows) {
  return table(rows, {
    "#injection": (row) => String(row.order),
    run: (row) => row.run,
    type: (row) => spoken(row.sample_type),
    "#net area": (row) => brief(row.net_area),
    "#response": (row) => digits(row.response),
    "#nominal": (row) => digits(row.nominal),
    [withUnit("#concentration", curve)]: (row) => digits(row.concentration),
    "#accuracy (%)": (row) => fixed(100 + bias(row), 1),
    flags: (row) => row.flags.map((flag) => flagChip(flag, "plain")),
  });
}

function tablesOf(curve) {
  const titled = (title, rows, make) => rows?.length > 0 && el("div", {}, el("h3", {}, title), make(rows));
  const failed = checks.get(titleOf(curve)).filter((row) => row.outcome === "fail");
  const standards = { run: (row) => row.run, "#nominal": (row) => digits(row.nominal), reason: (row) => row.reason };
  const levels = {
    level: (row) => row.level,
    "#measured": (row) => `${row.measured} of ${row.runs}`,
    [givesConcentrations(curve) ? "#mean" : "#mean response"]: (row) => digits(row.mean),
    "#accuracy (%)": (row) => fixed(row.accuracy, 1),
    "#CV (%)": (row) => fixed(row.cv, 1),
  };
  return el(
    "div",
    { className: "tables" },
    titled("Failed checks", failed, checkTable),
    titled("Standards left out of the curve", dropped.get(titleOf(curve)), (rows) => table(rows, standards)),
    titled("QCs", qcs.get(titleOf(curve)), (rows) => table(rows, levels)),
  );
}

/** A part that is built when it is first opened. */
function folded(title, make) {
  const details = el("details", {}, el("summary", {}, title));
  details.addEventListener("toggle", () => details.append(make()), { once: true });
  return details;
}

function draw(place) {
  const curve = curves[place];
  const rows = resultsOf(place);
  const log = !byId("linear").checked;
  const plots = [
    curvePlot(curve, rows, log),
    residualPlot(curve, rows, log),
    qcPlot(curve, rows, qcs.get(titleOf(curve)) ?? []),
    internalStandardPlot(rows),
  ].filter(Boolean);
  const parts = [
    el("h2", {}, titleOf(curve)),
    el("p", {}, description(curve)),
    curve.standards_from === "other batches" &&
      el("p", { className: "failure" }, "This batch has no standards. Its curve goes through those of all others."),
    curve.problem && el("p", { className: "failure" }, `No concentrations: ${curve.problem}.`),
    el("div", { className: "plots" }, ...plots),
    plots.length && key(),
    tablesOf(curve),
    folded("All checks", () => checkTable(checks.get(titleOf(curve)))),
    folded("All runs", () => resultTable(curve, rows)),
  ];
  sections[place].replaceChildren(...parts.filter(Boolean));
  sections[place].classList.remove("waiting");
}

const sections = curves.map((curve, place) =>
  el("section", { id: `analyte-${place}`, className: "card analyte waiting" }, el("h2", {}, titleOf(curve))),
);
const isWaiting = (section) => section.classList.contains("waiting");
const drawWhere = (wanted) => sections.forEach((section, place) => wanted(section) && draw(place));

function summary() {
  const made = table([...curves.entries()], {
    analyte: ([place, curve]) => el("a", { href: `#analyte-${place}` }, titleOf(curve)),
    "internal standard": ([, curve]) => curve.internal_standard,
    "#standards used": ([, curve]) => (curve.standards ? `${curve.standards_used} of ${curve.standards}` : "–"),
    "#range": ([, curve]) => rangeOf(curve),
    "#LOD": ([, curve]) => brief(curve.lod),
    unit: ([, curve]) => curve.unit,
    "#r²": ([, curve]) => fixed(curve.r_squared, 4),
    "#worst QC CV (%)": ([, curve]) => fixed(curve.qc_cv, 1),
    "failed checks": ([, curve]) => verdict(curve),
  });
  byId("failing").onchange = ({ target }) =>
    curves.forEach((curve, place) => {
      sections[place].hidden = made.tBodies[0].rows[place].hidden = target.checked && !fails(curve);
    });
  return made;
}

const pairs = (name, meaning, entries) =>
  table(Object.entries(entries), { [name]: (row) => row[0], [meaning]: (row) => row[1] });

byId("title").textContent = DATA.title;
byId("notice").textContent = DATA.notice;
byId("counts").textContent =
  `Runs: ${counted(DATA.runs.length)}. Analytes: ${counted(analytes.size)}; ` +
  (analytes.size < curves.length ? `curves: ${counted(curves.length)}; ` : "") +
  `with a failed check or no concentrations: ${counted(curves.filter(fails).length)}.`;
byId("warnings").hidden = !DATA.warnings.length;
byId("warnings").append(...DATA.warnings.map((text) => el("p", {}, text)));
byId("notes").hidden = !DATA.notes.length;
byId("notes").append(...DATA.notes.map((text) => el("p", {}, text)));
byId("summary").append(summary());
const flagMeanings = table(Object.entries(DATA.flags), {
  "flag or check": ([flag]) => flagWords(flag),
  "name in tables": ([flag]) => flag,
  meaning: (row) => row[1],
});
byId("definitions").append(pairs("figure", "meaning", DATA.figures), flagMeanings);
byId("settings").append(pairs("name", "value", DATA.settings));
byId("linear").onchange = () => drawWhere((section) => !isWaiting(section));
window.addEventListener("beforeprint", () => drawWhere(isWaiting));

const watcher = new IntersectionObserver(
  (entries) => {
    const near = new Set(entries.filter((entry) => entry.isIntersecting).map((entry) => entry.target));
    drawWhere((section) => near.has(section) && isWaiting(section));
  },
  { rootMargin: "800px" },
);
for (const section of sections) {
  byId("analytes").append(section);
  watcher.observe(section);
}
if (sections.length <= DRAWN_AT_ONCE) drawWhere(isWaiting);
