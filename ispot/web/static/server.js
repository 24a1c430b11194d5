// Calls to the server. A refusal becomes an Error with the server's `code`.

import { say } from "./dom.js";
import { key as storedKey } from "./memory.js";

const PASSING = ["away", "store_unavailable", "rate_limited", "shutting_down", "too_many_connections"];
// The server's words for this are written for programmers.
const PLAINER = new Map([["unknown_session", "This decision has been deleted, or its link is incomplete or was replaced."]]);
const failure = (code, message) => Object.assign(new Error(message), { code });

// A token goes without the key, since a server refuses it beside any key but its owner's.
export async function call(path, { body, token, key = token ? "" : storedKey(), method = body ? "POST" : "GET" } = {}) {
  const headers = { "Content-Type": "application/json", ...(key && { Authorization: `Bearer ${key}` }), ...(token && { "X-Session-Token": token }) };
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw failure("away", "The server cannot be reached, or it broke off an upload that is too large.");
  });
  if (response.status === 204) return null;
  if (response.ok && response.headers.has("Content-Disposition")) return response.blob();
  // A proxy refuses, or asks for a sign-in, with a page of its own.
  const reply = await response.json().catch(() => null);
  if (reply?.type === "error") throw failure(reply.code, PLAINER.get(reply.code) ?? reply.message);
  if (response.status === 413) throw failure("proxy", "The files are larger than a proxy in front of this server accepts (HTTP 413).");
  if (reply && response.ok) return reply;
  throw failure(response.status >= 500 ? "away" : "proxy",
    `Something in front of this server answered in its place (HTTP ${response.status}). Reload the page, and sign in if it asks.`);
}

// For what is safe to repeat, as every answer is.
export async function insist(path, how) {
  for (let failures = 0; ; failures++) {
    try {
      return await call(path, how);
    } catch (error) {
      if (!PASSING.includes(error.code)) throw error;
      if (failures) say("status", `${error.code === "away" ? "The server is away." : error.message} Trying again…`);
      await new Promise((resolve) => setTimeout(resolve, Math.min(5000, 100 * 2 ** failures) * (0.5 + Math.random() / 2)));
    }
  }
}
