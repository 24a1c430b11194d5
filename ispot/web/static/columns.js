// Pick one row of a table: which columns matter, and which way.

import { button, card, html, table } from "./dom.js";

const option = (value, text) => html("option", { value }, text);

function numeric({ header, span, sense }) {
  const target = html("input", { hidden: "", size: 10, "aria-label": `${header}, the best value` });
  const way = html("select", { "aria-label": header, onchange: () => (target.hidden = way.value !== "target") },
    option("", "Does not matter"), option("minimize", "Lower is better"), option("maximize", "Higher is better"),
    option("target", "Closest to…"));
  way.value = sense ?? "";
  return {
    cells: [header, span, [way, " ", target]],
    criterion: () => (way.value === "target" ? { column: header, sense: "minimize", target: target.value }
      : way.value && { column: header, sense: way.value }),
  };
}

function graded({ header, grades, sense }) {
  const order = [...grades], list = html("ol", { class: "grades", hidden: "", "aria-label": `${header}, the best first` });
  const draw = (focused) => {
    list.replaceChildren(...order.map((grade, place) => html("li", {}, grade, " ",
      button("↑", () => {
        order.splice(place - 1, 0, ...order.splice(place, 1));
        draw(place - 1);
      }, { class: "quiet", "aria-label": `Move ${grade} up`, disabled: !place }))));
    list.children[focused]?.querySelector("button").focus();
  };
  const boxes = grades.map(() => html("input", { type: "checkbox" }));
  const kept = html("div", { role: "group", hidden: "", "aria-label": `${header}, the rows to keep` },
    grades.map((grade, place) => html("label", { class: "kept" }, boxes[place], grade)));
  const show = () => {
    list.hidden = way.value !== "maximize";
    kept.hidden = way.value !== "only";
  };
  const way = html("select", { "aria-label": header, onchange: show },
    option("", "Does not matter"), option("maximize", "Put in order, best first"), option("only", "Only some will do"));
  way.value = sense ? "maximize" : "";
  draw();
  show();
  return {
    cells: [header, grades.join(", "), [way, list, kept]],
    criterion: () => way.value === "maximize" && { column: header, sense: "maximize", grades: order.toReversed() },
    only: () => way.value === "only" && [header, grades.filter((_, place) => boxes[place].checked)],
  };
}

// `starter` makes the controls that start a decision, given a function that says what is wanted.
export function columnsCard({ rows, named_by: names, columns }, notes, starter) {
  const listed = columns.filter((column) => column.header !== names[0] && ("least" in column || column.grades?.length > 1));
  const usable = listed.map((column) => ("least" in column ? numeric : graded)(column));
  const wanted = () => {
    const criteria = usable.map(({ criterion }) => criterion()).filter(Boolean);
    // The server would take an empty list to mean the table's own directions.
    if (!criteria.length) throw new Error("Name the columns that matter: choose a direction for at least one.");
    return { criteria, only: Object.fromEntries(usable.map(({ only }) => only?.()).filter(Boolean)) };
  };
  return card("Which columns matter?",
    html("p", { class: "muted" }, `${rows} alternatives${names.length ? `, named by ${names.join(" and ")}` : ""}.`,
      listed.some(({ sense }) => sense) && " Some directions are filled in from the table. Check that they suit you."),
    notes.map((note) => html("p", { class: "note small" }, note)),
    html("div", { class: "settings" }, table(["Column", "Holds", "For you"], usable.map(({ cells }) => cells))),
    starter(wanted));
}
