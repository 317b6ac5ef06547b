// The page of an open folder of chromatograms. The header's buttons stand in the order in which they are added here.

import { showChecks } from "peakjury/open/checks.js";
import { showChoices } from "peakjury/open/choices.js";
import { listenToKeys } from "peakjury/open/commands.js";
import { showActions } from "peakjury/open/deciding.js";
import { showExports } from "peakjury/open/exporting.js";
import { showFiles } from "peakjury/open/files.js";
import { showFrame } from "peakjury/open/frame.js";
import { showGrid } from "peakjury/open/grid.js";
import { showLearning } from "peakjury/open/learning.js";
import { showList } from "peakjury/open/list.js";
import { keepLoaded } from "peakjury/open/loading.js";
import { showLocking } from "peakjury/open/locking.js";
import { keepPlace } from "peakjury/open/navigation.js";
import { showPeakPlot } from "peakjury/open/peak-plot.js";
import { showPeakWords } from "peakjury/open/peak-words.js";
import { showResults } from "peakjury/open/results.js";
import { poll } from "peakjury/open/server.js";
import { showSide } from "peakjury/open/side.js";
import { TableEditor } from "peakjury/open/table-editor.js";

keepPlace();
showFrame();
showActions();
showList();
showPeakWords();
showChoices();
showPeakPlot();
showGrid();
showSide();
showResults();
new TableEditor("samples");
new TableEditor("transitions");
showChecks();

showFiles();
showLearning();
showLocking();
showExports();
listenToKeys();

keepLoaded();
poll();
