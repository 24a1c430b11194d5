// One session over a WebSocket. It reconnects by itself, and sends an answer again until it has counted.

const WORTH_WAITING_OUT = ["store_unavailable", "rate_limited"];
const CLOSING = ["idle_timeout", "shutting_down"];
const FINAL = ["superseded", "unknown_session", "store_too_new"];

export class Connection {
  #socket = null;
  #answer = null;
  #failures = 0;
  #hasEnded = false;

  constructor(sessionId, token, onMessage) {
    this.resume = { type: "resume_session", session_id: sessionId, token };
    this.onMessage = onMessage;
    this.#open();
  }

  answer(message) {
    this.#answer = message;
    this.#send(message);
  }

  close() {
    this.#hasEnded = true;
    this.#socket.close();
  }

  #send(message) {
    if (message && this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #later(action, why) {
    if (this.#failures) this.onMessage({ type: "progress", text: why, done: 0 });
    setTimeout(() => this.#hasEnded || action(), Math.min(5000, 100 * 2 ** this.#failures++) * (0.5 + Math.random() / 2));
  }

  #open() {
    this.#socket = new WebSocket(new URL("v1/ws", location.href).href.replace(/^http/, "ws"));
    this.#socket.onopen = () => this.#send(this.resume);
    this.#socket.onmessage = (event) => this.#hasEnded || this.#receive(JSON.parse(event.data));
    this.#socket.onclose = () => this.#hasEnded || this.#later(() => this.#open(), "The server is away. Trying again…");
  }

  #receive(message) {
    if (message.type === "error") {
      if (CLOSING.includes(message.code)) return;
      if (WORTH_WAITING_OUT.includes(message.code)) {
        this.onMessage({ type: "progress", text: `${message.message} Trying again…`, done: 0 });
        this.#socket.close();
        return;
      }
      this.#answer = null;
      if (FINAL.includes(message.code)) this.close();
    } else if (message.request_id) {
      if (message.request_id === this.#answer?.request_id) return this.#send(this.#answer);
      this.#answer = null;
      this.#failures = 0;
    }
    this.onMessage(message);
  }
}
