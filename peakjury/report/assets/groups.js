// Chromatogram groups: their traces, and which peak stands in each. A group's id is its row of PICKS.
"use strict";

const display = { unit: "min", seconds: 60, smooth: false, close: false, scaled: true, net: true, hidden: new Set() };
const clock = (time) => fixed(time / display.seconds, display.seconds === 60 ? 2 : 1);

const ROWS_OF_ANALYTE = DATA.analytes.map(() => []);
PICKS.analyte.forEach((analyte, row) => ROWS_OF_ANALYTE[analyte].push(row));

/** A group. What the picks say of it is looked up. */
class Group {
  constructor(sent) {
    Object.assign(this, sent);
  }
  get name() {
    return DATA.analytes[PICKS.analyte[this.id]];
  }
  get subtitle() {
    return DATA.runs[PICKS.run[this.id]];
  }
  get short() {
    return SHORT_RUNS[PICKS.run[this.id]];
  }
  get flags() {
    return flagsOf(this.id);
  }
  get text() {
    return [this.name, this.subtitle, ...this.flags].join("\n").toLowerCase();
  }
  get rows() {
    return [this.id];
  }
  get confidence() {
    return PICKS.confidence[this.id];
  }
  get settles() {
    return PICKS.settles[this.id];
  }
  get standsFor() {
    return PICKS.stands_for[this.id];
  }
  get doubtful() {
    return isDoubtful(this.id);
  }
  get detected() {
    return PICKS.detected[this.id] > 0;
  }
  get areaConfidence() {
    return PICKS.area_confidence[this.id];
  }
  get review() {
    return reviewOf(this.id);
  }
  /** What the list says of the pick. */
  get remarks() {
    return [this.doubtful && "doubtful", !this.detected && "not detected"].filter(Boolean);
  }
  get failed() {
    return PICKS.failed[this.id];
  }
}
Object.assign(Group.prototype, { traces: [], rivals: [], baselines: [], axes: DATA.axes });

/** The groups under review, and those held only to be compared with. */
const groupsById = (all) => new Map(all.map((sent) => [sent.id, new Group(sent)]));
const GROUP_AT = groupsById(DATA.groups);
const REFERENCE_AT = groupsById(DATA.references ?? []);

const heldAt = (row) => GROUP_AT.get(row) ?? REFERENCE_AT.get(row);

const ANALYTES_OF_FAMILY = gather(DATA.families.keys(), (analyte) => DATA.families[analyte]);

/** The held groups of the same molecule in the same run: light and heavy, and other charges. */
function formsOf(group) {
  const own = PICKS.analyte[group.id];
  const analytes = new Set(ANALYTES_OF_FAMILY.get(DATA.families[own]));
  analytes.delete(own);
  return [...analytes]
    .map((analyte) => heldAt(ROWS_OF_ANALYTE[analyte].find((row) => PICKS.run[row] === PICKS.run[group.id])))
    .filter((other) => other?.traces.length);
}

function smoothed(y) {
  const at = (i) => y[clamp(i, 0, y.length - 1)];
  return y.map((value, i) => (at(i - 2) + 4 * at(i - 1) + 6 * value + 4 * at(i + 1) + at(i + 2)) / 16);
}

/** A group's traces as `{name, x, y}`, decoded when they are first wanted. */
function tracesOf(group) {
  group.decoded ??= group.traces.map(([name, axis, levels]) => ({
    name,
    x: axisFrom(group.axes[axis]),
    y: levelsFrom(levels),
  }));
  return display.smooth ? group.decoded.map((trace) => ({ ...trace, y: smoothed(trace.y) })) : group.decoded;
}

const shownTraces = (group) => tracesOf(group).filter(({ name }) => !display.hidden.has(name));

/** The sum of some traces at the times of the first. */
function summed(traces) {
  if (traces.length < 2) return traces[0] ?? { x: new Float64Array(), y: new Float64Array() };
  const { x } = traces[0];
  return { x, y: x.map((time) => traces.reduce((sum, trace) => sum + valueAt(trace, time), 0)) };
}

/** A trace between its points, and 0 beyond its ends. */
function valueAt({ x, y }, time) {
  const after = bisect(x, time);
  if (x[after] === time) return y[after];
  if (after === 0 || after === x.length) return 0;
  return y[after - 1] + ((y[after] - y[after - 1]) * (time - x[after - 1])) / (x[after] - x[after - 1]);
}

function extentOf(group) {
  const axes = group.traces.map(([, axis]) => group.axes[axis]);
  return axes.length ? [Math.min(...axes.map(([low]) => low)), Math.max(...axes.map(([, high]) => high))] : [0, 1];
}

/** The time between `start` and `end` at which the shown traces are highest together. */
function apexWithin(group, start, end) {
  const traces = shownTraces(group).map(({ x, y }) => ({ x, y: smoothed(y) }));
  let [apex, best] = [(start + end) / 2, 0];
  for (const { x: times } of traces.slice(0, 3)) {
    for (const time of times.subarray(bisect(times, start), bisect(times, end))) {
      const together = traces.reduce((sum, { x, y }) => sum + Math.sqrt(Math.max(y[nearest(x, time)], 0)), 0);
      if (together > best) [apex, best] = [time, together];
    }
  }
  return apex;
}

function pickOf(row) {
  const [apex, start, end, area, net, confidence] = ["apex", "start", "end", "area", "net_area", "confidence"].map(
    (column) => PICKS[column][row],
  );
  const baselines = heldAt(row)?.baselines ?? [];
  return known(apex + start + end) ? { apex, start, end, area, net, confidence, baselines } : null;
}

