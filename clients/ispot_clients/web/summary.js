// The result, and the answers that led to it.

import { button, html, table } from "./dom.js";
import { question, roundAmount, significant } from "./words.js";

const MOST_ROWS = 12;
const VERDICTS = { candidate: "better", current: "worse", equal: "about the same" };

export function result(session, solution, undo) {
  const pay = session.objective(session.primary);
  const neighbours = Object.entries(solution.neighbours ?? {}).map(([name, near]) =>
    [[session.objective(name).label, near.name].filter(Boolean).join(": "), near]);
  const against = (title, others) => others.length > 0 && html("div", { class: "row against" }, table([title, "Better by", "Worse by"],
    others.map(([name, other]) => [name, ...["better", "worse"].map((way) => differences(session, solution.point, other, way))])));
  const prices = Object.entries(neighbours.length ? {} : solution.point.tradeoffs)
    .filter(([name, price]) => price !== null || solution.rates[name])
    .map(([name, price]) => {
      const gain = session.objective(name), step = roundAmount(0.1 * gain.span), worth = solution.rates[name];
      return [gain.improvement(step), price === null ? "no single price" : pay.amount(price * step), worth ? pay.amount(worth * step) : "not said"];
    });
  const binding = solution.binding.map((name) => {
    const [, variable, row, side] = name.match(/^(.+?)(?:\[(.*)\])?\.(lower|upper)$/s) ?? [];
    const info = session.variables.find((each) => each.name === variable);
    return side ? `${info?.label || variable}${row ? `: ${row}` : ""} at its ${side === "lower" ? "least" : "most"}` : name;
  });
  const more = binding.length > MOST_ROWS ? ` and ${binding.length - MOST_ROWS} more` : "";
  return [
    html("h2", { tabindex: -1 }, "Your preferred solution"),
    html("p", { class: "muted" }, `${solution.text} Questions: ${solution.questions}. Moves: ${solution.iterations}.`),
    table(["Decision", "Value"], session.variables.flatMap((variable) => rows(variable, solution.point.variables[variable.name]))),
    against("Runners-up", (solution.runners_up ?? []).map((other) => [other.name, other])),
    against("Next step in", neighbours.filter(([, near]) => !solution.runners_up.some((other) => other.name === near.name))),
    prices.length > 0 && html("div", { class: "row" }, table([`Trade-offs, in ${pay.noun}`, "Costs here", "Worth to you"], prices)),
    (binding.length > 0 || !neighbours.length) && html("p", { class: "small" }, binding.length ? `Binding: ${binding.slice(0, MOST_ROWS).join("; ")}${more}.` : "No constraint binds."),
    solution.optimality === "local" && html("p", { class: "muted small" },
      "Pareto optimality is local: no point that was found dominates this one, but no proof was quick."),
    html("div", { class: "row footer" },
      button("← Undo", undo, { class: "quiet", disabled: !session.history.length }),
      button("Print", () => print(), { class: "quiet" })),
  ];
}

function differences(session, { objectives: here }, { objectives: there }, way) {
  return session.objectives.filter((o) => o.change(here[o.name], there[o.name]).way === way)
    .map((o) => `${o.noun} ${o.amount(Math.abs(there[o.name] - here[o.name]))}`).join(", ") || "nothing";
}

function rows({ name, label, unit, rows: names, type, alternatives }, value) {
  if (alternatives) return [[label || name, html("strong", {}, alternatives[value - 1])]];
  if (type === "binary") {
    const ticked = names?.filter((_, row) => value[row]);
    return [ticked ? [`${label || name}: ${ticked.length} of ${names.length}`, ticked.join("; ") || "none"] : [label || name, value ? "yes" : "no"]];
  }
  const values = [value].flat(), largest = names ? values.reduce((most, each) => Math.max(most, Math.abs(each)), 0) : 0.1;
  const written = (number) => `${Math.abs(number) > 1e-8 * largest ? significant(number, 5) : 0} ${unit}`.trim();
  const all = values.map((number, row) => ({ title: names ? `${label || name}: ${names[row]}` : label || name, number }));
  if (all.length <= MOST_ROWS) return all.map(({ title, number }) => [title, written(number)]);
  const total = [`${label || name}: total of ${all.length} rows`, written(values.reduce((sum, each) => sum + each))];
  const top = all.sort((a, b) => Math.abs(b.number) - Math.abs(a.number)).slice(0, 5);
  return [...top.map(({ title, number }) => [title, written(number)]), total];
}

export function history(session) {
  const lines = session.history.flatMap(({ request, answer }) => {
    if (answer.type === "accept") return [["Go on?", "accepted the current point"]];
    if (answer.type === "answer_choice") return [[request.text, request.options.find(({ id }) => id === answer.choice).label]];
    if (answer.type === "answer_improvement") {
      const changes = session.objectives.map((o) =>
        `${o.noun} ${o.change(request.current.objectives[o.name], request.candidate.objectives[o.name]).text}`);
      const { current: { name: from }, candidate: { name: to } } = request;
      return [[`How is this move${from === to ? "" : ` from ${from} to ${to}`}: ${changes.join(", ")}?`, VERDICTS[answer.prefer]]];
    }
    return request.pairs.map(({ gain, pay, step }, index) => [
      question(session.objective(gain), session.objective(pay), step) + (request.at_name ? ` (At ${request.at_name}.)` : ""),
      answer.rates[index] ? session.objective(pay).amount(answer.rates[index] * step) : "can’t say",
    ]);
  });
  return lines.length > 0 && html("section", { class: "card last small" }, html("h2", {}, "Your answers"), table(["Question", "Answer"], lines));
}
