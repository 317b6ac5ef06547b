// What the modules of the review page pass to each other. Times are in seconds.

export interface Bounds {
  start: number;
  end: number;
}

export interface Peak extends Bounds {
  apex: number;
}

/** How one pipeline integrated a peak. */
export interface Integration extends Peak {
  pipeline: string;
  area: number;
  /** The predicted probability that the area is right, if the peak is; NaN where it is not known. */
  predicted: number;
}

/** The integrations that have nearly the same boundaries. The first one gives the mark its own. */
export interface Mark {
  /** Names the mark on the screen, and is its key. The pick's mark has 1, as among the candidates. */
  number: number;
  members: Integration[];
}

/** The group on the screen. */
export interface Shown {
  id: number;
  /** The pick, as the table of picks has it. */
  pick: Integration | null;
  /** The peak that stands: the decision, else the annotation, else the pick. */
  standing: Peak | null;
  /** Every pipeline's result for the pick's peak. */
  integrations: Integration[];
}

/** The plot's area in pixels, and the times at its left and right edges. */
export interface Frame extends Bounds {
  left: number;
  right: number;
  top: number;
  bottom: number;
}

export interface State {
  shown: Shown | null;
  frame: Frame | null;
  /** The number of the mark under the pointer, or with the keyboard's focus. */
  pointed: number | null;
  /** Whether the marks that have no key are shown too. */
  expanded: boolean;
}

export interface Command {
  keys: string[];
  does: string;
  /** Gets the place of the pressed key among `keys`. */
  run(place: number): void;
}

/** All that the modules may use of the scripts in `assets/`. `assets/bridge.js` provides it. */
export interface Bridge {
  /** Call the listener now, and whenever the group or a decision changes. */
  watchShown(listener: (shown: Shown) => void): void;
  /** Call the listener now, and whenever the plot is drawn. */
  watchFrame(listener: (frame: Frame) => void): void;
  /** Decide on a peak for the group on the screen. Undo takes it back. */
  take(peak: Peak): void;
  addCommand(command: Command): void;
  sameBounds(a: Bounds | null, b: Bounds | null): boolean;
  /** A time in the unit on the screen. */
  clock(seconds: number): string;
  /** A number with three significant digits. */
  brief(value: number): string;
}

declare global {
  interface Window {
    peakjuryBridge: Bridge;
  }
}
