// Locking the method, after a preview of what that changes.

import { addHeaderAction } from "peakjury/open/commands.js";
import { showPreview } from "peakjury/open/preview.js";
import { ask, change, complain } from "peakjury/open/server.js";
import { store } from "peakjury/open/state.js";

export function showLocking() {
  let searching = false;
  const button = addHeaderAction({ id: "lock", words: "Lock", key: "M", does: "Lock the method", run: lock });

  function label() {
    const locked = store.state.status?.files.taken.locked;
    button.textContent = searching ? "Searching…" : locked ? "Locked" : "Lock";
  }

  async function search() {
    searching = true;
    label();
    try {
      return await ask("search");
    } catch (error) {
      complain("Not locked.", error);
      return undefined;
    } finally {
      searching = false;
      label();
    }
  }

  async function lock() {
    if (searching) return;
    if (store.state.status?.files.taken.locked) return store.update({ tab: "transitions" });
    const preview = await search();
    if (preview && (await showPreview("Lock the method", preview, "Lock"))) await change("lock");
  }

  store.watch(["status"], label);
}
