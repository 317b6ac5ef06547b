// The page of an open folder. A decision shows at once, and counts as saved only when the server has said so.

import { addHeaderAction } from "peakjury/open/commands.js";
import { showExports } from "peakjury/open/exporting.js";
import { openFiles } from "peakjury/open/files.js";
import { showBanners } from "peakjury/open/frame.js";
import { showLearning } from "peakjury/open/learning.js";
import { ask, change, complain, poll } from "peakjury/open/server.js";
import { progressBar } from "peakjury/open/words.js";
import { DATA, EARLIER } from "peakjury/peaks/data.js";
import { decisionsAfter } from "peakjury/peaks/history.js";
import { showScreen } from "peakjury/peaks/screen.js";
import { store } from "peakjury/peaks/state.js";
import { byId } from "peakjury/shared/dom.js";

/** @import { Decision } from "./types.js" */

/** @type {Map<number, Decision | undefined>} What the folder holds. Its annotations are decisions like any other. */
const saved = new Map();
/** The revision that the folder has if no one else has decided. */
let ownRevision = DATA.revision;
/** @type {Promise<unknown>} */
let loading = Promise.resolve();

/** @type {Map<number, Decision>} */
const decisions = new Map([...EARLIER].flatMap(([id, rows]) => (id < 0 ? [] : [[id, { rows }]])));
decisions.forEach((decision, id) => saved.set(id, decision));
EARLIER.clear();
store.update({ decisions, revision: DATA.revision });

store.watch(["status", "revision", "pending", "draft"], ({ status, revision, pending, draft, complaint }) => {
  const count = status?.summary?.decisions;
  byId("progress").textContent = pending ? "Saving…" : count ? `✓ ${count} saved` : "";
  byId("working").replaceChildren(status?.progress ? progressBar(status.progress) : "");
  if (!status || pending || draft || (status.generation === DATA.generation && revision === ownRevision)) return;
  sessionStorage.setItem("peakjury-complaint", complaint);
  location.reload();
});
store.update({ complaint: sessionStorage.getItem("peakjury-complaint") ?? "" });
sessionStorage.removeItem("peakjury-complaint");
addEventListener("beforeunload", (event) => store.state.pending && event.preventDefault());

showBanners();
addHeaderAction({ id: "files", words: "Files", key: "F", does: "See which files are in use", run: openFiles });
showLearning();
showExports();
showScreen({
  /** Those that the analyst has passed by meanwhile are not fetched. */
  load(id) {
    const loaded = loading
      .then(() => (id === store.state.current ? ask("signal", { id }) : undefined))
      .then((sent) => sent && { sent, axes: sent.axes })
      .catch((error) => void complain("Not loaded.", error));
    loading = loaded;
    return loaded;
  },
  async save(id, decision) {
    const isSaved = await change("decide", { changes: [{ id, rows: decision?.rows ?? [] }], seen: ownRevision }, () => {
      ownRevision += 1;
      saved.set(id, decision);
      return {};
    });
    if (!isSaved && store.state.decisions.get(id) === decision)
      store.update({ decisions: decisionsAfter([id, saved.get(id)]) });
    return Boolean(isSaved);
  },
});
poll();
