// The recent history of one metric: a line of means for each output, shaded out to its worst frames.

import { h } from "./dom.js";
import { METRICS } from "./metrics.js";
import * as say from "./words.js";

const SHORTEST_SECONDS = 60;
const LONGEST_SECONDS = 300;
const percent = (share) => `${(share * 100).toFixed(2)}%`;
export const seriesClass = (index) => `series-${index % 6}`;

/** `pointer` is how far across the chart the pointer is, from 0 to 1, or null. */
export function chart(outputs, metric, now, incidents, pointer) {
  const series = outputs.map(({ name, history }) => {
    const worst = METRICS[metric].higher_is_better ? history?.min : (history?.max ?? history?.mean);
    const point = (time, index) => ({ time, mean: history.mean[metric]?.[index], worst: worst[metric]?.[index] });
    return { name, points: (history?.time ?? []).map(point) };
  });
  const scored = series.flatMap(({ points }) => points).filter(hasScore);
  if (!scored.length) return h("p.empty", "No frame has been scored in the last five minutes.");

  const age = now - Math.min(...scored.map(({ time }) => time));
  const seconds = Math.min(Math.max(Math.ceil(age / 60) * 60, SHORTEST_SECONDS), LONGEST_SECONDS);
  const { ticks, decimals } = axis(
    scored.flatMap(({ mean, worst }) => [mean, worst]),
    METRICS[metric].bands,
  );
  const x = (time) => 1 - (now - time) / seconds;
  const y = (value) => (ticks.at(-1) - value) / (ticks.at(-1) - ticks[0]);
  const across = (value) => ({ x1: 0, x2: "100%", y1: percent(y(value)), y2: percent(y(value)) });
  return [
    h(
      "div.plot",
      h(
        "svg",
        { role: "img", "aria-label": `${metric} over the last ${say.length(seconds)}` },
        ticks.map((tick) => [
          h("line.grid", across(tick)),
          h("text.tick", { x: -8, y: percent(y(tick)), dy: 4, "text-anchor": "end" }, tick.toFixed(decimals)),
        ]),
        h("text.tick", { x: 0, y: "100%", dy: 18 }, `${seconds / 60} min ago`),
        h("text.tick", { x: "100%", y: "100%", dy: 18, "text-anchor": "end" }, "now"),
        h(
          "svg",
          { viewBox: "0 0 1 1", preserveAspectRatio: "none" },
          incidents.filter(({ ended }) => x(ended) > 0).map((incident) => span(incident, x)),
          series.map(({ points }, index) =>
            h(
              `g.${seriesClass(index)}`,
              runs(points).map((run) => curve(run, x, y)),
            ),
          ),
        ),
        pointer !== null && h("line.pointer", { x1: percent(pointer), x2: percent(pointer), y1: 0, y2: "100%" }),
      ),
    ),
    legend(series, metric, pointer === null ? null : now - (1 - pointer) * seconds),
  ];
}

const hasScore = ({ mean }) => typeof mean === "number";

/** Round values that enclose the data. The least range keeps a steady score from looking restless. */
function axis(values, bands) {
  const high = Math.max(...values);
  const low = Math.min(...values, high - Math.abs(bands[0] - bands[1]) / 2);
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= (high - low) / 4);
  const first = Math.floor(low / step);
  const ticks = Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, index) => (first + index) * step);
  return { ticks, decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

/** A stretch with no score is a gap, never a line across. */
function runs(points) {
  const found = [[]];
  for (const point of points) {
    if (hasScore(point)) found.at(-1).push(point);
    else found.push([]);
  }
  return found.filter((run) => run.length);
}

function curve(run, x, y) {
  const through = (points, key) => points.map((point) => `${x(point.time).toFixed(4)},${y(point[key]).toFixed(4)}`);
  const means = through(run, "mean");
  return [
    h("path.spread", { d: `M${[...means, ...through(run, "worst").reverse()].join("L")}Z` }),
    h("path.mean", { d: `M${means[0]}L${means.join("L")}` }),
  ];
}

function span({ kind, input, started, ended }, x) {
  const size = { x: x(started), width: Math.max(x(ended) - x(started), 0.003), y: 0, height: 1 };
  return h("rect.span", size, h("title", `${say.kindName(kind)} on ${input}`));
}

function legend(series, metric, time) {
  const valueAt = (points) => points.find((point) => Math.abs(point.time - time) <= 1)?.mean;
  return h(
    "p.legend",
    series.map(({ name, points }, index) =>
      h(`span.swatch.${seriesClass(index)}`, name, time !== null && h("b", say.score(metric, valueAt(points)))),
    ),
    h("span.hint", time === null ? "Line: mean. Shade: out to the worst frame. Red: incident." : say.clockTime(time)),
  );
}
