// "Your decisions": those whose tokens this browser holds, and those that the user's key opens.

import { busy, button, card, confirmed, html, save, say } from "./dom.js";
import { forget, key, remembered } from "./memory.js";
import { call, insist } from "./server.js";

const AT_A_TIME = 6;
const when = (moment) => new Date(moment).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
const reach = ({ kind, id, token }, route = "", how = {}) => call(`v1/${kind}/${id}${route}`, { token, ...how });

// Without a key, a server's list would hold everyone's sessions.
async function known() {
  const [{ sessions = [] }, { committees = [] }] = key() ? await Promise.all([insist("v1/sessions"), insist("v1/committees")]) : [{}, {}];
  const owned = (kind, id, updated) => ({ kind, id, token: "", isOwn: true, seen: Date.parse(updated) });
  const entries = [
    ...remembered().filter(({ token, isByKey }) => token && !isByKey), // so that signing out hides what the key began
    ...sessions.map(({ session_id: id, updated }) => owned("sessions", id, updated)),
    ...committees.map(({ committee_id: id, updated }) => owned("committees", id, updated))];
  const byId = new Map(entries.map((entry) => [entry.id, entry]));
  return [...byId.values()].sort((a, b) => b.seen - a.seen);
}

async function overview(entry) {
  if (entry.kind === "sessions") return reach(entry, "/overview");
  const { name, members } = await reach(entry, "?compromise=false"), done = members.filter(({ status }) => status === "finished").length;
  return { name, updated: entry.seen, finished: done === members.length, text: `A committee: ${done} of ${members.length} have finished.` };
}

// Of a transcript, the problem can be large. Only the columns that were picked are needed from it.
async function transcriptOf(entry) {
  const { session, last, problem } = await reach(entry, "/transcript");
  return { session, last, problem: { tables: { criteria: problem.tables?.criteria } } };
}

function item(entry, { name, updated, finished, text }, decideAgain, removed) {
  const isSession = entry.kind === "sessions", secret = entry.token ? `.${entry.token}` : "";
  const action = (label, act) => button(label, act, { class: "quiet", "aria-label": `${label}: ${name}` });
  const remove = async () => {
    const isSure = await (entry.isOwn
      ? confirmed(`Delete “${name}”?`, "Its answers are deleted for good, and its links stop working.", "Delete")
      : confirmed(`Remove “${name}” from this list?`, "It stays on the server. To open it again, you need its link.", "Remove"));
    if (!isSure) return;
    await busy("Deleting…", async () => {
      if (entry.isOwn) await reach(entry, "", { method: "DELETE", key: key() });
      forget(entry.id);
      removed(node);
    });
  };
  const node = html("li", {},
    html("div", { class: "ends" }, html("h3", {}, name), html("span", { class: `badge ${finished ? "done" : ""}` }, finished ? "Decided" : "Under way")),
    html("p", { class: "small" }, text), html("p", { class: "muted small" }, when(updated)),
    html("div", { class: "row small" },
      action(finished || !isSession ? "Open" : "Go on", () => (location.hash = `${isSession ? "" : "committee/"}${entry.id}${secret}`)),
      finished && action("Report", () => busy("Writing the report…", async () => save(await reach(entry, "/report?format=html"), "report.html"))),
      isSession && decideAgain && action("Decide again", () => busy("Reading…", async () => decideAgain({ name, earlier: await transcriptOf(entry) }))),
      action(entry.isOwn ? "Delete" : "Remove", remove)));
  return node;
}

export function decisionsCard(decideAgain, signOut) {
  const list = html("ul", { class: "entries" }), empty = html("p", { class: "muted", hidden: "" }, "None yet. Each decision that you begin is kept here, finished or not.");
  const more = button("Show older ones", () => busy("Reading…", extend), { class: "quiet", hidden: "" });
  const content = card("Your decisions", list, empty, html("div", { class: "ends" }, more, signOut));
  const waiting = known();

  function removed(node) {
    node.remove();
    empty.hidden = Boolean(list.children.length) || !more.hidden;
    Object.assign(content.querySelector("h2"), { tabIndex: -1 }).focus();
  }

  // One that is not found stays remembered, as the same address may serve another store tomorrow.
  async function extend() {
    const entries = await waiting, before = list.children.length;
    while (entries.length && list.children.length < before + AT_A_TIME) {
      const next = entries.splice(0, before + AT_A_TIME - list.children.length);
      const found = await Promise.all(next.map((entry) => overview(entry).catch((error) => {
        if (!/^unknown_|^not_found$/.test(error.code)) say("alert", error.message);
      })));
      list.append(...next.flatMap((entry, place) => (found[place] ? [item(entry, found[place], decideAgain, removed)] : [])));
    }
    [more.hidden, empty.hidden] = [!entries.length, Boolean(list.children.length)];
    if (before) list.children[before]?.querySelector("button").focus();
  }

  extend().catch((error) => say("alert", error.message));
  return content;
}
