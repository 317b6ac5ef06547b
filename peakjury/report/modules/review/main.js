// The modules of the chromatograms' offline review page. They run after the scripts in `assets/`.

import { bridge } from "peakjury/review/bridge.js";
import { KEYS, marksOf } from "peakjury/review/marks.js";
import { showPipelineBars } from "peakjury/review/pipeline-bars.js";
import { showPipelineList } from "peakjury/review/pipeline-list.js";
import { store } from "peakjury/review/state.js";

bridge.watchShown((shown) => {
  const isAnother = shown.id !== store.state.shown?.id;
  store.update(isAnother ? { shown, pointed: null, expanded: false } : { shown });
});
bridge.watchFrame((frame) => store.update({ frame }));

bridge.addCommand({
  keys: KEYS,
  does: "Take another pipeline's boundaries (or click it)",
  run(place) {
    const mark = marksOf(store.state.shown).find(({ number }) => String(number) === KEYS[place]);
    if (mark) bridge.take(mark.members[0]);
  },
});

showPipelineList();
showPipelineBars();
