// One channel: its state, a tile for each input, history, the A/B comparison and recent incidents.

import { chart, seriesClass } from "./chart.js";
import { h } from "./dom.js";
import { incidentRow } from "./incident.js";
import { METRICS } from "./metrics.js";
import * as say from "./words.js";

const INCIDENTS_AT_FIRST = 4;

export const badge = (state, text = say.stateName(state)) => h(`span.badge.${state}`, text);

/** The one word for an output. Nothing while it has no viewer's score. */
export const reading = (viewer) => viewer?.reading && h(`span.reading.${viewer.reading}`, viewer.reading);

/** `view` is what the reader has chosen and what was fetched for this channel alone. */
export function channelCard(channel, view, now, storing) {
  const metric = channel.metrics.includes(view.metric) ? view.metric : channel.metrics[0];
  return h(
    `section.channel.${channel.state}`,
    { "data-key": channel.name },
    h(
      "header",
      h("h2", h("button", { "data-action": "toggle", "aria-expanded": String(view.open) }, channel.name)),
      badge(channel.state),
      h("p.problem", channel.problem),
      h("p.facts", view.open ? facts(channel) : glance(channel, metric)),
    ),
    view.open &&
      h(
        "div.body",
        h(
          "ul.faults",
          channel.faults.map((fault) => faultRow(fault, now)),
        ),
        h(
          "div.tiles",
          channel.inputs.map((input, index) => tile(channel, input, index - 1, metric, view, now)),
        ),
        h(
          "div.panels",
          h(
            "section.history",
            h("header", h("h3", "History"), metricChoice(channel, metric)),
            chart(view.histories, metric, now, view.incidents),
          ),
          h("div.side", comparison(channel, metric), incidents(view, now, storing)),
        ),
      ),
  );
}

function faultRow({ input, kind, text, action, since }, now) {
  return h("li", { "data-key": `${input} ${kind}` }, h("b", text), ` · for ${say.age(now - since)}`, h("p.hint", action));
}

function facts({ lag, overloaded, thinning, restarts, window }) {
  return [
    overloaded ? h("b", "Too slow to decode every frame") : thinning && h("b", "Short of CPU: scoring fewer frames"),
    restarts > 0 && h("span", say.count(restarts, "restart")),
    lag !== null && h("span", `Analysis lag ${lag.toFixed(1)} s`),
    h("span", `Scores over ${window} s`),
  ];
}

function glance({ outputs }, metric) {
  return [
    h("span", metric),
    outputs.map(({ name, scores, viewer }) =>
      h("span", name, " ", h("strong", say.score(metric, scores[metric]?.mean)), " ", reading(viewer)),
    ),
  ];
}

function metricChoice({ metrics }, chosen) {
  const button = (name) =>
    h(
      "button",
      { "data-action": "metric", value: name, title: METRICS[name].use, "aria-pressed": String(name === chosen) },
      name,
    );
  return h("div.choice", { role: "group", "aria-label": "Metric" }, metrics.map(button));
}

function tile(channel, input, outputIndex, metric, view, now) {
  const output = channel.outputs[outputIndex];
  const format = input.up &&
    input.width > 0 && [
      `${input.width}×${input.height}`,
      input.rate && `${Number(input.rate.toFixed(2))} fps`,
      input.codec,
      input.bitrate && say.bitrate(input.bitrate),
      input.download_ratio > 1 && `segments take ${input.download_ratio.toFixed(1)}× their length to fetch`,
      input.missing_segments && `${input.missing_segments} missing segment${input.missing_segments > 1 ? "s" : ""}`,
    ];
  return h(
    "article.tile",
    { "data-key": input.name },
    h(
      "div.screen",
      { role: "group", "aria-label": `Current picture of ${input.name}` },
      input.thumbnail && input.width > 0
        ? h("img", { src: `${input.thumbnail}&at=${view.pictureTime}`, alt: "", loading: "lazy" })
        : h("p", h("b", input.up ? "Waiting for a picture" : "No signal"), input.problem),
      h("div.marks", marks(channel, input, output, now)),
    ),
    h(
      "div.about",
      h(
        "header",
        h(output ? `h3.swatch.${seriesClass(outputIndex)}` : "h3", output ? input.name : "Reference"),
        output?.aligned && output.delay !== null && h("span.delay", say.delay(output.delay)),
      ),
      h("p.format", format ? format.filter(Boolean).join(" · ") : "–"),
      h("p.source", { title: input.source }, input.source),
      output ? scores(channel, output, metric) : h("p.role", referenceRole(channel)),
      sound(input, output),
      output && notes(output),
    ),
  );
}

function sound({ loudness, silent }, output) {
  const parts = [silent ? "silent" : output?.sound?.words, !silent && loudness !== null && `${loudness.toFixed(1)} LUFS`];
  return silent !== null && h("p.counts.sound", `Sound: ${parts.filter(Boolean).join(" · ").replace(/^sound is /, "")}`);
}

