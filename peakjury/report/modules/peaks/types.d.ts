/** A row of the annotations, by column. */
export type Cells = { [column: string]: any };
/** Across, and for a map also up. */
export type Place = number[];
export type Range = [low: number, high: number];
export type Coded = [low: number, high: number, packed: string];
export type Numbers = Float64Array | Float32Array | Int32Array | Uint8Array;
export type Side = "start" | "end";

/** As `describe_measurement` writes it. */
export interface Sent {
  x: number;
  y: number;
  candidates: { [column: string]: string };
  intensity?: Coded;
  integration?: Omit<Integration, "axis" | "baselines"> & { axis: string; baselines: Coded[] };
  cells: string;
  summits: string;
  labels: string[];
}

/** As `describe_peak_lists` writes it, with what the offline page or the server adds. */
export interface Data {
  title: string;
  note?: string;
  fingerprint: string;
  generation?: string;
  revision: number;
  exports?: string[];
  runs: string[];
  keys: Cells[];
  plural: string;
  coordinates: string[];
  sure: number;
  flags: string[];
  pipelines: string[];
  picks: { [column: string]: string };
  earlier: { columns: string[]; rows: unknown[][]; ids: number[] };
  measurements: (Sent & { id: number; confidence: number | null })[];
  axes: Coded[];
}

/** A measurement in the list. `rows` are those of its picks among all. */
export interface Item {
  id: number;
  name: string;
  confidence: number;
  rows: number[];
  doubtful: number;
}

/** Boundaries are NaN where there are none. A `baseline` is a straight line, by its levels at the boundaries. */
export interface Region {
  start: number;
  end: number;
  baseline?: Range;
}

/** A pick, or a candidate that the model rejected, before any decision. */
export interface Candidate extends Region {
  place: Place;
  reach: number[];
  picked: boolean;
  /** Whether a file of picks has it from an annotation, and whether the model would lack it. */
  manual: boolean;
  added: boolean;
  height: number;
  area: number;
  snr: number;
  confidence: number;
  /** As `tops_and_valleys` gives them. */
  top: number;
  valley: number;
}

/** A candidate or an annotated peak, after the decisions. */
export interface Peak extends Region {
  place: Place;
  base?: Candidate;
  kept: boolean;
  /** Whether an annotation says that there is no peak here. */
  denied: boolean;
  /** Whether its boundaries are annotated. */
  drawn: boolean;
  cells?: Cells;
}

export interface Integration {
  axis: Numbers;
  /** For ever broader peaks; `extents` are the points of `axis` from which the second and the third apply. */
  baselines: Float64Array[];
  extents: number[];
  usualReach: number;
  shoulder: number;
  noise: number | null;
  unit: string;
}

export interface Measurement {
  id: number;
  x: Float64Array;
  /** Intensities, or a map's second axis. */
  y: Float64Array;
  candidates: Candidate[];
  integration?: Integration;
  map?: { cells: Numbers; summits: Numbers; labels: string[] };
}

export interface Decision {
  rows: Cells[];
  /** Where the slider stands, and the places of the candidates that it has kept or removed. */
  least?: number;
  slid?: string[];
}

/** A measurement's id, and what to set its decision to. */
export type Step = [id: number, decision: Decision | undefined];

export interface PeakListState {
  /** The measurement that was asked for. `shown` is null until it has arrived. */
  current: number;
  shown: Measurement | null;
  decisions: Map<number, Decision>;
  past: Step[];
  future: Step[];
  /** What is on the screen during a drag, before it is decided. */
  draft: Decision | null;
  /** The place of a peak, as text. */
  selected: string;
  /** The part of each axis that the plot shows. */
  frame: Range[];
  scale: string;
  timeUnit: string;
  contrast: number;
  showsRejected: boolean;
  narrowing: { label: string; test(row: number): boolean } | null;
  listed: Item[];
}

/** Where signals come from and decisions go. */
export interface Home {
  load(id: number): Promise<{ sent: Sent; axes: Coded[] } | undefined>;
  /** Resolves to whether the decision was kept. The store already has it. */
  save(id: number, decision: Decision | undefined): Promise<boolean>;
}

declare global {
  interface Window {
    /** From `assets/page.js`. */
    unpack(packed: string): Numbers;
    shade(share: number, colours: number[][]): number[];
    /** From `assets/download.js`. */
    download(name: string, rows: unknown[][]): boolean;
  }
}
