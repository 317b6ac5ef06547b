// All picks, also those whose signals the page does not hold.
"use strict";

/** Long run names without the words that they all share, so that what differs stays in view. */
const SHORT_RUNS = (() => {
  const words = DATA.runs.map((run) => run.split(/[_\- ]/));
  const shared = new Set(words[0].filter((word) => words.every((own) => own.includes(word))));
  const short = words.map((own) => own.filter((word) => !shared.has(word)).join(" "));
  const usable = short.every(Boolean) && new Set(short).size === short.length;
  return usable && DATA.runs.some((run) => run.length > 24) ? short : DATA.runs;
})();

/** The columns of the picks. Names are indices into the lists of DATA. */
const PICKS = Object.fromEntries(Object.entries(DATA.picks).map(([name, column]) => [name, unpack(column)]));

/** The confidence from which a pick is sure. */
const SURE = DATA.sure;

/** Why a person should look at a chromatogram's pick, or nothing. */
const reviewOf = (row) => DATA.reviews[PICKS.review[row]];

const isDoubtful = (row) => reviewOf(row) !== "";

const flagsOf = (row) => DATA.flags[PICKS.flags[row]].split(";").filter(Boolean);