function referenceRole({ outputs }) {
  const locked = outputs.filter(({ aligned }) => aligned).length;
  return [
    h("strong", `${locked} of ${outputs.length}`),
    ` ${outputs.length === 1 ? "output" : "outputs"} locked to it`,
  ];
}

function marks({ faults, inputs }, input, output, now) {
  if (!input.up) return [];
  const mark = (state, title, since) => badge(state, `${title} · ${say.age(now - since)}`);
  const own = faults.filter((fault) => fault.input === input.name).map(({ title, since }) => mark("fault", title, since));
  const breaks = (output?.active_events ?? []).filter(({ kind }) => !say.isFault(kind));
  if (own.length || breaks.length) return [own, breaks.map(({ kind, since }) => mark("searching", say.kindName(kind), since))];
  return [
    output && !output.aligned && badge("searching", inputs[0].up ? "Searching for the reference" : "Waiting for the reference"),
    (input.black || input.still) && badge("searching", input.black ? "Black picture" : "Still picture"),
  ];
}

function scores({ metrics }, output, chosen) {
  const main = output.scores[chosen];
  const { matched, dropped, repeated, unreferenced } = output.counts;
  const unscored = unreferenced ? ` · ${unreferenced} without a reference` : "";
  return [
    h(
      "p.headline",
      h("strong", say.score(chosen, main?.mean)),
      h("span", chosen),
      !main && h("span.reading", "no score"),
    ),
    main && output.viewer && viewerLine(output.viewer),
    h(
      "dl.scores",
      metrics
        .filter((metric) => metric !== chosen)
        .map((metric) => h("div", h("dt", metric), h("dd", say.score(metric, output.scores[metric]?.mean)))),
    ),
    h("p.counts", `${say.count(matched, "frame")} matched · ${dropped} dropped · ${repeated} repeated${unscored}`),
  ];
}

function viewerLine(viewer) {
  if (viewer.score === null) return h("p.viewer", `No viewer's score: ${viewer.detail}`);
  const margin = viewer.margin ? ` ± ${Math.max(viewer.margin, 0.1).toFixed(1)}` : "";
  return h(
    "p.viewer",
    { title: `The estimated mean of ${viewer.model} over the last 30 s, out of 100, with its 95% margin` },
    h("span", "Viewer's score ", h("b", viewer.score.toFixed(1)), margin),
    reading(viewer),
  );
}

function notes({ warnings, adjustments }) {
  return h(
    "ul.notes",
    warnings.map((text) => h("li.warning", text)),
    adjustments.map((text) => h("li", text)),
  );
}

function comparison({ outputs, comparisons, verdicts }, metric) {
  if (outputs.length < 2) return null;
  const rows = comparisons
    .filter((row) => row.metric === metric)
    .map((row) => {
      const side = (name) => seriesClass(outputs.findIndex((output) => output.name === name));
      const other = row.leader === row.output ? row.baseline : row.output;
      return h(
        "div.duel",
        verdicts.map(({ output, sentence }) => output === row.output && h("p.verdict", sentence)),
        h(
          "p",
          row.leader
            ? [
                h("strong", row.leader),
                ` beats ${other} by ${say.score(metric, Math.abs(row.mean_difference))} ${metric}`,
              ]
            : `No clear leader between ${row.baseline} and ${row.output}`,
        ),
        h(
          "svg.bar",
          { "aria-hidden": "true" },
          h(`rect.${side(row.baseline)}`, { width: "100%", height: "100%" }),
          h(`rect.${side(row.output)}`, { x: `${100 - row.win_ratio * 100}%`, width: "100%", height: "100%" }),
        ),
        h(
          "p.hint",
          `${row.output} wins ${Math.round(row.win_ratio * 100)}% of ${say.count(row.frames, "frame")} that both showed`,
        ),
      );
    });
  return h(
    "section.comparison",
    h("h3", "A/B"),
    rows.length ? rows : h("p.hint", "Waiting for frames that both outputs showed."),
  );
}

function incidents({ incidents: all, allIncidents }, now, storing) {
  const shown = allIncidents ? all : all.slice(0, INCIDENTS_AT_FIRST);
  const none = storing
    ? "None so far."
    : "Set state_dir in the configuration to keep incidents, with pictures and clips.";
  return h(
    "section.incidents",
    h(
      "header",
      h("h3", "Recent incidents"),
      all.length > INCIDENTS_AT_FIRST &&
        h("button.more", { "data-action": "more" }, allIncidents ? "Fewer" : `Show ${all.length}`),
    ),
    shown.length
      ? h(
          "ul",
          shown.map((incident) => incidentRow(incident, now)),
        )
      : h("p.hint", none),
  );
}
