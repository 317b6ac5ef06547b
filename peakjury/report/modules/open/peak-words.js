// What stands above and below the plot: which analyte and run it is, why to look, and the result.

import { addCommands } from "peakjury/open/commands.js";
import { goTo } from "peakjury/open/navigation.js";
import { openRow, shownGroup, store } from "peakjury/open/state.js";
import { SAMPLE_TYPES, brief, clock, counted, fixed, flagChip, known, records, shortRun } from "peakjury/open/words.js";
import { byId, control, el, refillIfOther } from "peakjury/shared/dom.js";

/** @import { Analyte, Group } from "./types.js" */

/** @param {Group} group */
function standing({ peak, decision, detected, confidence }) {
  const at = `${clock(peak?.apex)} ${store.state.unit}`;
  if (decision?.onlyNoted) return detected ? `✓ You accepted the peak at ${at}.` : "✓ You accepted that it is not detected.";
  const scope = decision?.alone ? "in this run only" : "and the other runs follow";
  if (decision) return peak ? `✓ You decided on the peak at ${at}, ${scope}.` : "✓ You decided that there is no peak.";
  if (!peak) return "Nothing was picked.";
  return detected ? `Picked at ${at}, with a confidence of ${fixed(confidence, 2)}.` : `Not detected; integrated at ${at}.`;
}

/**
 * @param {Analyte} analyte
 * @param {Group} group
 */
function reasonOf(analyte, group) {
  const { view, study } = store.state;
  const reason = view === "run" ? group.reason : openRow()?.reason;
  const asked = reason ? [el("b", { className: "warn" }, `${reason}. `), `${study?.advice[reason] ?? ""} `] : [];
  const isomers = analyte.related.length ? ` Related: ${analyte.related.join(", ")}.` : "";
  if (view === "run") return [...asked, el("span", { className: "muted" }, standing(group) + isomers)];
  return [...asked, el("span", { className: "muted" }, "The buttons act on the orange runs in sight. Click a run to correct it.")];
}

/**
 * @param {Analyte} analyte
 * @param {Group} group
 */
function figuresOf(analyte, group) {
  const [curve] = records(analyte.curve);
  const own = records(analyte.results).find(({ run }) => run === group.run) ?? { net_area: group.net_area };
  const result = { ...own, ...store.state.previewed };
  /** @type {(id: string, name: string, value: string, title?: string) => HTMLElement} */
  const figure = (id, name, value, title = "") => el("div", { className: "figure", title }, el("b", { id }, value), name);
  return [
    figure("net-area", "net area", brief(result.net_area), curve ? `Of ${curve.quantifier}` : "Of all traces"),
    Boolean(curve?.internal_standard) && figure("ratio", "ratio", brief(result.response), `To ${curve.internal_standard}`),
    known(own.concentration) && figure("concentration", curve.unit || "concentration", brief(result.concentration)),
    known(own.accuracy) && figure("accuracy", `of nominal ${brief(own.nominal)}`, `${fixed(result.accuracy, 0)}%`),
    figure("snr", "S/N", brief(group.snr, 3)),
  ].filter((made) => made !== false);
}

/**
 * @param {Analyte} analyte
 * @param {Group} group
 */
function flagsOf(analyte, group) {
  const failures = Object.entries(store.state.batch?.failures ?? {});
  const ofBatch = failures.filter(([, names]) => names.includes(analyte.name)).map(([flag]) => flagChip(flag));
  const label = (/** @type {string} */ words) => el("span", { className: "muted" }, words);
  return [
    ...(analyte.serves ? [label(`Internal standard of ${counted(analyte.serves, "analyte")}`)] : []),
    ...group.flags.filter((flag) => flag !== "manual").map(flagChip),
    ...(ofBatch.length ? [label("Whole batch:"), ...ofBatch] : []),
  ];
}

/** @param {number} by */
function stepRun(by) {
  const { analyte } = store.state;
  const group = shownGroup();
  const next = group && analyte?.groups[analyte.groups.indexOf(group) + by];
  if (analyte && next) goTo(analyte.name, next.run);
}

function showPlace() {
  const [analytes, runs] = [control("analyte"), control("run")];
  analytes.onchange = () => goTo(analytes.value, store.state.place?.run ?? "");
  runs.onchange = () => goTo(analytes.value, runs.value, "run");
  store.watch(["study"], ({ study }) => analytes.replaceChildren(...(study?.analytes ?? []).map((value) => el("option", { value }, value))));
  store.watch(["study", "place", "analyte"], ({ place, analyte }) => {
    const options = (analyte?.groups ?? []).map(({ run, type }) => [run, `${shortRun(run)} (${SAMPLE_TYPES[type]})`]);
    refillIfOther(runs, options, () => options.map(([value, words]) => el("option", { value }, words)));
    analytes.value = place?.analyte ?? "";
    runs.value = runs.title = shownGroup()?.run ?? place?.run ?? "";
    byId("work").ariaBusy = String(!shownGroup());
  });
  for (const name of /** @type {const} */ (["run", "grid"])) {
    byId(`view-${name}`).onclick = () => store.update({ view: name });
    store.watch(["view"], ({ view }) => {
      byId(`view-${name}`).ariaPressed = String(view === name);
      byId(name === "run" ? "one-run" : "all-runs").hidden = view !== name;
    });
  }
  const toggle = () => store.update({ view: store.state.view === "run" ? "grid" : "run" });
  addCommands(
    { keys: ["V"], does: "Switch between this run and all runs", run: toggle },
    { keys: ["PageUp", "PageDown"], does: "Previous or next run", repeats: true, run: (i) => stepRun(2 * i - 1) },
  );
}

export function showPeakWords() {
  showPlace();
  store.watch(["analyte", "place", "view", "row", "batch", "unit", "previewed"], ({ analyte, previewed }) => {
    const group = shownGroup();
    if (!analyte || !group) return;
    byId("reason").replaceChildren(...reasonOf(analyte, group));
    byId("figures").replaceChildren(...figuresOf(analyte, group));
    byId("figures").classList.toggle("previewed", Boolean(previewed));
    byId("flags").replaceChildren(...flagsOf(analyte, group));
  });
}
