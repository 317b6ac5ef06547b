// What the server of an open folder sends, and the page's state. Times are in seconds.

/** As `plain_rows` writes it. A number that is not known is null. */
export interface Table {
  columns: string[];
  rows: Cell[][];
}
export type Cell = string | number | boolean | null;
export type Record = { [column: string]: any };

export interface Bounds {
  start: number;
  end: number;
}

export interface Peak extends Bounds {
  apex: number;
  area?: number;
}

/** One analyte in one run. */
export interface Group {
  id: number;
  run: string;
  type: string;
  exclusion: string;
  peak: Peak | null;
  /** Each is a trace's name, and values that are evenly spaced from the peak's start to its end. */
  baselines: [string, ...number[]][];
  net_area: number | null;
  snr: number | null;
  confidence: number | null;
  detected: boolean;
  pipeline: string;
  flags: string[];
  /** Why it is in the list, or nothing. */
  reason: string;
  decision: { alone: boolean; onlyNoted: boolean } | null;
  /** What an open Skyline document has. */
  stored: { peak: Peak | null; byHand: boolean } | null;
}

export interface Analyte {
  name: string;
  /** In the order of injection. */
  groups: Group[];
  standard: { name: string; groups: Group[] } | null;
  /** Of how many analytes it is the internal standard. */
  serves: number;
  /** Its isomers and other forms. */
  related: string[];
  results?: Table;
  curve?: Table;
  checks?: Table;
  /** When it was sent. */
  generation: string;
  revision: number;
}

export interface Trace {
  name: string;
  x: number[];
  y: number[];
}

export interface Signal {
  expected: number | null;
  traces: Trace[];
}

export interface Alternatives {
  candidates: (Peak & { confidence: number })[];
  pipelines: (Peak & { area: number; pipeline: string; predicted: number })[];
}

/** A row of the list. Its analyte and runs are places in the study's lists. */
export interface Row {
  reason: string;
  analyte: number;
  runs: number[];
  ids: number[];
  /** Of its picks. There are more than `ids` if the row is of one run and many analytes. */
  count: number;
}

export interface Batch {
  list: Row[];
  /** By flag, the analytes whose whole batch has it. */
  failures: { [flag: string]: string[] };
  limits: { [name: string]: number };
}

export interface Study {
  generation: string;
  runs: string[];
  analytes: string[];
  /** An id of each analyte. */
  firsts: number[];
  wins: Table;
  flags: { [flag: string]: { name: string; meaning: string; fact: boolean } };
  advice: { [reason: string]: string };
  limits: { [name: string]: { name: string; unit: string; meaning: string; usual: number } };
  notice: string;
  exports: string[];
}

export interface Progress {
  title: string;
  step: string;
  done: number;
  total: number | null;
  seconds: number;
}

export interface Files {
  data: string[];
  taken: { [role: string]: string };
  candidates: { [role: string]: string[] };
  unclear: string[];
  subfolders: { [name: string]: boolean };
  unused: string[];
}

export interface Learning {
  progress?: Progress;
  error?: string;
  summary: string;
  table: Table;
  rows: number;
  quality: { before?: number; after?: number };
  kept: string[];
  notes: string[];
}

/** It comes with every answer. */
export interface Status {
  generation: string;
  revision?: number;
  progress: Progress | null;
  problems: string[];
  notes: string[];
  passedOver: string[];
  accepted: string;
  files: Files;
  summary?: { decisions: number; warnings?: string[] };
  learning?: Learning | null;
  undo: { number: number; words: string } | null;
  redo: { number: number; words: string } | null;
  told: { number: number; words: string; count: number; unasked: boolean } | null;
}

/** As `describe_differences` writes them. */
export interface Differences {
  words: string;
  count: number;
  table: Table;
}

export interface State {
  status: Status | null;
  study: Study | null;
  batch: Batch | null;
  /** The last revision of the picks that the server has told of. */
  revision: number;
  /** Why the server does not answer, or nothing. */
  lost: string;
  /** Why the last action failed, or nothing. */
  complaint: string;
  /** How many changes are on their way. */
  pending: number;
  /** The actions whose turn has not come. */
  waiting: { subject?: string }[];
  /** The notices that were dismissed. */
  dismissed: string[];
  tab: string;
  view: "run" | "grid";
  unit: "min" | "s";
  search: string;
  /** What the analyst wants to see. `analyte` lags behind while that is loading. */
  place: { analyte: string; run: string } | null;
  /** The row of the list that they are working on, and its place, which outlasts it. */
  row: { key: string; at: number } | null;
  analyte: Analyte | null;
  /** By id, for the analyte and its internal standard. */
  signals: Map<number, Signal>;
  alternatives: { [id: number]: Alternatives };
  /** The peak while it is dragged or saved, and the result that it would give. */
  dragged: Peak | null;
  previewed: Record | null;
  /** The ids of the grid's cells that are in sight. */
  inSight: number[];
  /** The tables that have edits which are not saved. */
  unsaved: string[];
}

export interface Command {
  keys: string[];
  does: string;
  /** Whether it works on every tab, and not only among the peaks. */
  anywhere?: boolean;
  /** Whether a key that is held down repeats it. */
  repeats?: boolean;
  /** Gets the place of the pressed key among `keys`. */
  run(place: number): unknown;
}

declare global {
  interface Window {
    /** From `assets/uplot.min.js`. */
    uPlot: typeof import("uplot");
  }
}
