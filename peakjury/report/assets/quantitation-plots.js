// The four plots of an analyte in the report of a batch. `rows` are its results in the order of injection.
"use strict";

/** Percent. Points further off sit on the edge, so that they do not flatten the others. */
const FURTHEST_SHOWN = 60;
const LINE_POINTS = 80;
/** The line through a single level is drawn from this many times less to this many times more. */
const AROUND_ONE_LEVEL = 2;
const KNOWN_STANDARD = "known_standard";
const WEIGHTINGS = { 1: "unweighted", "1/x": "weighted 1/x", "1/x2": "weighted 1/x²" };

const injected = (row) => row.nominal / row.dilution_factor;
const bias = (row) => 100 * (row.concentration / row.nominal - 1);
const isKnown = (row) => row.nominal > 0;
const givesConcentrations = (curve) => known(curve?.slope) || curve?.curve === KNOWN_STANDARD;
const withUnit = (name, curve) => (curve.unit ? `${name} (${curve.unit})` : name);
const rangeOf = (curve) => (known(curve.lloq) ? `${digits(curve.lloq)} – ${digits(curve.uloq)}` : "–");
const level = (height) => [[-Infinity, height], [Infinity, height]];
const between = (low, high) => [...level(low), ...level(high).reverse()];

function description(curve) {
  const standard = curve.internal_standard ? `over ${curve.internal_standard}` : "no internal standard";
  const response = `Quantifier ${curve.quantifier || "–"}, ${standard}.`;
  if (curve.curve === KNOWN_STANDARD) return `${response} No curve: the ratio times its known concentration.`;
  if (!known(curve.slope)) return response;
  const term = (value, power) => (value ? ` ${value < 0 ? "−" : "+"} ${digits(Math.abs(value))}${power}` : "");
  const equation = `y = ${digits(curve.slope)} x${term(curve.quadratic, " x²")}${term(curve.intercept, "")}`;
  const fit = `${equation}, ${WEIGHTINGS[curve.weighting]}, r² ${fixed(curve.r_squared, 4)}.`;
  const limits = curve.lod_from && ` LOD ${brief(curve.lod)} and LOQ ${brief(curve.loq)}, from the ${curve.lod_from}.`;
  return `${response} ${fit} Range ${`${rangeOf(curve)} ${curve.unit}`.trim()}.${limits}`;
}

function point(row, x, y, failures) {
  const left = row.dropped || row.flags.includes("excluded");
  const shape = left ? "dropped" : row.sample_type in SHAPES ? row.sample_type : "unknown";
  const failed = !left && failures.some((flag) => row.flags.includes(flag));
  const type = `${row.sample_type} ${row.level}`.trim();
  const tip = [row.run, type, brief(y), row.dropped || row.flags.map(flagWords).join(", ")].join("\n");
  return { x, y, shape, kind: failed ? "failed" : shape, tip, run: row.run };
}

function spanOf(deviations, limit) {
  const furthest = Math.max(...deviations.filter(known).map(Math.abs));
  const reach = Math.max(1.4 * limit, Math.min(furthest, FURTHEST_SHOWN));
  return [-reach, reach];
}

const inRunOrder = (rows) => ({ values: [1, rows.length], label: "injection", whole: true });

function curvePlot(curve, rows, log) {
  const shown = rows.filter((row) => isKnown(row) && (log ? row.response > 0 : known(row.response)));
  if (!shown.some((row) => row.sample_type === "standard")) return null;
  const levels = shown.map(injected);
  const responses = shown.map((row) => row.response);
  const reach = new Set(levels).size === 1 ? AROUND_ONE_LEVEL : 1;
  const low = Math.min(...levels) / reach;
  const high = Math.max(...levels) * reach;
  const shares = Array.from({ length: known(curve.slope) ? LINE_POINTS + 1 : 0 }, (_, i) => i / LINE_POINTS);
  const line = shares
    .map((share) => (log ? low * (high / low) ** share : low + share * (high - low)))
    .map((x) => [x, curve.intercept + curve.slope * x + curve.quadratic * x * x])
    .filter(([, y]) => y > Math.min(...responses) / 2);
  const floor = log ? 0 : -Infinity;
  const range = [[curve.lloq, floor], [curve.lloq, Infinity], [curve.uloq, Infinity], [curve.uloq, floor]];
  const label = curve.internal_standard ? "area ratio" : "net area";
  return scatter(`Curve and range${log ? ", on log axes" : ""}`, {
    x: { values: [low, high], label: withUnit("nominal", curve), log },
    y: { values: [...responses, ...line.map(([, y]) => y)], label, log },
    points: shown.map((row) => point(row, injected(row), row.response, ["standard_accuracy", "qc_accuracy"])),
    line,
    band: known(curve.lloq) ? range : [],
  });
}

