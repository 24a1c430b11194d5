// The page without a link: one place for the user's own data, their decisions so far, and a few examples.

import { decisionsCard } from "./decisions.js";
import { busy, button, card, html, say, show } from "./dom.js";
import { dropzone } from "./dropzone.js";
import { Intake, showStep } from "./intake.js";
import { isSignedIn, keepKey } from "./memory.js";
import { call } from "./server.js";

const FEATURED = 4;

function examplesCard(examples, intake) {
  const offered = (some) => html("div", { class: "choices examples" }, some.map(({ name, title, description }) =>
    button([html("strong", {}, title), html("span", { class: "muted small" }, description)], () => intake.example(name))));
  return html("section", { class: "card last" }, html("h2", {}, "Or try an example"), offered(examples.slice(0, FEATURED)),
    html("details", {}, html("summary", {}, "More examples"), offered(examples.slice(FEATURED))));
}

function signInCard() {
  const typed = html("input", { type: "password", id: "key", autocomplete: "current-password", required: "" });
  const onsubmit = (event) => {
    event.preventDefault();
    busy("Checking…", async () => {
      if (!/^[ -~]+$/.test(typed.value)) throw new Error("This API key is not valid.");
      await call("v1/examples", { key: typed.value.trim() });
      keepKey(typed.value.trim(), true);
      location.reload();
    });
  };
  return card("To start a decision, sign in",
    html("p", {}, "Whoever runs this server can give you an API key. If you started ISPOT yourself, open the link that it printed."),
    html("form", { class: "row", onsubmit }, html("label", { for: "key" }, "API key"), typed, html("button", { class: "primary" }, "Sign in")));
}

function againScreen({ name, earlier }, back) {
  const content = html("div", { class: "narrow" });
  content.append(card(`Decide again: ${name}`,
    html("p", {}, "Your answers and limits carry over to the new data. At the end you see what changed."),
    dropzone("Drop the new file here", new Intake(() => show(content), earlier).files),
    html("div", { class: "row footer" }, button("← Back", back, { class: "quiet" }))));
  showStep(content);
}

export async function welcome() {
  const { examples, needs_key: needsKey } = await call("v1/examples").catch((error) => {
    if (error.code !== "unauthorized") throw error;
    keepKey(null); // it was withdrawn, or was that of an earlier run
    return call("v1/examples");
  });
  say("subtitle", "Give ISPOT your options or your model, and answer a few questions. It finds what suits you best, and writes the report.");
  const front = html("div", { class: "columns" }), back = () => history.back(), intake = new Intake(back);
  addEventListener("popstate", () => location.hash || (say("alert"), show(front)));
  const signOut = isSignedIn() && button("Sign out", () => (keepKey(null), location.reload()), { class: "quiet" });
  front.append(
    html("div", { class: "stack" },
      needsKey ? signInCard() : [
        html("section", { class: "card lead" }, html("h2", {}, "Start a decision"), dropzone("Drop your file here", intake.files)),
        examplesCard(examples, intake)]),
    html("div", { class: "stack" }, decisionsCard(!needsKey && ((decision) => againScreen(decision, back)), signOut)));
  document.getElementById("main").replaceChildren(front);
}
