// All that the ES modules may use of these scripts. `modules/review/types.d.ts` describes it.
"use strict";

window.peakjuryBridge = Object.freeze({
  watchShown(listener) {
    const tell = () => {
      if (!shown) return;
      const { id } = shown;
      const pick = pickOf(id) && { ...pickOf(id), pipeline: DATA.pipelines[PICKS.pipeline[id]], predicted: NaN };
      listener({ id, pick, standing: peakOf(id), integrations: integrationsOf(id) });
    };
    onrefresh.push(tell);
    tell();
  },

  watchFrame(listener) {
    const tell = () => {
      const { left, right, top, bottom, x } = view.chart;
      if (known(left)) listener({ left, right, top, bottom, start: x[0], end: x[1] });
    };
    view.ondraw.push(tell);
    tell();
  },

  take(peak) {
    if (isAllowed({})) view.choose(peak);
  },

  addCommand(command) {
    COMMANDS.push(command);
    showCommand(command);
  },

  sameBounds,
  clock,
  brief,
});
