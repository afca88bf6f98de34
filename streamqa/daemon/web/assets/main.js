// Polls the daemon and updates the page. History, incidents and pictures are fetched only for what is in sight.

import { get, needsAttention, worstFirst } from "./api.js";
import { badge, channelCard } from "./channel.js";
import { h, patch } from "./dom.js";
import { incidentDetails, playInStep } from "./incident.js";
import * as say from "./words.js";

const POLL_MILLISECONDS = 1000;
const ALL_OPEN_UP_TO = 4; // channels; of more, only the first few that need attention start open
const EARLY_SECONDS = 5; // by which an incident may end before its fault begins
const LINK_WAIT_MILLISECONDS = 15000; // for an incident that is still being stored

const byId = (id) => document.getElementById(id);
const views = new Map();
const linked = Object.fromEntries(new URLSearchParams(location.search)); // from an alert or from the wall
let linkProblem = "";
let latest = null;
let lost = false;

function viewOf(name) {
  if (!views.has(name)) {
    views.set(name, { chosenOpen: name === linked.channel || null, open: false, histories: [], incidents: [], pictureTime: 0 });
  }
  return views.get(name);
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
  const channels = worstFirst(latest?.channels ?? []);
  channels.sort((one, other) => (other.name === linked.channel) - (one.name === linked.channel));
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
    linkProblem,
    !latest.reload_ok &&
      "The last reload failed, so the configuration from before it is still running. The log says why.",
    latest.storage.problem && `Storage is failing: ${latest.storage.problem}. Monitoring goes on.`,
  ].filter(Boolean);
}

const dialog = byId("incident");

function show(incident) {
  dialog.replaceChildren(...incidentDetails(incident));
  dialog.showModal();
}

/** An alert names its input and when its fault began. The incident is the newest that was going on then, or else the next. */
async function followLink({ channel, input, since }) {
  const answer = await get("api/incidents", { channel, limit: 1000 }).catch(() => null);
  const lasting = (answer?.incidents ?? []).filter((each) => each.input === input && each.ended >= since - EARLY_SECONDS);
  lasting.sort((one, other) => one.started - other.started);
  const incident = lasting.findLast((each) => each.started <= Number(since) + 1) ?? lasting[0];
  if (incident) show(incident);
  else if (answer?.enabled === false) linkProblem = "This alert has no incident, because state_dir is not set.";
  else if (performance.now() < LINK_WAIT_MILLISECONDS) setTimeout(followLink, POLL_MILLISECONDS, linked);
  else linkProblem = `No incident of ${input} is stored for this alert. It may have passed the retention limits.`;
}

const ACTIONS = {
  toggle: (view) => (view.chosenOpen = !view.open),
  metric: (view, name) => (view.metric = name),
  more: (view) => (view.allIncidents = !view.allIncidents),
  incident: (view, id) => show(view.incidents.find((incident) => incident.id === id)),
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
if (linked.channel && linked.input && linked.since) followLink(linked);
