// From files or an example to a decision that has begun: show what was understood, ask what is open, and start.

import { columnsCard } from "./columns.js";
import { busy, button, card, html, show, table } from "./dom.js";
import { key, remember } from "./memory.js";
import { objectivesCard } from "./objectives.js";
import { call } from "./server.js";

const base64 = (file) => new Promise((resolve, reject) => {
  const reader = new FileReader();
  reader.onload = () => resolve([file.name, reader.result.split(",")[1] ?? ""]);
  reader.onerror = () => reject(new Error(`${file.name}: cannot be read.`));
  reader.readAsDataURL(file);
});

const HOW_TO_READ = "Read it differently";

// The screens between the front page and a decision share one history entry, so Back leads to the front page.
export function showStep(content) {
  if (!history.state?.isStep) history.pushState({ isStep: true }, "");
  show(content);
}

export class Intake {
  #given = {};
  #incomplete = {}; // a problem file that waits for its tables

  // `earlier` is the transcript of a decision that is to be made again.
  constructor(back, earlier) {
    Object.assign(this, { back, earlier });
  }

  example = (name) => busy("Reading…", () => this.#present({ example: name }));

  files = (chosen) => busy("Reading…", async () => {
    const fresh = Object.fromEntries(await Promise.all(chosen.map(base64)));
    const files = { ...(!Object.keys(fresh).some((name) => /\.(toml|json)$/i.test(name)) && this.#incomplete), ...fresh };
    this.#incomplete = {};
    await this.#present({ files }).catch((error) => {
      if (error.message.includes("is not among the files")) {
        this.#incomplete = files;
        error.message = error.message.replace("Choose it together with the problem file.", "Drop or choose it now.");
      } else if (error.message.includes(HOW_TO_READ)) {
        this.#show(card("This file leaves something open", this.#howToRead(true), this.#backButton()));
      }
      throw error;
    });
  });

  #read = (more) => call("v1/page/read", { body: { ...this.#given, earlier: this.earlier, ...more } });
  #show = (content) => showStep(html("div", { class: "narrow understood" }, content));
  #backButton = () => button("← Back", this.back, { class: "quiet" });

  async #present(given) {
    this.#given = given;
    const found = await this.#read(), { notes = [] } = found;
    const starter = (wanted) => this.#starter(() => this.#read(wanted()), notes);
    this.#show(found.table ? columnsCard(found.table, notes, starter)
      : found.candidates ? objectivesCard(found.candidates, starter)
      : card(found.problem.name ?? "Your problem",
        html("p", { class: "muted" }, found.problem.description),
        notes.map((note) => html("p", { class: "note small" }, note)),
        table(["Objective", "Direction"], found.objectives),
        html("dl", { class: "facts" }, Object.entries(found.facts).map(([term, fact]) => [html("dt", {}, term), html("dd", {}, fact)])),
        this.#starter(async () => found, notes)));
  }

  #howToRead(isOpen) {
    const sheet = html("input", { type: "text", id: "sheet", value: this.#given.sheet ?? "" });
    const decimal = html("select", { id: "decimal" },
      Object.entries({ "": "Work it out", ".": "Point: 1.5", ",": "Comma: 1,5" }).map(([value, text]) => html("option", { value }, text)));
    decimal.value = this.#given.decimal ?? "";
    const again = () => busy("Reading…", () => this.#present({ ...this.#given, sheet: sheet.value.trim() || null, decimal: decimal.value || null }));
    return html("details", { open: isOpen && "" }, html("summary", {}, HOW_TO_READ),
      html("div", { class: "row" }, html("label", {}, "Sheet ", sheet), html("label", {}, "Decimal mark ", decimal), button("Read again", again)));
  }

  // `settle` gives the problem and its options. The `notes` are on the screen already.
  #starter(settle, notes) {
    const begin = (start) => () => busy("Preparing…", async () => {
      const found = await settle();
      sessionStorage.setItem("notes", (found.notes ?? []).filter((note) => !notes.includes(note)).join("\n"));
      location.replace(`#${await start(found)}`);
    });
    const members = html("textarea", { id: "members", rows: 4 });
    const names = () => members.value.split(members.value.trim().includes("\n") ? "\n" : /[,;]/).map((name) => name.trim()).filter(Boolean);
    const isOpenToDoubt = this.#given.sheet || this.#given.decimal || notes.some((note) => note.includes(HOW_TO_READ));
    return [
      isOpenToDoubt && this.#howToRead(true),
      html("div", { class: "row footer" }, this.#backButton(), button("Start deciding", begin(alone), { class: "primary" })),
      !this.earlier && html("details", {}, html("summary", {}, "Decide as a committee"),
        html("label", { for: "members" }, "Who has a say? Write one name on each line, and include your own if you take part."), members,
        html("div", { class: "row" }, button("Make the invitations", begin((found) => together(found, names()))))),
    ];
  }
}

async function alone({ problem, options }) {
  const [{ session_id: id, token }] = (await call("v1/sessions", { body: { type: "start_session", problem, options } })).messages;
  remember({ kind: "sessions", id, token, isOwn: true, isByKey: Boolean(key()) });
  return `${id}.${token}`;
}

async function together({ problem, options }, members) {
  if (members.length < 2) throw new Error("A committee needs at least two members. Write one name on each line.");
  const { committee_id: id, token, invitations } = await call("v1/committees", { body: { problem, options, members } });
  remember({ kind: "committees", id, token, isOwn: true, isByKey: Boolean(key()), invitations });
  return `committee/${id}.${token}`;
}
