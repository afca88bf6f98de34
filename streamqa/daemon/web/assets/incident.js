// An incident as a row in a list, and in full with its evidence.

import { h } from "./dom.js";
import * as say from "./words.js";

const LEAD_IN_SECONDS = 3;

const lasted = ({ ongoing, duration }) => (ongoing ? "ongoing" : duration > 0 && say.length(duration));

export function incidentRow(incident, now) {
  const { id, kind, input, started, events, evidence } = incident;
  const total = Object.values(events).reduce((sum, number) => sum + number, 0);
  const facts = [
    `${say.length(Math.max(now - started, 1))} ago`,
    lasted(incident),
    total > 1 && say.count(total, "event"),
  ];
  return h(
    "li",
    { "data-key": id },
    h(
      "button.incident",
      { "data-action": "incident", value: id },
      h(
        "span.screen",
        evidence.output_picture && h("img", { src: evidence.output_picture.url, alt: "", loading: "lazy" }),
      ),
      h(
        "span.what",
        h("span", h("strong", say.kindName(kind)), ` on ${input}`),
        h("span.hint", facts.filter(Boolean).join(" · ")),
      ),
      h("time.hint", say.clockTime(started)),
    ),
  );
}

export function incidentDetails(incident) {
  const { channel, kind, input, started, detail, events, scores, evidence } = incident;
  const held = Object.entries(events).map(([name, number]) => `${say.kindName(name)} × ${number}`);
  const clips = [
    ["Reference", evidence.reference_clip],
    ["Output", evidence.output_clip],
  ].filter(([, clip]) => clip);
  return [
    h(
      "header",
      h(
        "div",
        h("h2", { id: "incident-title" }, `${say.kindName(kind)} on ${input}`),
        h("p.hint", [channel, say.dateAndTime(started), lasted(incident), ...held].filter(Boolean).join(" · ")),
        detail && h("p", detail),
      ),
      h("button.plain", { "data-action": "close" }, "Close"),
    ),
    evidence.heat_map &&
      h(
        "div.figures",
        picture(evidence.reference_picture, "Reference"),
        picture(evidence.output_picture, "Output"),
        picture(evidence.heat_map, "Where they differ", heatLegend(evidence.heat_map)),
      ),
    h(
      "div.figures",
      clips.map(([title, clip]) => player(clip, title)),
      h(
        "div.numbers",
        scoreTable(scores),
        clips.length > 1 && h("button.plain", { "data-action": "play" }, "Play both clips in step"),
      ),
    ),
    !Object.keys(evidence).length && h("p.hint", "No pictures or clips could be kept for this incident."),
  ].filter(Boolean);
}

function picture({ url }, title, ...extra) {
  return h(
    "figure",
    h("a.screen", { href: url, target: "_blank" }, h("img", { src: url, alt: title })),
    h("figcaption", title, extra),
  );
}

function heatLegend({ title, ends, colours }) {
  const ramp = h("span.ramp");
  ramp.style.background = `linear-gradient(to right, ${colours.join()})`;
  return h("span.heat.hint", `${title} ${ends[0]}`, ramp, String(ends[1]));
}

function player({ url, moment }, title) {
  const video = h("video", { src: `${url}#t=${moment}`, controls: true, playsinline: true, "data-moment": moment });
  const caption = h("figcaption", `${title} clip`, h("a", { href: url, download: true }, "Download"));
  video.addEventListener("error", () =>
    video.replaceWith(h("p", "This browser cannot play this codec. Download the clip.")),
  );
  return h("figure", h("div.screen", video), caption);
}

function scoreTable(scores) {
  const rows = Object.entries(scores).map(([metric, { mean, worst }]) =>
    h("tr", h("th", { scope: "row" }, metric), h("td", say.score(metric, mean)), h("td", say.score(metric, worst))),
  );
  return (
    rows.length > 0 &&
    h(
      "table",
      h(
        "tr",
        ["Around it", "Mean", "Worst"].map((text) => h("th", text)),
      ),
      rows,
    )
  );
}

/** Start every clip the same time before the event. Only the last, the output's, is heard. */
export function playInStep(dialog) {
  const videos = [...dialog.querySelectorAll("video")];
  const leadIn = Math.min(LEAD_IN_SECONDS, ...videos.map((video) => Number(video.dataset.moment)));
  for (const video of videos) {
    video.currentTime = video.dataset.moment - leadIn;
    video.muted = video !== videos.at(-1);
    video.play().catch(() => {}); // the error listener has its say
  }
}
