// A session on the page. The server draws it and words it; this makes its controls act.
// Only an answer takes the session from another window, so opening the link disturbs no one.

import { inspectable } from "./inspect.js";
import { html, save, say } from "./dom.js";
import { recall, remember } from "./memory.js";
import { insist } from "./server.js";

const main = document.getElementById("main");
const one = (selector) => main.querySelector(selector);
const all = (selector) => [...main.querySelectorAll(selector)];
const data = (node, name) => node.dataset[name] && JSON.parse(node.dataset[name]);
const ANSWERS = /^(answer_|accept|undo)/;
const focusedId = () => document.activeElement.closest("#main [id]")?.id;

// A fold takes the focus on its summary.
function focusOn(id, how) {
  const node = id ? document.getElementById(id) : null, target = node?.matches("details") ? node.firstElementChild : node;
  target?.focus(how);
  return Boolean(target) && document.activeElement === target;
}

// Folds stay open when they are drawn anew, but for an answer's own, which has then done its job.
function keepingFolds(draw) {
  const open = all("details[id][open]:not(.answers *)").map(({ id }) => id);
  draw();
  for (const fold of all("details[id]")) fold.open ||= open.includes(fold.id);
}

export class Session {
  #request = "";
  #rates = []; // what has been given of the open request
  #undone = null;
  #isBusy = false;
  #sliding = null;

