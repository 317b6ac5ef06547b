// Totals and distributions over all picks, also those whose signals the page does not hold.
"use strict";

const BINS = 20;
const MOST_BARS = 12;

/** `totals` is a list of [count, words]. A click on a bar calls `narrow({label, test(row)})`. */
function drawOverview(totals, narrow) {
  const rows = Array.from(PICKS.confidence.keys());
  const doubtful = rows.filter(isDoubtful).length;
  const flagged = rows.filter((row) => DATA.flags[PICKS.flags[row]]).length;
  const undetected = PICKS.detected ? [[rows.filter((row) => !PICKS.detected[row]).length, "not detected"]] : [];
  const tiles = [...totals, [doubtful, "doubtful"], ...undetected, [flagged, "flagged"]];
  byId("totals").replaceChildren(
    ...tiles.map(([count, words]) => el("div", { className: "card" }, el("b", {}, counted(count)), words)),
  );

  function tally(namesOf) {
    const counts = new Map();
    for (const row of rows) for (const name of namesOf(row)) counts.set(name, (counts.get(name) ?? 0) + 1);
    return counts;
  }

  const binOf = (row) => clamp(Math.floor(PICKS.confidence[row] * BINS + 1e-5), 0, BINS - 1);
  const bins = tally((row) => [binOf(row)]);
  const tallest = Math.max(...bins.values());
  const compact = new Intl.NumberFormat("en-US", { notation: "compact" });
  byId("histogram").replaceChildren(
    ...Array.from({ length: BINS }, (_, bin) => {
      const count = bins.get(bin) ?? 0;
      const label = `${fixed(bin / BINS, 2)}–${fixed((bin + 1) / BINS, 2)}`;
      const bar = el("span");
      bar.style.height = `${count && Math.max((88 * count) / tallest, 1)}%`;
      const onclick = () => narrow({ label, test: (row) => binOf(row) === bin });
      const className = bin / BINS < SURE ? "low" : "";
      const title = `Confidence ${label}: ${counted(count)}`;
      return el("button", { className, title, onclick, disabled: !count }, count > 0 && compact.format(count), bar);
    }),
  );

  const pipelineOf = (row) => [DATA.pipelines[PICKS.pipeline[row]]].filter(Boolean);
  const wins = DATA.wins ? records(DATA.wins) : [];
  const winsRow = ({ pipeline, share, picks, narrow: thin, broad, weak }) => ({
    cells: [pipeline, `${fixed(100 * share, 1)}%`, ...[picks, thin, broad, weak].map(counted)],
    onclick: () => narrow({ label: "one pipeline", test: (row) => pipelineOf(row).includes(pipeline) }),
  });
  const headings = ["Pipeline", "Share", "Picks", "Narrow", "Broad", "Weak"];
  byId("wins").replaceChildren(peakTable(headings, wins.map(winsRow)));
  byId("quantifiable").textContent = DATA.quantifiable;
  // Picks without widths have only the bars.
  byId("wins").parentNode.hidden = !wins.length;
  byId("pipelines").parentNode.hidden = wins.length > 0;

  for (const [id, namesOf] of [
    ["flags", flagsOf],
    ["pipelines", pipelineOf],
  ]) {
    const counts = [...tally(namesOf)].sort((a, b) => b[1] - a[1]);
    const bars = counts.slice(0, MOST_BARS).map(([name, count]) => {
      const label = id === "flags" ? name : "one pipeline";
      const onclick = () => narrow({ label, test: (row) => namesOf(row).includes(name) });
      const number = el("span", { className: "number" }, counted(count));
      return el("button", { onclick }, el("span", {}, name), meter(count / counts[0][1], id === "flags"), number);
    });
    const rest = counts.length > MOST_BARS ? `and ${counts.length - MOST_BARS} rarer ones` : "";
    byId(id).replaceChildren(...bars, el("p", { className: "muted" }, counts.length ? rest : "None"));
  }
}
