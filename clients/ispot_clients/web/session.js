// A session on the page: what the server says, kept and drawn.

import { gauges, pathChart } from "./charts.js";
import { Connection } from "./connection.js";
import { button, card, html, say } from "./dom.js";
import { Questions, UNDO } from "./questions.js";
import { history, result } from "./summary.js";
import { Objective } from "./words.js";

export class Session {
  #asking = html("fieldset");
  #left = html("div", { class: "stack" });
  #right = html("div", { class: "stack" });
  #lead = html("section", { class: "card lead" }, this.#asking);
  #questions = new Questions(this, (...nodes) => this.#show(nodes));
  #request = null;
  #sent = null; // the exchange that joins the history once something follows from it
  #slow = null;

  constructor(id, token) {
    this.id = id;
    this.connection = new Connection(id, token, (message) => this.#receive(message));
  }

  objective = (name) => this.objectives.find((objective) => objective.name === name);

  #receive(message) {
    if (message.type === "session_started") this.#begin(message);
    else if (message.type === "present_point") Object.assign(this, { current: message.point.objectives, name: message.point.name });
    else if (message.type === "progress") say(message.done === null ? "alert" : "status", message.text);
    else if (message.type === "error") this.#refused(message);
    else if (message.request_id) this.#advance(message);
  }

  #begin({ name, description, objectives, variables, primary, front, history, warnings }) {
    // After a reconnection the history tells whether the last answer has counted.
    if (this.history?.length !== history.length) this.#sent = null;
    Object.assign(this, { variables, primary, front, history, warnings, firstRanges: objectives });
    document.title = `${name} · ISPOT`;
    say("title", name);
    say("subtitle", description);
    if (!this.#left.isConnected) {
      this.#left.replaceChildren(this.#lead);
      document.getElementById("main").replaceChildren(html("div", { class: "columns" }, this.#left, this.#right));
    }
  }

  #stopWaiting() {
    clearTimeout(this.#slow);
    say("status");
  }

  #refused({ code, message }) {
    this.#stopWaiting();
    this.#sent = null;
    say("alert", message);
    if (code === "superseded") this.#show([button("Go on here instead", () => location.reload(), { class: "primary" })]);
    else if (code === "unknown_session") this.#show([]);
    else if (this.#request) this.#put(this.#request);
  }

  #advance(request) {
    this.#stopWaiting();
    if (request.request_id === this.#request?.request_id) return; // a reconnection leaves what is typed alone
    this.undone = this.#sent?.answer === UNDO ? this.history.pop() : null;
    if (this.#sent && !this.undone) this.history.push(this.#sent);
    this.#sent = null;
    this.#request = request;
    this.objectives = (request.ranges ?? this.firstRanges).map((info) => new Objective(info));
    const offer = request.candidate?.objectives, isOver = request.type === "preferred_solution";
    const path = [...this.history.map((exchange) => exchange.current), this.current]
      .filter((values, index, all) => JSON.stringify(values) !== JSON.stringify(all[index + 1]));
    const chart = pathChart(this.objectives, this.front, path, offer);
    this.#right.replaceChildren(...[
      card([isOver ? "Outcome" : "Where you stand", this.name && `: ${this.name}`], gauges(this.objectives, this.current, offer),
        this.warnings.map((warning) => html("p", { class: "muted small" }, warning))),
      chart && card("The path so far", chart),
    ].filter(Boolean));
    this.#left.replaceChildren(...[this.#lead, history(this)].filter(Boolean));
    this.#put(request);
  }

  async #put(request) {
    const answer = await (request.type === "preferred_solution"
      ? new Promise((resolve) => this.#show(result(this, request, () => resolve(UNDO))))
      : this.#questions.ask(request));
    say("alert");
    this.#asking.disabled = true;
    this.#slow = setTimeout(() => say("status", "Working…"), 400);
    this.#sent = { current: this.current, request, answer };
    this.connection.answer({ ...answer, request_id: request.request_id });
  }

  #show(nodes) {
    this.#asking.replaceChildren(html("div", {}, nodes));
    this.#asking.disabled = false;
    (this.#asking.querySelector("input") ?? this.#asking.querySelector("h2"))?.focus();
  }
}