/** The pick and the other candidates, best first. */
const candidatesOf = (row) => [pickOf(row), ...(GROUP_AT.get(row)?.rivals ?? [])].filter(Boolean);

/** By row, how each pipeline integrated the pick, from what `describe_integrations` wrote. */
function unpackIntegrations({ pipelines, columns }) {
  const unpacked = Object.entries(columns).map(([name, packed]) => [name, unpack(packed)]);
  const results = Array.from(unpacked[0][1], (_, i) => {
    const result = Object.fromEntries(unpacked.map(([name, column]) => [name, column[i]]));
    return { ...result, pipeline: pipelines[result.pipeline] };
  });
  return gather(results, ({ id }) => id);
}

const INTEGRATIONS = DATA.integrations ? unpackIntegrations(DATA.integrations) : new Map();

/** The pipelines' results for the pick's peak. A decision may have moved the pick to a peak that has none yet. */
const integrationsOf = (row) =>
  (INTEGRATIONS.get(row) ?? []).filter(({ start, end }) => start <= PICKS.apex[row] && PICKS.apex[row] <= end);

/** An earlier annotation as it was given: a peak that may lack its apex or boundaries, null for none, or undefined. */
function annotationOf(row) {
  const rows = EARLIER_OF.get(row);
  const cells = rows?.find(({ cells }) => cells.present)?.cells;
  return cells ? { apex: cells.apex_s, start: cells.start_s, end: cells.end_s } : rows && null;
}

/** Give an annotation what it lacks, from the candidate that it falls in or else from the pick's width. */
function completed(row, { apex, start, end }) {
  const group = heldAt(row);
  if (known(start) && known(end))
    return { start, end, apex: apex ?? (group ? apexWithin(group, start, end) : (start + end) / 2) };
  const around = candidatesOf(row).find((peak) => peak.start <= apex && apex <= peak.end);
  const half = (PICKS.end[row] - PICKS.start[row]) / 2 || 10;
  return { apex, start: around?.start ?? apex - half, end: around?.end ?? apex + half };
}

/** Whether the pick is surely the analyte's peak, however its boundaries are. */
const isSurePeak = (row) => PICKS.detected[row] > 0 && !(PICKS.confidence[row] < SURE);

const isManual = (row) => DATA.flags[PICKS.flags[row]].includes("manual");

/** The peak that stands, or null: the analyst's decision, else the earlier annotation, else the pick. */
function peakOf(row) {
  const decision = decisions.get(row);
  if (decision) return decision.peak;
  const earlier = annotationOf(row);
  return earlier === undefined ? pickOf(row) : earlier && completed(row, earlier);
}

/** Seconds. Drawn boundaries come back from picking in single precision. */
const SAME_TIME = 5e-4;
const sameBounds = (a, b) =>
  Boolean(a && b) && Math.max(Math.abs(a.start - b.start), Math.abs(a.end - b.end)) < SAME_TIME;

/** Whether the group was decided before this page was written. */
const wasDecided = (row) => EARLIER_OF.has(row) || isManual(row);
const statusOfRow = (row) => decisions.get(row)?.status ?? (wasDecided(row) ? "annotated" : "");

/** Decide on a peak, or with null on none. */
function decide(row, peak) {
  const status = sameBounds(peak, pickOf(row)) ? "accepted" : "corrected";
  decisions.set(
    row,
    peak ? { status, peak: { apex: peak.apex, start: peak.start, end: peak.end } } : { status: "no peak", peak: null },
  );
}

function groupAnnotations() {
  return annotationTable((row, { peak }) => ({
    run: DATA.runs[PICKS.run[row]],
    analyte: DATA.analytes[PICKS.analyte[row]],
    molecule: DATA.molecules[PICKS.analyte[row]],
    apex_s: peak?.apex,
    start_s: peak?.start,
    end_s: peak?.end,
    present: peak ? 1 : 0,
    scope: EARLIER_OF.get(row)?.[0].cells.scope ?? "analyte",
  }));
}

/** Boundaries of all picks with the corrections applied. Where groups share a row, the best vouched for gives it. */
function skylineBoundaries() {
  const { fileColumns, files, columns, targets, decimalMark } = DATA.skyline;
  const trust = (row) => (decisions.get(row) ? 4 : wasDecided(row) ? 2 : 0) + (PICKS.confidence[row] || 0);
  const keyOf = (row) => [...files[PICKS.run[row]], ...targets[PICKS.analyte[row]]];
  const rows = [...gather(PICKS.run.keys(), (row) => keyOf(row).join("\n")).values()].map((sharing) => {
    sharing.sort((a, b) => trust(b) - trust(a));
    // "No peak" for the light form leaves the boundaries of its heavy standard, if that is detected.
    const counts = (row) => !statusOfRow(sharing[0]) || statusOfRow(row) || PICKS.detected[row];
    const row = sharing.find((row) => peakOf(row) && counts(row));
    const minutes = (side) => (peakOf(row)[side] / 60).toFixed(6).replace(".", decimalMark);
    const times = row === undefined ? ["#N/A", "#N/A"] : ["start", "end"].map(minutes);
    const [name, ...rest] = targets[PICKS.analyte[sharing[0]]];
    return [...files[PICKS.run[sharing[0]]], name, ...times, ...rest];
  });
  return [[...fileColumns, columns[0], "MinStartTime", "MaxEndTime", ...columns.slice(1)], ...rows];
}
