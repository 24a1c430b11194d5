// What this browser keeps: the user's key, and the tokens of the decisions that they began or were sent.
// Each has an item of its own, so that two tabs cannot overwrite each other's.

const PREFIX = "ispot decision ";
const fallback = new Map(); // a browser may refuse to store anything

function read(name) {
  try {
    return JSON.parse(localStorage.getItem(name)) ?? fallback.get(name);
  } catch {
    return fallback.get(name);
  }
}

function write(name, value) {
  fallback.delete(name);
  try {
    if (value) localStorage.setItem(name, JSON.stringify(value));
    else localStorage.removeItem(name);
  } catch {
    fallback.set(name, value);
  }
}

export const key = () => read("ispot key")?.key ?? "";
export const isSignedIn = () => Boolean(read("ispot key")?.isTyped);
export const keepKey = (key, isTyped = false) => write("ispot key", key && { key, isTyped });

// An entry has a `kind`, which is "sessions" or "committees", an `id` and a `token`.
// It `isOwn` if it began here, and `isByKey` if the user was signed in then.
export const recall = (id) => read(PREFIX + id) ?? {};
export const remember = (entry) => write(PREFIX + entry.id, { ...recall(entry.id), ...entry, seen: Date.now() });
export const forget = (id) => write(PREFIX + id, null);

export function remembered() {
  try {
    return Object.keys(localStorage).filter((name) => name.startsWith(PREFIX)).map(read).filter((entry) => entry?.kind);
  } catch {
    return [];
  }
}

// Not crypto.randomUUID, which only a secure page has.
export const secret = () => [...crypto.getRandomValues(new Uint8Array(24))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