function residualPlot(curve, rows, log) {
  if (!known(curve.slope)) return null;
  const shown = rows.filter((row) => isKnown(row) && row.sample_type === "standard");
  const { accuracy, accuracy_lloq: atLowest } = DATA.limits;
  const levels = [...new Set(shown.map(injected))].sort((a, b) => a - b);
  const step = levels.length < 2 ? Infinity : log ? Math.sqrt(levels[0] * levels[1]) : (levels[0] + levels[1]) / 2;
  const edge = log ? 0 : -Infinity;
  const upper = [[edge, atLowest], [step, atLowest], [step, accuracy], [Infinity, accuracy]];
  return scatter("Residuals of the standards", {
    x: { values: levels, label: withUnit("nominal", curve), log },
    y: { values: spanOf(shown.map(bias), accuracy), label: "% off nominal" },
    points: shown.map((row) => point(row, injected(row), row.response === 0 ? -100 : bias(row), ["standard_accuracy"])),
    band: [...upper, ...upper.map(([x, y]) => [x, -y]).reverse()],
    line: [[edge, 0], [Infinity, 0]],
  });
}

function qcPlot(curve, rows, levels) {
  const calibrated = givesConcentrations(curve);
  const means = new Map(levels.filter((each) => each.measured > 1).map((each) => [each.level, each.mean]));
  const againstNominal = (row) => calibrated && isKnown(row);
  const value = (row) => (row.response === 0 ? 0 : calibrated ? row.concentration : row.response * row.dilution_factor);
  const deviation = (row) => 100 * (value(row) / (againstNominal(row) ? row.nominal : means.get(row.level)) - 1);
  const shown = rows.filter((row) => row.sample_type === "qc" && known(deviation(row)));
  if (!shown.length) return null;
  const references = new Set(shown.map((row) => (againstNominal(row) ? "nominal" : "the level's mean")));
  const { accuracy } = DATA.limits;
  return scatter("QCs in run order", {
    x: inRunOrder(rows),
    y: { values: spanOf(shown.map(deviation), accuracy), label: `% off ${[...references].join(" or ")}` },
    points: shown.map((row) => point(row, row.order, deviation(row), ["qc_accuracy", "qc_cv"])),
    band: between(-accuracy, accuracy),
    line: level(0),
  });
}

function internalStandardPlot(rows) {
  const area = (row) => row.internal_standard_area;
  const shown = rows.filter((row) => row.sample_type !== "double_blank" && known(area(row)));
  const usable = shown.filter((row) => area(row) > 0 && !row.flags.includes("excluded"));
  if (!usable.length) return null;
  const references = usable.filter((row) => ["standard", "qc"].includes(row.sample_type));
  const usual = median((references.length ? references : usable).map(area));
  const limit = DATA.limits.internal_standard;
  const failures = ["internal_standard_missing", "internal_standard_area", "internal_standard_doubtful"];
  const points = shown.map((row) => point({ ...row, dropped: "" }, row.order, (100 * area(row)) / usual, failures));
  return scatter("Internal standard in run order", {
    x: inRunOrder(rows),
    y: { values: [0, 100 + 2 * limit], label: `% of the usual area, ${brief(usual)}` },
    points,
    band: between(100 - limit, 100 + limit),
    line: level(100),
  });
}
