// Building elements. Strings only ever become text nodes, so no name can turn into markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const button = (label, onclick, attributes = {}) =>
  html("button", { type: "button", onclick, ...attributes }, label);

export const card = (title, ...children) => html("section", { class: "card" }, html("h2", {}, title), children);

export const table = (headers, rows) =>
  html("table", {},
    html("thead", {}, html("tr", {}, headers.map((header) => html("th", { scope: "col" }, header)))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map((cell) => html("td", {}, cell))))));

export function say(id, text = "") {
  document.getElementById(id).textContent = text;
}

// A new screen. The focus goes to its heading, so that a keyboard or a screen reader starts there.
export function show(...nodes) {
  const main = document.getElementById("main");
  main.replaceChildren(...nodes);
  const heading = main.querySelector("h2");
  heading.tabIndex = -1;
  heading.focus();
}

export function entitle(title, subtitle = "") {
  document.title = `${title} · ISPOT`;
  say("title", title);
  say("subtitle", subtitle);
}

// One piece of work at a time. What goes wrong is said at the top of the page.
export async function busy(doing, work) {
  const main = document.getElementById("main");
  if (main.ariaBusy === "true") return;
  main.ariaBusy = "true";
  say("alert");
  const slow = setTimeout(() => say("status", doing), 300);
  await work().catch((error) => say("alert", error.message));
  clearTimeout(slow);
  say("status");
  main.ariaBusy = "false";
}

export const confirmed = (question, consequence, verb) => new Promise((resolve) => {
  const onclose = () => (dialog.remove(), resolve(dialog.returnValue === verb));
  const dialog = html("dialog", { class: "card", "aria-label": question, onclose },
    html("h2", {}, question), html("p", {}, consequence),
    html("div", { class: "row" }, button("Cancel", () => dialog.close()), button(verb, () => dialog.close(verb), { class: "primary" })));
  document.body.append(dialog);
  dialog.showModal();
});

export function save(content, name) {
  const href = URL.createObjectURL(content);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
