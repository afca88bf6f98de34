// The recent history of one metric, drawn by uPlot: a line of means for each output, shaded out to its worst frames.

import { h } from "./dom.js";
import { METRICS } from "./metrics.js";
import * as say from "./words.js";

const LONGEST_SECONDS = 300;
const HEIGHT_PIXELS = 230;
const COLOURS = 6;
export const seriesClass = (index) => `series-${index % COLOURS}`;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export function chart(outputs, metric, now, incidents) {
  const times = outputs[0]?.history.time ?? [];
  const lineOf = (statistic) => outputs.map(({ history }) => history[statistic][metric] ?? times.map(() => null));
  const means = lineOf("mean");
  const first = times.find((_, index) => means.some((line) => line[index] !== null));
  if (first === undefined) return h("p.empty", "No frame has been scored in the last five minutes.");

  const seconds = Math.min(Math.max(Math.ceil((now - first) / 60), 1) * 60, LONGEST_SECONDS);
  const worst = METRICS[metric].higher_is_better ? lineOf("min") : means;
  const element = h("score-chart", { role: "img", "aria-label": `${metric} over the last ${say.length(seconds)}` });
  const names = outputs.map(({ name }) => name);
  element.content = { metric, names, incidents, span: [now - seconds, now], data: [times, ...means, ...worst] };
  return [element, h("p.hint", "Line: mean. Shade: out to the worst frame. Red: incident.")];
}

/** Keeps its plot from one update of the page to the next, so that the cursor stays where it is. */
class ScoreChart extends HTMLElement {
  #sizes = new ResizeObserver(() => this.plot?.setSize({ width: this.clientWidth, height: HEIGHT_PIXELS }));

  connectedCallback() {
    this.plot = new uPlot(this.#options(), this.content.data, this);
    this.#sizes.observe(this);
  }

  disconnectedCallback() {
    this.#sizes.disconnect();
    this.plot.destroy();
  }

  takeContent({ content }) {
    const lines = ({ metric, names }) => JSON.stringify([metric, names]);
    const sameLines = lines(content) === lines(this.content);
    this.content = content;
    if (sameLines) return this.plot.setData(content.data);
    this.disconnectedCallback();
    this.connectedCallback();
  }

  #options() {
    const { metric, names } = this.content;
    const stroke = (index) => colour(`s${index % COLOURS}`);
    const grid = { stroke: () => colour("line"), width: 1 };
    const axis = { stroke: () => colour("muted"), font: "12px system-ui, sans-serif", grid, ticks: { show: false } };
    const means = names.map((label, index) => ({
      label,
      stroke: () => stroke(index),
      width: 2,
      points: { show: false, size: 4, fill: () => stroke(index), filter: ({ data }) => lonePoints(data[index + 1]) },
      value: (_, value) => say.score(metric, value),
    }));
    return {
      width: this.clientWidth,
      height: HEIGHT_PIXELS,
      series: [
        { label: " ", value: (_, time) => this.#describe(time) },
        ...means,
        ...names.map(() => ({ class: "worst", points: { show: false } })),
      ],
      bands: names.map((_, index) => ({
        series: [1 + index, 1 + names.length + index],
        fill: () => `${stroke(index)}2e`,
      })),
      scales: { x: { range: () => this.content.span }, y: { range: (_, low, high) => scoreRange(metric, low, high) } },
      axes: [
        { ...axis, size: 26, space: 80, values: (_, ticks) => ticks.map(say.clockTime) },
        { ...axis, size: 52, values: (_, ticks) => ticks.map((tick) => Number(tick.toFixed(6))) },
      ],
      legend: { markers: { width: 0, fill: (_, index) => stroke(index - 1) } },
      cursor: { y: false, drag: { x: false }, points: { show: false } },
      hooks: { drawAxes: [(plot) => this.#drawIncidents(plot)] },
    };
  }

  #describe(time) {
    if (time === null) return "";
    const near = this.content.incidents.filter(({ started, ended }) => started - 1 <= time && time <= ended + 1);
    return [say.clockTime(time), ...near.map(({ kind, input }) => `${say.kindName(kind)} on ${input}`)].join(" · ");
  }

  #drawIncidents(plot) {
    const { ctx, bbox } = plot;
    const [oldest, now] = this.content.span;
    const x = (time) => plot.valToPos(Math.min(Math.max(time, oldest), now), "x", true);
    ctx.save();
    Object.assign(ctx, { fillStyle: colour("bad"), globalAlpha: 0.14 });
    for (const { started, ended } of this.content.incidents.filter(({ ended }) => ended > oldest)) {
      ctx.fillRect(x(started), bbox.top, Math.max(x(ended) - x(started), 2), bbox.height);
    }
    ctx.restore();
  }
}
customElements.define("score-chart", ScoreChart);

/** A score between two gaps has no line, so it gets a dot. */
function lonePoints(line) {
  const isGap = (index) => (line[index] ?? null) === null;
  return [...line.keys()].filter((index) => !isGap(index) && isGap(index - 1) && isGap(index + 1));
}

/** The least range keeps a steady score from looking restless. */
function scoreRange(metric, low, high) {
  const [excellent, good] = METRICS[metric].bands;
  return uPlot.rangeNum(Math.min(low, high - Math.abs(excellent - good) / 2), high, 0.1, true);
}
