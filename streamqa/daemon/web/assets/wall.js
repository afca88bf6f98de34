// Every channel as a tile, worst first, on one screen that is read from across a room.

import { get, isCritical, needsAttention, TIMEOUT_MILLISECONDS, worstFirst } from "./api.js";
import { h, patch } from "./dom.js";
import { METRICS } from "./metrics.js";
import { pictureOf, wantPictures } from "./wall_pictures.js";
import * as say from "./words.js";

const POLL_MILLISECONDS = 1000;
const LONG_NAME = 14; // characters
const TILE_ASPECT = 1.4; // a 16:9 picture with its lines of text

const [top, tiles] = [h("header.strip"), h("main.grid")];
let latest = null;
let answeredAt = performance.now();
let refused = false;

async function poll() {
  const next = new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  try {
    latest = await get("api/channels", { history: 0 });
    [answeredAt, refused] = [performance.now(), false];
  } catch (error) {
    refused = error.cause === 401;
  }
  next.then(poll);
  render();
}

function render() {
  const silent = performance.now() - answeredAt;
  const stale = silent > TIMEOUT_MILLISECONDS;
  const channels = worstFirst(latest?.channels ?? []);
  const [state, text] = stale ? ["stale", staleText(silent / 1000)] : summary(channels);
  document.title = `${text} · streamqa`;
  top.className = `strip ${state}`;
  const notice = !stale && [latest?.storage.problem && "Storage is failing", latest?.reload_ok === false && "Reload refused"];
  patch(top, [
    h("p.summary", { role: "status" }, text),
    h("p.trouble", (notice || []).filter(Boolean).join(" · ")),
    h("a", { href: "?" }, "Details"),
    h("time", say.clockTime(Date.now() / 1000)),
  ]);
  const columns = columnsFor(channels.length);
  tiles.style.gridTemplate = `repeat(${Math.ceil(channels.length / columns) || 1}, 1fr) / repeat(${columns}, 1fr)`;
  wantPictures(stale ? [] : channels.map((channel) => [channel.name, shownInput(channel)?.thumbnail]));
  patch(tiles, channels.map(stale ? unknownTile : tile));
}

function staleText(seconds) {
  if (refused) return "NO DATA: the password has changed. Load this page again";
  return `NO DATA for ${say.length(seconds)}: the daemon does not answer`;
}

function summary(channels) {
  const faulty = channels.filter(needsAttention).length;
  const waiting = channels.filter(({ state }) => state !== "ok").length;
  const of = `of ${say.count(channels.length, "channel")}`;
  if (faulty) return ["fault", `${faulty} ${of} ${faulty === 1 ? "needs" : "need"} attention`];
  if (waiting) return ["searching", `${waiting} ${of} not locked`];
  if (!channels.length) return ["searching", latest ? "This daemon has no channels" : "Loading"];
  return ["ok", `${say.count(channels.length, "channel")} OK`];
}

/** As many as make the tiles largest. */
function columnsFor(count) {
  const size = (columns) =>
    Math.min(tiles.clientWidth / columns, (TILE_ASPECT * tiles.clientHeight) / Math.ceil(count / columns));
  let best = 1;
  for (let columns = 2; columns <= count; columns++) if (size(columns) > size(best)) best = columns;
  return best;
}

/** The newest, but never a warning in place of a critical one. */
function shownFault({ faults }) {
  const gravest = faults.some(isCritical) ? faults.filter(isCritical) : faults;
  return gravest.reduce((newest, fault) => (fault.since > newest.since ? fault : newest), gravest[0]);
}

function shownInput(channel) {
  const name = shownFault(channel)?.input ?? worstOutput(channel)?.name;
  return channel.inputs.find((input) => input.name === name) ?? channel.inputs[1];
}

const viewerScore = (output) => (Object.keys(output.scores).length ? (output.viewer?.score ?? null) : null);

function worstOutput({ outputs, metrics: [metric] }) {
  const scored = outputs.filter(({ scores }) => scores[metric]);
  const byViewer = scored.every((output) => viewerScore(output) !== null);
  const sign = METRICS[metric].higher_is_better ? 1 : -1;
  const merit = (output) => (byViewer ? viewerScore(output) : sign * output.scores[metric].mean);
  return scored.sort((one, other) => merit(one) - merit(other))[0];
}

/** Beside an output's fault, never another output's good score. */
function score(channel) {
  const faulty = channel.outputs.find(({ name }) => name === shownFault(channel)?.input);
  const [output, [metric]] = [faulty ?? worstOutput(channel), channel.metrics];
  if (!output?.scores[metric]) return h("p.score", h("small", "no score"));
  if (viewerScore(output) !== null) return h("p.score", output.viewer.score.toFixed(0), h("small", output.viewer.reading));
  return h("p.score", say.score(metric, output.scores[metric].mean), h("small", metric));
}

/** Of the input whose picture is shown. Nothing where it has no sound track. */
function sound(channel) {
  const input = shownInput(channel);
  if (!input?.up || input.silent === null) return null;
  const has = (kind) => channel.faults.some((fault) => fault.input === input.name && fault.kind === kind);
  const words = channel.outputs.find(({ name }) => name === input.name)?.sound?.words;
  if (input.silent || has("silence")) return h("p.heard.wrong", "Silent");
  if (has("sound_mismatch")) return h("p.heard.wrong", "Wrong");
  if (has("lip_sync") && words) return h("p.heard.wrong", words.replace(/^sound is /, ""));
  return input.loudness !== null && h(has("loudness") ? "p.heard.wrong" : "p.heard", `${input.loudness.toFixed(0)} LUFS`);
}

function faultLines(channel) {
  const [fault, last] = [shownFault(channel), channel.last_fault];
  const age = (time) => say.age(latest.time - time);
  const more = channel.faults.length > 1 ? ` +${channel.faults.length - 1}` : "";
  if (fault) return [`${fault.title}${more}`, fault.input, age(fault.since)];
  if (channel.state !== "ok") return [channel.problem];
  return last ? [`Last: ${last.title}`, last.input, `${age(last.until)} ago`] : ["No fault"];
}

function frame(name, state, word, ...parts) {
  return h(
    `a.cell.${state}`,
    { "data-key": name, href: `?${new URLSearchParams({ channel: name })}`, title: name },
    h("div.face", h(name.length > LONG_NAME ? "h2.long" : "h2", name), ...parts.slice(0, 1), h("div.line", h("p.state", word), parts[1]), parts.slice(2)),
  );
}

function tile(channel) {
  const [what, where, when] = faultLines(channel);
  const picture = pictureOf(channel.name) ?? h("span", shownInput(channel)?.up ? "" : "No signal");
  return frame(
    channel.name,
    channel.state,
    say.stateName(channel.state),
    h("div.picture", picture, sound(channel)),
    score(channel),
    h("p.newest", h("b", what), h("span.where", h("span", where), h("span", when))),
  );
}

/** An old picture, score or green tile would be believed. */
const unknownTile = ({ name }) => frame(name, "stale", "Unknown", h("div.picture", h("span", "No data")));

document.body.className = "wall";
document.body.replaceChildren(top, tiles);
addEventListener("resize", render);
setInterval(render, POLL_MILLISECONDS); // also while a request hangs
poll();
