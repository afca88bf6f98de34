// Polls the daemon and updates the page. History, incidents and pictures are fetched only for what is in sight.

import { badge, channelCard } from "./channel.js";
import { h, patch } from "./dom.js";
import { incidentDetails, playInStep } from "./incident.js";
import * as say from "./words.js";

const POLL_MILLISECONDS = 1000;
const TIMEOUT_MILLISECONDS = 4000;
const ALL_OPEN_UP_TO = 4; // channels; of more, only the first few that need attention start open
const WORST_FIRST = ["down", "fault", "searching", "starting", "ok"];

const byId = (id) => document.getElementById(id);
const views = new Map();
let latest = null;
let lost = false;

function viewOf(name) {
  if (!views.has(name)) {
    views.set(name, { chosenOpen: null, open: false, histories: [], incidents: [], pictureTime: 0 });
  }
  return views.get(name);
}

async function get(path, query) {
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, {
    signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS),
  });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function fetchDetails(name) {
  const view = viewOf(name);
  view.pictureTime = Math.floor(latest.time);
  await Promise.allSettled([
    get("api/channels", { channel: name }).then(({ channels }) => (view.histories = channels[0]?.outputs ?? [])),
    get("api/incidents", { channel: name }).then(({ incidents }) => (view.incidents = incidents)),
  ]);
}

function channelsInSight() {
  return [...byId("channels").querySelectorAll(".channel:has(.body)")]
    .filter((card) => card.getBoundingClientRect().bottom > 0 && card.getBoundingClientRect().top < innerHeight)
    .map((card) => card.dataset.key);
}

async function poll() {
  const next = new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  try {
    latest = await get("api/channels", { history: 0 });
    lost = false;
  } catch {
    lost = true;
  }
  try {
    render();
    if (!lost && !document.hidden) {
      await Promise.all(channelsInSight().map(fetchDetails));
      render();
    }
  } finally {
    next.then(poll);
  }
}

function render() {
  const channels = [...(latest?.channels ?? [])];
  channels.sort((one, other) => WORST_FIRST.indexOf(one.state) - WORST_FIRST.indexOf(other.state));
  const [state, text] = summary(channels);
  patch(byId("summary"), [badge(state, text)]);
  document.title = `${text} · streamqa`;
  patch(
    byId("notices"),
    notices().map((notice) => h("p.notice", notice)),
  );
  byId("version").textContent = latest
    ? `streamqa ${latest.version}${latest.shard ? ` · shard ${latest.shard}` : ""}`
    : "";
  byId("filter").hidden = channels.length <= ALL_OPEN_UP_TO && !byId("filter").value;
  // Without the daemon the channels go too: an old score or a green badge would be believed.
  patch(byId("channels"), lost ? [] : cards(channels));
}

function cards(channels) {
  const wanted = byId("filter").value.trim().toLowerCase();
  const found = channels.filter(({ name }) => name.toLowerCase().includes(wanted));
  if (!found.length)
    return [h("p.empty", wanted ? "No channel has that in its name." : "This daemon has no channels.")];
  return found.map((channel, index) => {
    const view = viewOf(channel.name);
    view.open =
      view.chosenOpen ?? (found.length <= ALL_OPEN_UP_TO || (index < ALL_OPEN_UP_TO && needsAttention(channel)));
    return channelCard(channel, view, latest.time, latest.storage.enabled);
  });
}

const needsAttention = ({ state }) => state === "down" || state === "fault";

function summary(channels) {
  if (lost) return ["down", "No contact"];
  const share = (part) => (channels.length === 1 ? "The channel" : `${part} of ${channels.length} channels`);
  const faulty = channels.filter(needsAttention).length;
  const waiting = channels.filter(({ state }) => state !== "ok").length;
  if (faulty) return ["fault", `${share(faulty)} ${faulty === 1 ? "needs" : "need"} attention`];
  if (waiting) return ["searching", `${share(waiting)} ${waiting === 1 ? "is" : "are"} not locked`];
  return ["ok", `${say.count(channels.length, "channel")} OK`];
}

function notices() {
  if (lost) {
    const since = latest ? ` It last answered at ${say.clockTime(latest.time)}.` : "";
    return [`Lost contact with the daemon.${since} Nothing is shown until it is back; this page keeps trying.`];
  }
  return [
    !latest.reload_ok &&
      "The last reload failed, so the configuration from before it is still running. The log says why.",
    latest.storage.problem && `Storage is failing: ${latest.storage.problem}. Monitoring goes on.`,
  ].filter(Boolean);
}

const dialog = byId("incident");
const ACTIONS = {
  toggle: (view) => (view.chosenOpen = !view.open),
  metric: (view, name) => (view.metric = name),
  more: (view) => (view.allIncidents = !view.allIncidents),
  incident(view, id) {
    dialog.replaceChildren(...incidentDetails(view.incidents.find((incident) => incident.id === id)));
    dialog.showModal();
  },
  play: () => playInStep(dialog),
  close: () => dialog.close(),
};

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-action]");
  if (!button) return;
  const card = button.closest(".channel");
  ACTIONS[button.dataset.action](card && viewOf(card.dataset.key), button.value);
  render();
});
dialog.addEventListener("close", () => dialog.replaceChildren());
byId("filter").addEventListener("input", render);

poll();
