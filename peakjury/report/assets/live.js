// What an open folder of spectra or maps adds to the frame: what is left to do, the files, the exports, and keeping up with the server.
"use strict";

const FIRST_WORDS = "Each decision is saved at once in the folder's annotations.csv.";

document.querySelector(".bar").after(byId("banners"));
document.body.append(byId("consequence"));
byId("progress").before(byId("left"));
byId("title").after(byId("working"));
byId("kept").textContent = FIRST_WORDS;

async function exportFile(name, button) {
  button.disabled = true;
  try {
    await server.line;
    const response = await server.post("export", server.envelope({ name }));
    saveAs(name, await response.blob());
    complain(decodeURIComponent(response.headers.get("X-Warnings") ?? ""));
  } catch (error) {
    complain(`Not exported. ${error.message}`);
  }
  button.disabled = false;
  byId("export-dialog").close();
}

const picksExport = el("button", { name: "picks.csv" }, el("b", {}, "Picks"), "a row for each peak, with your decisions applied");
picksExport.onclick = () => exportFile("picks.csv", picksExport);
byId("export-list").append(picksExport);

/** Open the doubtful item whose answer settles the most; if that is the open one, the next of another name. */
function nextDoubtful() {
  const isLeft = (item) => item.doubtful ?? (!view.statusOf(item) && item.rows.some(isDoubtful));
  const doubtful = view.items.filter(isLeft).sort((a, b) => b.settles - a.settles || a.confidence - b.confidence);
  const firsts = [...gather(doubtful, ({ name }) => name).values()].map(([first]) => first);
  if (!firsts.length) return;
  if (shownTab === "overview") showTab("review");
  queue.open(firsts[(firsts.indexOf(queue.current) + 1) % firsts.length]);
}

function whatIsLeft({ doubtful, total, noun }) {
  byId("left").className = doubtful ? "left" : "left none";
  if (!doubtful) return `✓ No doubtful ${noun} left`;
  return [el("b", {}, counted(doubtful)), ` of ${counted(total)} ${noun} doubtful`];
}

function showStatus(status) {
  const problems = server.lost ? [server.lost] : status.problems;
  fill(byId("problems"), problems, () => problems.map((words) => el("p", { className: "notice" }, words)));
  if (server.lost) return;
  if (status.generation !== DATA.generation || status.news?.reload) {
    if (!decisions.pending.length && !document.querySelector(".dragging")) location.reload();
    return;
  }
  fill(byId("left"), status.summary, whatIsLeft);
  fill(byId("working"), status.progress, (progress) => progress && progressBar(progress));
  byId("progress").replaceChildren(decisions.progress());
  fill(byId("consequence-words"), status.accepted, (words) => words || FIRST_WORDS);

  const notes = [...status.notes, ...(status.summary.warnings ?? [])];
  const sent = (answers) =>
    answers.then(
      () => byId("files-dialog").close(),
      (error) => complain(error.message),
    );
  fill(byId("file-list"), status.files, (files) => {
    if (files.unclear.length) byId("files-dialog").showModal();
    return filesForm(files, sent);
  });
  fill(byId("file-notes"), notes, () => notes.map((words) => el("li", {}, words)));
  fill(byId("files"), notes.length, (count) => ["Files", count && " ", count && chip(String(count), "flag")]);
  const { data, taken } = status.files;
  const runs = `${counted(DATA.runs.length)} run${DATA.runs.length > 1 ? "s" : ""}`;
  const took = [data.length > 1 ? runs : `${runs} in ${data[0]}`, taken.transitions, taken.samples !== data[0] && taken.samples, taken.model];
  byId("title").textContent = byId("title").title = `${DATA.title}: ${took.filter(Boolean).join(" · ")}`;
}

const opening = (id) => () => byId(id).showModal();
const inHeader = { place: "exports", anywhere: true };
COMMANDS.push(
  { keys: ["D"], does: "Go to the next doubtful one", anywhere: true, run: nextDoubtful },
  {
    keys: ["F"],
    does: "See which files were taken",
    button: "Files",
    id: "files",
    ...inHeader,
    run: opening("files-dialog"),
  },
  { keys: ["T"], does: "Train on your decisions", button: "Learn", id: "learn", ...inHeader, run: () => learn() },
  {
    keys: ["E"],
    does: "Export",
    button: "Export",
    id: "export",
    primary: true,
    ...inHeader,
    run: opening("export-dialog"),
  },
);
byId("left").onclick = nextDoubtful;
byId("complaint").onclick = () => complain("");
server.onstatus.push(showStatus);
addEventListener("DOMContentLoaded", () => server.poll());
