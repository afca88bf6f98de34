// Numbers and states as a person would say them.

import { KINDS, METRICS } from "./metrics.js";

const STATES = { ok: "OK", starting: "Starting", searching: "Searching", fault: "Fault", down: "Down" };

export const stateName = (state) => STATES[state] ?? state;
export const kindName = (kind) => KINDS[kind]?.title ?? kind;
export const isFault = (kind) => KINDS[kind]?.is_fault ?? true;
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const clockTime = (unix) => new Date(unix * 1000).toLocaleTimeString([], { hourCycle: "h23" });

export function dateAndTime(unix) {
  const date = new Date(unix * 1000).toLocaleDateString([], { day: "numeric", month: "short", year: "numeric" });
  return `${date}, ${clockTime(unix)}`;
}

export function score(metric, value) {
  const { decimals = 4, unit = "" } = METRICS[metric] ?? {};
  return value === null || value === undefined ? "–" : `${value.toFixed(decimals)} ${unit}`.trim();
}

export function length(seconds) {
  if (seconds < 9.95) return `${seconds.toFixed(seconds < 1 ? 2 : 1)} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const age = (seconds) => (seconds < 10 ? `${Math.max(Math.round(seconds), 0)} s` : length(seconds));
export const delay = (seconds) => `${Math.abs(seconds).toFixed(2)} s ${seconds < -0.005 ? "ahead" : "behind"}`;
export const bitrate = (bits) => (bits < 1e6 ? `${Math.round(bits / 1e3)} kb/s` : `${(bits / 1e6).toFixed(1)} Mb/s`);
