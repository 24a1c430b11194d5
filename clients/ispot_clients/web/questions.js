// The three kinds of request. Each `ask` resolves with an answer's fields, or with ACCEPT or UNDO.

import { button, html, table } from "./dom.js";
import { parseAmount, question } from "./words.js";

export const ACCEPT = { type: "accept" }, UNDO = { type: "undo" };
const BY_CHOICES = Symbol(), BY_AMOUNT = Symbol();

export class Questions {
  #byChoices = false;

  // `show` puts a question on the page; `session` has the objectives, the history and the current point.
  constructor(session, show) {
    this.session = session;
    this.show = show;
  }

  ask(request) {
    if (request.type === "request_mrs") return this.#rates(request);
    return request.type === "confirm_improvement" ? this.#comparison(request) : this.#choice(request);
  }

  #prompt(title, body, { canUndo = this.session.history.length > 0, before = null } = {}) {
    return new Promise((resolve) => this.show(
      before, html("h2", { id: "question", tabindex: -1 }, title), body(resolve),
      html("div", { class: "row footer" },
        button("← Undo", () => resolve(UNDO), { class: "quiet", disabled: !canUndo }),
        button("Accept the current point", () => resolve(ACCEPT), { class: "quiet" }))));
  }

  async #rates(request) {
    // A request is answered as a whole, so the part given so far is kept for a reload.
    const key = `${this.session.id} ${request.request_id}`;
    // The server takes back a whole request, where a person means its last part.
    const rates = JSON.parse(sessionStorage.getItem(key)) ?? this.session.undone?.answer.rates?.slice(0, -1) ?? [];
    while (rates.length < request.pairs.length) {
      sessionStorage.setItem(key, JSON.stringify(rates));
      const place = { canUndo: rates.length + this.session.history.length > 0, before: this.#context(request, rates.length) };
      const pair = request.pairs[rates.length];
      const amount = await (this.#byChoices ? this.#homeIn(pair, request.at, place) : this.#amount(pair, request.at, place));
      if (amount === BY_CHOICES || amount === BY_AMOUNT) this.#byChoices = amount === BY_CHOICES;
      else if (amount === UNDO && rates.length) rates.pop();
      else if (amount === UNDO || amount === ACCEPT) return amount;
      else rates.push(amount === null ? null : amount / pair.step);
    }
    return { type: "answer_mrs", rates };
  }

  #context(request, done) {
    const { objectives, current } = this.session;
    const isElsewhere = objectives.some(({ name }) => request.at[name] !== current[name]);
    return [
      request.pairs.length > 1 && html("p", { class: "muted small" }, `Part ${done + 1} of ${request.pairs.length}`),
      request.text && html("p", { class: "note" }, request.text),
      isElsewhere && html("div", { class: "note" },
        table([request.at_name ? `Suppose you had ${request.at_name}` : "Suppose you were here", ""], objectives.map((o) => [o.label, o.value(request.at[o.name])]))),
    ];
  }

  #amount(pair, at, place) {
    const gain = this.session.objective(pair.gain), pay = this.session.objective(pair.pay);
    const input = html("input", { inputmode: "decimal", autocomplete: "off", "aria-labelledby": "question", "aria-describedby": "hint" });
    const hint = html("p", { id: "hint", class: "muted small", role: "alert" }, "A rough amount will do.");
    return this.#prompt(question(gain, pay, pair.step), (resolve) => {
      const onsubmit = (event) => {
        event.preventDefault();
        try {
          // A rate must be positive, so nothing at all becomes next to nothing.
          resolve(parseAmount(input.value, pay.unit, at[pay.name]) || Number((1e-5 * pay.span).toPrecision(1)));
        } catch (complaint) {
          Object.assign(hint, { textContent: complaint.message, className: "worse small" });
        }
      };
      return html("form", { onsubmit },
        html("div", { class: "row" }, input, html("span", {}, pay.unit || (pay.grades && "grades")), html("button", { class: "primary" }, "Answer")), hint,
        html("div", { class: "row" },
          button("Choose between offers instead", () => resolve(BY_CHOICES)), button("Can’t say", () => resolve(null))));
    }, place);
  }

  // Widen until the choice flips, then narrow.
  async #homeIn(pair, at, place) {
    const gain = this.session.objective(pair.gain), pay = this.session.objective(pair.pay);
    const choices = [];
    for (;;) {
      const paid = Math.max(0, ...choices.filter((c) => c.pays).map((c) => c.amount));
      const refused = Math.min(...choices.filter((c) => !c.pays).map((c) => c.amount));
      const stride = 2 * choices.length;
      const next = !paid ? refused / stride : refused === Infinity ? paid * stride : Math.sqrt(paid * refused);
      const amount = Number(stride ? next.toPrecision(2) : ((pair.step * pay.span) / gain.span).toPrecision(1));
      if (refused <= 1.5 * paid || choices.length >= 8) return amount;
      const offer = { [gain.name]: at[gain.name] + gain.sign * pair.step, [pay.name]: at[pay.name] - pay.sign * amount };
      const side = await this.#prompt("Suppose you could have either. A or B?", (resolve) =>
        sides([gain, pay], at, offer, resolve, [],
          button("Type an amount instead", () => resolve(BY_AMOUNT)), button("Can’t say", () => resolve(paid && refused < Infinity ? "equal" : null))),
      { ...place, canUndo: place.canUndo || stride > 0 });
      if (side === UNDO && stride) choices.pop();
      else if (side === "equal") return amount;
      else if (typeof side === "string") choices.push({ amount, pays: side === "candidate" });
      else return side;
    }
  }

  async #comparison({ current, candidate }) {
    const side = await this.#prompt("Which do you prefer?", (resolve) =>
      sides(this.session.objectives, current.objectives, candidate.objectives, resolve, [current.name, candidate.name]));
    return typeof side === "string" ? { type: "answer_improvement", prefer: side } : side;
  }

  #choice(request) {
    return this.#prompt("What would you like to do?", (resolve) => [
      html("p", { class: "note" }, request.text),
      html("div", { class: "choices" }, request.options.map(({ id, label }) =>
        button(label, () => resolve({ type: "answer_choice", choice: id }), { class: id === request.default && "primary" }))),
    ]);
  }
}

function sides(objectives, a, b, resolve, names, ...more) {
  const side = (letter, title, values, prefer) => html("div", { class: "side" },
    html("h3", {}, `${letter} · ${title}`),
    html("dl", {}, objectives.map((objective) => {
      const { way, text } = objective.change(a[objective.name], b[objective.name]);
      return [
        html("dt", {}, objective.label),
        html("dd", { class: "figure" }, objective.value(values[objective.name])),
        html("dd", { class: `small ${way}` }, values === b && text),
      ];
    })),
    button(`Prefer ${letter}`, () => resolve(prefer), { class: "primary" }));
  return [
    html("div", { class: "sides" }, side("A", names[0] || "Stay", a, "current"), side("B", names[1] || "Move", b, "candidate")),
    html("div", { class: "row" }, button("About the same", () => resolve("equal")), more),
  ];
}
