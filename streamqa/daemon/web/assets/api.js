// The daemon's JSON routes.

export const TIMEOUT_MILLISECONDS = 4000;

export async function get(path, query) {
  // Against the bare address, because `fetch` refuses one that was opened as user:password@host.
  const url = new URL(`${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS) });
  if (!response.ok) throw new Error(response.statusText, { cause: response.status });
  return response.json();
}

const WORST_FIRST = ["down", "fault", "searching", "starting", "ok"];

export const isCritical = ({ severity }) => severity === "critical";
export const needsAttention = ({ state }) => state === "down" || state === "fault";

/** Channels that are equally well keep the configuration's order, so that they do not jump about. */
export function worstFirst(channels) {
  const rank = ({ state, faults }) => 2 * WORST_FIRST.indexOf(state) - faults.some(isCritical);
  return [...channels].sort((one, other) => rank(one) - rank(other));
}
