// The one place where files are dropped or chosen, and where text is pasted.

import { button, html } from "./dom.js";

const READABLE = /\.(toml|json|csv|tsv|txt|md|xlsx|xlsm|xls|ods|lp|mps|mop|gz)$/i;

// A folder counts for the files directly in it, such as a problem file and its tables.
async function filesOf(item) {
  const file = item.getAsFile(), folder = item.webkitGetAsEntry?.();
  if (!folder?.isDirectory) return [file];
  const entries = await new Promise((resolve, reject) => folder.createReader().readEntries(resolve, reject));
  const readable = entries.filter(({ isFile, name }) => isFile && READABLE.test(name) && !/^[.~]/.test(name));
  return Promise.all(readable.map((entry) => new Promise((resolve, reject) => entry.file(resolve, reject))));
}

const asFile = (text) => new File([text], "Pasted text");

// `take` gets a list of files. While the zone is shown, the whole window takes drops and pastes for it.
export function dropzone(prompt, take) {
  const chooser = html("input", { type: "file", id: "files", multiple: "", hidden: "", onchange: () => {
    take([...chooser.files]);
    chooser.value = "";
  } });
  const read = button("Read the text", () => take([asFile(pasted.value)]), { hidden: "" });
  const pasted = html("textarea", { id: "pasted", rows: 2, "aria-label": "Or paste a table or a model",
    placeholder: "Or paste a table, with its headers", oninput: () => (read.hidden = !pasted.value.trim()) });
  const zone = html("div", { class: "drop" },
    html("p", { class: "ask" }, prompt),
    html("p", { class: "muted small" }, "A table that compares your options (Excel, CSV, Markdown), a workbook with a Solver model, "
      + "an LP, MPS or MathOptFormat file, or a problem file with its tables."),
    html("div", { class: "row" }, chooser, button("Choose files", () => chooser.click(), { class: "primary" })),
    pasted, html("div", { class: "row" }, read));

  const on = (name, handle) => addEventListener(name, (event) => zone.isConnected && handle(event));
  const highlight = (isOn) => document.body.classList.toggle("is-dragging", isOn);
  on("dragover", (event) => (event.preventDefault(), highlight(true)));
  on("dragleave", ({ relatedTarget }) => relatedTarget || highlight(false));
  on("drop", async (event) => {
    event.preventDefault();
    highlight(false);
    const items = [...event.dataTransfer.items].filter(({ kind }) => kind === "file");
    take(items.length ? (await Promise.all(items.map(filesOf))).flat() : [asFile(event.dataTransfer.getData("text"))]);
  });
  on("paste", (event) => {
    // Excel puts a picture of the cells on the clipboard as well.
    const text = event.clipboardData.getData("text"), files = [...event.clipboardData.files].filter(({ name }) => READABLE.test(name));
    const isEditing = event.target.matches?.("input") || (event.target === pasted && pasted.value);
    if (isEditing || !(files.length || text.trim())) return;
    event.preventDefault();
    if (!files.length) [pasted.value, read.hidden] = [text, false];
    take(files.length ? files : [asFile(text)]);
  });
  return zone;
}
