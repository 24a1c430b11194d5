// A committee's two pages: the organiser's, and the invitation that a member claims.

import { busy, button, card, confirmed, entitle, html, save, say, show } from "./dom.js";
import { recall, remember, remembered, secret } from "./memory.js";
import { call, insist } from "./server.js";

const POLL_MS = 3000;
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// Only the click claims it, so a mail scanner or a link's preview uses nothing up.
export async function invitation(id, code) {
  const seat = remembered().find((entry) => entry.invitation === code);
  if (seat) return location.replace(`#${seat.id}.${seat.token}`);
  const { name, member, claimed } = await insist(`v1/committees/${id}/invitation`, { body: { invitation: code }, key: "" });
  entitle(name);
  const join = () => busy("Joining…", async () => {
    // With the same claim, a join whose reply went missing can be repeated.
    const claim = recall(code).claim ?? secret();
    remember({ id: code, claim });
    const { session_id: session, token } = await insist(`v1/committees/${id}/join`, { body: { invitation: code, claim }, key: "" });
    remember({ kind: "sessions", id: session, token, invitation: code });
    location.replace(`#${session}.${token}`);
  });
  show(html("div", { class: "narrow" }, claimed && !recall(code).claim
    ? card("This invitation has been used",
      html("p", {}, `It was for ${member}, and works once. Open it in the browser in which you first used it, and your answers are there.`),
      html("p", {}, "If that was not you, or you no longer have that browser, ask the organiser for a new invitation."))
    : card(`An invitation for ${member}`,
      html("p", {}, "A committee decides this. You answer a few questions on your own, and ISPOT finds the compromise that is fairest to all members."),
      html("p", { class: "muted small" }, "The invitation works once. After that, this browser keeps your place, and no one else can answer for you."),
      html("div", { class: "row" }, button(`Join as ${member}`, join, { class: "primary" })))));
}

function copier(link, name) {
  const field = html("input", { type: "text", readonly: "", value: link, "aria-label": `Invitation for ${name}`, onfocus: () => field.select() });
  const copy = button("Copy", async () => {
    field.select();
    // Only a secure page has a clipboard.
    const isCopied = await navigator.clipboard?.writeText(link).then(() => true, () => false);
    copy.textContent = isCopied || document.execCommand("copy") ? "Copied" : "Press Ctrl-C";
  }, { "aria-label": `Copy the invitation for ${name}` });
  return html("div", { class: "row small" }, field, copy);
}

const standing = ({ status, answered }) =>
  ({ invited: "Not yet joined", joined: "Joined", answering: `${counted(answered, "answer")} so far`, finished: "Finished" })[status];

export async function organise(id, token) {
  const reach = (route, body) => call(`v1/committees/${id}${route}`, { token, body });
  const [tally, list] = [html("p", { role: "status" }), html("ul", { class: "entries" })];
  const [actions, outcome] = [html("div", { class: "stack" }), html("div", { class: "stack" })];
  const rows = new Map();
  let revision = null;

  async function reissue({ name, claimed }) {
    const consequence = (claimed ? `${name}'s present link stops working, and the answers so far are kept.` : "The old one stops working.")
      + " The report will say that the invitation was issued anew.";
    if (!await confirmed(`A new invitation for ${name}?`, consequence, "Issue it")) return;
    await busy("Working…", async () => {
      const { invitation: code } = await reach("/reissue", { member: name });
      remember({ id, invitations: { ...recall(id).invitations, [name]: code } });
      await refresh();
      rows.get(name).node.querySelector("input")?.focus();
    });
  }

  // A row is drawn again only when it changes, so that polling never takes the focus or a selection.
  function draw(member) {
    const { name, status, claimed, reissued } = member, { invitations = {} } = recall(id);
    const code = !claimed && Object.hasOwn(invitations, name) && invitations[name];
    const look = JSON.stringify([member, code]), old = rows.get(name);
    if (old?.look === look) return;
    const node = html("li", {},
      html("div", { class: "ends" }, html("h3", {}, name), html("span", { class: `badge ${status === "finished" ? "done" : ""}` }, standing(member))),
      code && copier(new URL(`#join/${id}.${code}`, location.href).href, name),
      html("div", { class: "row small" },
        button(code ? "Replace it" : "New invitation", () => reissue(member), { class: "quiet", "aria-label": `New invitation for ${name}` }),
        reissued > 0 && html("span", { class: "muted" }, `Issued anew ${reissued === 1 ? "once" : `${reissued} times`}.`)));
    if (old) old.node.replaceWith(node);
    else list.append(node);
    rows.set(name, { look, node });
  }

  const download = (label, route, file, attributes) => button(label, () => busy("Writing…", async () => save(await reach(route), file)), attributes);
  const ask = () => busy("Working…", async () => {
    const { asked } = await reach("/ask", {});
    await refresh();
    say("alert", asked.length ? `A few more questions wait for ${asked.join(", ")}. Tell them to open their invitation again.` : "No member who has finished needs to be asked more.");
  });

  async function refresh() {
    const committee = await reach("?compromise=false"), { members } = committee;
    entitle(committee.name, "You organise this committee. You see who has finished, but cannot answer for anyone.");
    members.forEach(draw);
    const text = `${members.filter(({ status }) => status === "finished").length} of ${members.length} have finished.`;
    if (tally.textContent !== text) tally.textContent = text;
    if (committee.revision === revision) return;
    if (members.every(({ status, answered }) => status !== "finished" && !answered)) {
      actions.replaceChildren();
      outcome.replaceChildren(card("The compromise", html("p", { class: "muted" }, "It appears here as soon as a member has answered.")));
    } else {
      const view = await reach("/view");
      outcome.innerHTML = view.html; // the server escapes users' text
      actions.replaceChildren(html("div", { class: "row" },
        download("Download the report", "/report?format=html", "committee-report.html", { class: "primary" }),
        view.plan && download(`Plan (${view.plan})`, `/plan?format=${view.plan}`, `plan.${view.plan}`),
        view.should_ask && button("Ask them about it", ask)));
      outcome.querySelector(".card").append(actions);
    }
    revision = committee.revision;
  }

  await refresh();
  remember({ kind: "committees", id, token: token || recall(id).token });
  const isLocal = /^(localhost|127\.|\[::1\])/.test(location.hostname);
  document.getElementById("main").replaceChildren(html("div", { class: "columns committee" },
    html("div", { class: "stack" }, card("Members", tally,
      html("p", { class: "muted small" }, "Send each member their own link. It works once, for whoever joins with it first."),
      isLocal && html("p", { class: "note small" }, "These links work on this computer only. For others, start ISPOT with: ispot open --host 0.0.0.0"),
      list)),
    outcome));
  const poll = async () => {
    if (!document.hidden) await refresh().then(() => say("status"), (error) => say("status", error.message));
    setTimeout(poll, POLL_MS);
  };
  setTimeout(poll, POLL_MS);
}
