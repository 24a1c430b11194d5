// A link is /#SESSION.TOKEN, or /#PAGE/ID.SECRET. A browser never sends the fragment, so secrets stay out of logs.

import { invitation, organise } from "./committee.js";
import { say } from "./dom.js";
import { keepKey, recall, remember } from "./memory.js";
import { call } from "./server.js";
import { Session } from "./session.js";
import { welcome } from "./welcome.js";

addEventListener("hashchange", () => location.reload());
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());

async function launch(code) {
  history.replaceState(null, "", "./");
  await call("v1/page/launch", { body: code, key: "" }).then(({ key }) => keepKey(key), (error) => say("alert", error.message));
  await welcome();
}

async function session(id, token) {
  say("alert", sessionStorage.getItem("notes") ?? "");
  sessionStorage.removeItem("notes");
  // A link to look must not take the place of the one that can answer.
  const mayAnswer = token && !token.startsWith("look-");
  remember({ kind: "sessions", id, token: mayAnswer ? token : recall(id).token || token });
  new Session(id, token);
}

const [, page, id, secret = ""] = location.hash.match(/^#?(?:(\w+)\/)?([\w-]*)(?:\.(.*))?/);
const pages = new Map([["launch", launch], ["join", invitation], ["committee", organise], [undefined, session]]);
const open = (id && pages.get(page)) || welcome;
document.getElementById("home").hidden = open === welcome || open === launch;
open(id, secret).catch((error) => say("alert", error.message));
