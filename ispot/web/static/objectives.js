// Another tool's model has one objective: which of its rows, variables or cells is another?

import { card, html, table } from "./dom.js";

const shown = ({ name, label }) => (label ? `${label} (${name})` : name);

function sense(label, first) {
  const ways = { "": "Not an objective", minimize: "Lower is better", maximize: "Higher is better" };
  const select = html("select", { "aria-label": label }, Object.entries(ways).map(([value, text]) => html("option", { value }, text)));
  select.value = first;
  return select;
}

export function objectivesCard({ own, candidates }, starter) {
  const rows = candidates.map((each, place) => [each, sense(shown(each), place ? "" : each.sense)]);
  const other = html("input", { type: "text", "aria-label": "Another name", placeholder: "Other" });
  const otherSense = sense("The other name", "minimize");
  const chosen = () => [...rows, [{ name: other.value.trim() }, otherSense]]
    .map(([{ name }, select]) => ({ name, sense: select.value })).filter((each) => each.name && each.sense);
  return card("What else matters?",
    html("p", { class: "muted" }, own.length
      ? `The model's only objective is to ${own[0].sense} ${shown(own[0])}. A decision needs at least one more.`
      : "The model has no objective. A decision needs at least two."),
    html("div", { class: "settings" },
      table(["In the model", "For you"], [...rows.map(([each, select]) => [shown(each), select]), [other, otherSense]])),
    starter(() => ({ objectives: chosen() })));
}
