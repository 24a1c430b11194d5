// An ISPOT client for Node.js, written from protocol/README.md.
//
//   node client.js ws://127.0.0.1:8765/v1/ws
//
// Run like that, it plays the paper's simulated decision maker and prints the result.

import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import WebSocket from "ws";

const TRY_AGAIN = ["idle_timeout", "shutting_down", "store_unavailable", "rate_limited", "too_many_connections"];

// `dm` has rates(request), compare(request) and, if it likes, choose(request).
export async function decide(url, problem, dm, { options = {}, apiKey } = {}) {
  let opening = { type: "start_session", problem, options };
  let answer = null;

  async function answerTo(request) {
    if (request.type === "request_mrs") return { type: "answer_mrs", rates: await dm.rates(request) };
    if (request.type === "confirm_improvement") return { type: "answer_improvement", prefer: await dm.compare(request) };
    return { type: "answer_choice", choice: (await dm.choose?.(request)) ?? request.default };
  }

  let failures = 0;
  // Resolves with the result, or with null if the connection ends first.
  const connect = () => new Promise((resolve, reject) => {
    const socket = new WebSocket(url, { headers: apiKey ? { Authorization: `Bearer ${apiKey}` } : {} });
    const end = (settle, value) => (settle(value), socket.close());

    async function receive(message) {
      if (message.type === "session_started") {
        opening = { type: "resume_session", session_id: message.session_id, token: message.token };
      } else if (message.type === "preferred_solution") {
        end(resolve, message);
      } else if (message.type === "error") {
        if (!TRY_AGAIN.includes(message.code)) throw new Error(`${message.code}: ${message.message}`);
        socket.close();
      } else if (["request_mrs", "confirm_improvement", "request_choice"].includes(message.type)) {
        if (answer?.request_id !== message.request_id) {
          answer = { ...(await answerTo(message)), request_id: message.request_id };
          failures = 0;
        }
        socket.send(JSON.stringify(answer));
      }
    }

    socket.on("open", () => socket.send(JSON.stringify(opening)));
    socket.on("message", (data) => receive(JSON.parse(data)).catch((error) => end(reject, error)));
    socket.on("error", (error) => opening.type === "start_session" && reject(error));
    socket.on("close", () => resolve(null));
  });

  while (failures < 30) {
    const result = await connect();
    if (result) return result;
    await sleep(Math.min(5000, 100 * 2 ** failures++) * (0.5 + Math.random() / 2));
  }
  throw new Error("The server stayed away.");
}

if (import.meta.url === pathToFileURL(process.argv[1] ?? "").href) {
  const loss = ({ f1, f2, f3 }) => 101700 * f1 + (f2 - 40000) ** 2 + (f3 - 45000) ** 2;
  const slopes = ({ f2, f3 }) => ({ f1: 101700, f2: 2 * (f2 - 40000), f3: 2 * (f3 - 45000) });
  const dm = {
    rates: ({ at, pairs }) => pairs.map(({ gain, pay }) => slopes(at)[gain] / slopes(at)[pay]),
    compare: ({ current, candidate }) => (loss(candidate.objectives) < loss(current.objectives) ? "candidate" : "current"),
  };
  const url = process.argv[2] ?? "ws://127.0.0.1:8765/v1/ws";
  console.log(JSON.stringify(await decide(url, "sakawa-1980", dm, { apiKey: process.env.ISPOT_API_KEY })));
}
