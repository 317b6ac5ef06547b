// All picks, also those whose signals the page does not hold.
"use strict";

/** Run names without the long beginning that they all share, so that what differs stays in view. */
const SHORT_RUNS = (() => {
  let shared = DATA.runs[0];
  for (const run of DATA.runs) while (!run.startsWith(shared)) shared = shared.slice(0, -1);
  const cut = DATA.runs.length > 1 ? shared.search(/[^_\-. ]*$/) : 0;
  return DATA.runs.map((run) => (cut > 7 && run.length > cut ? `…${run.slice(cut)}` : run));
})();

/** The columns of the picks. Names are indices into the lists of DATA. */
const PICKS = Object.fromEntries(Object.entries(DATA.picks).map(([name, column]) => [name, unpack(column)]));

const flagsOf = (row) => DATA.flags[PICKS.flags[row]].split(";").filter(Boolean);