  constructor(id, token) {
    Object.assign(this, { id, token });
    main.addEventListener("click", ({ target }) => target.closest("button") && this.#press(target.closest("button")));
    main.addEventListener("submit", (event) => (event.preventDefault(), this.#read(event.target)));
    main.addEventListener("input", ({ target }) => target.dataset.stops && this.#slide(target));
    main.addEventListener("change", ({ target }) => target.dataset.stops && this.#letGo(target));
    this.#work(async () => {
      await this.#deliver(); // an answer that a reload, or closing the tab, cut short
      await this.#refresh();
    });
    setInterval(() => this.#follow(), 4000);
  }

  #call = (route, body) => insist(`v1/sessions/${this.id}/${route}`, { token: this.token, body });

  async #work(task) {
    if (this.#isBusy) return;
    this.#isBusy = true;
    main.ariaBusy = "true";
    const slow = setTimeout(() => say("status", "Working…"), 400);
    await task().catch((error) => say("alert", error.message));
    clearTimeout(slow);
    say("status");
    this.#isBusy = false;
    main.ariaBusy = "false";
  }

  async #follow() {
    if (this.#isBusy || document.hidden || !one("[data-looks]")) return;
    // Not as work, which would make the page deaf to a click meanwhile.
    await this.#refresh(undefined, this.#request).catch((error) => say("alert", error.message));
  }

  async #refresh(focus, unless = "") {
    const view = await this.#call(`view?unless=${unless}`);
    if (!view) return;
    document.title = `${view.title} · ISPOT`;
    say("title", view.title);
    say("subtitle", view.description);
    this.#draw(view, unless ? focusedId() : focus);
    // The result comes at once, and what takes more solving follows.
    if (!one("[data-over]")) return;
    this.#call("view?explained").then((full) => this.#explain(full), (error) => {
      one("#sureness")?.replaceChildren();
      say("alert", error.message);
    });
  }

  #explain(view) {
    if (view.request_id !== this.#request) return;
    const fresh = Object.assign(document.createElement("template"), { innerHTML: view.html }).content;
    const focus = focusedId();
    keepingFolds(() => all("[data-explained]").forEach((node) => node.replaceWith(fresh.getElementById(node.id))));
    if (focus && document.activeElement === document.body && !focusOn(focus, { preventScroll: true })) one(`#${focus} [tabindex]`)?.focus();
  }

  #draw(view, focus) {
    keepingFolds(() => (main.innerHTML = view.html)); // the server escapes users' text, and the page's policy runs no inline script
    this.#request = view.request_id;
    const kept = recall(this.id).drafts?.[this.#request];
    this.#rates = kept ?? (this.#undone && this.#undone.key === one(".parts")?.dataset.key ? this.#undone.rates : []);
    if (one("#inspect")) inspectable(one("#inspect"), one("#readout"), one("#take"));
    this.#showPart(focus);
  }

  #showPart(focus) {
    all(".parts form").forEach((form, place) => (form.hidden = place !== this.#rates.length));
    if (one(".footer > button")) one(".footer > button").disabled = this.#request === "q1" && !this.#rates.length;
    if (focusOn(focus) || (focus?.startsWith("change-") && focusOn("answers"))) return;
    const part = one(".parts form:not([hidden])") ?? main;
    (part.querySelector(".parts input:enabled") ?? part.querySelector(".question"))?.focus({ preventScroll: true });
    if (one(".lead").getBoundingClientRect().top < 0 && !one("[data-looks]")) one(".lead").scrollIntoView();
  }

  #send(message, focus) {
    const rates = ANSWERS.test(message.type) ? {} : { rates: this.#rates };
    remember({ id: this.id, unsent: { ...rates, ...message, request_id: this.#request } });
    return this.#work(async () => {
      say("alert");
      const isNoted = await this.#deliver();
      await this.#refresh(message.type === "revise" ? `change-${message.question}` : focus);
      // The focus stays among the answers, from where the top of the page may be out of sight.
      if (message.type === "revise" && !isNoted) {
        say("alert", `Your answers are updated. ${one("[data-over]") ? "The decision that follows from them" : "The next question"} is at the top of the page.`);
      }
    });
  }

  async #deliver() {
    const message = recall(this.id).unsent;
    if (!message) return;
    const notices = await this.#call("answers", message).then(
      ({ messages }) => messages.filter(({ type }) => type === "progress").map(({ text }) => text),
      ({ code, message }) => [code === "stale_request" ? "This session has gone on in another window. Here is where it stands." : message]);
    remember({ id: this.id, unsent: null });
    say("alert", notices.join("\n"));
    return notices.length > 0;
  }

  #press(button) {
    if (this.#isBusy) return;
    const message = data(button, "send");
    if (message?.type === "undo" && this.#rates.length) return this.#keep(this.#rates.slice(0, -1));
    this.#undone = data(button, "rest");
    if (message) this.#send(message, button.dataset.focus);
    else if ("cantSay" in button.dataset) this.#keep([...this.#rates, null]);
    else if (button.dataset.route) this.#work(() => this.#download(button.dataset));
    else if (button.id === "copy") this.#copy(one("#look").href, button);
  }

  #keep(rates) {
    if (rates.length === all(".parts form").length) return this.#send({ type: "answer_mrs", rates });
    remember({ id: this.id, drafts: { [this.#request]: (this.#rates = rates) } });
    this.#showPart();
  }

  async #whyNot() {
    const name = encodeURIComponent(one("#why-not-name").value.slice(0, 300));
    one("#why-not-answer").textContent = await this.#call(`why-not?name=${name}`).then(({ text }) => text, ({ message }) => message);
  }

  async #read(form) {
    if (form.id === "why-not") return this.#whyNot(); // it changes nothing, so it holds nothing up
    const { step, revise, limit } = data(form, "then"), input = form.querySelector("input");
    let value = null, isRead = Boolean(limit) && !input.value.trim();
    if (!isRead) {
      await this.#work(() => insist("v1/amounts/read", { body: { ...data(form, "read"), text: input.value.slice(0, 200) } }).then(
        (amount) => ([value, isRead] = [amount.value, true]),
        (error) => (form.querySelector(".complaint").textContent = error.message)));
    }
    if (!isRead || this.#isBusy) return;
    form.querySelector(".complaint").textContent = "";
    if (limit) this.#send({ type: "set_limits", limits: { [limit]: value } }, input.id);
    else if (revise) this.#send({ type: "revise", question: revise, answer: value / step });
    else this.#keep([...this.#rates, value / step]);
  }

  #slide(slider) {
    const [, words, number] = data(slider, "stops")[slider.value];
    clearTimeout(this.#sliding);
    slider.ariaValueText = words;
    slider.closest(".limited").querySelector("form input").value = number;
  }

  // Arrow keys let go after every step, so it waits for the last.
  #letGo(slider) {
    const limits = { [slider.dataset.objective]: data(slider, "stops")[slider.value][0] };
    clearTimeout(this.#sliding);
    this.#sliding = setTimeout(() => (this.#isBusy ? this.#letGo(slider) : this.#send({ type: "set_limits", limits }, slider.id)), 500);
  }

  async #download({ route, file }) {
    const content = await this.#call(`${route}&decided_by=${encodeURIComponent(one("#decided-by")?.value ?? "")}`);
    save(content, file);
  }

  // Only a secure page has a clipboard.
  async #copy(link, button) {
    try {
      await navigator.clipboard.writeText(link);
      button.textContent = "Copied";
    } catch {
      const box = html("input", { readonly: "", value: link, "aria-label": "The link", onfocus: ({ target }) => target.select() });
      button.replaceWith(box);
      box.focus();
    }
  }
}
