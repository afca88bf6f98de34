"use strict";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const seriesColour = (index) => colour(`series-${index % 6}`);

function unpack(base64, Type) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  // uPlot breaks a line at `null`, and draws across `undefined`, as it must where only another output has a frame.
  const values = new Type(bytes.buffer);
  const line = new Array(values.length);
  for (let at = 0; at < line.length; at++) line[at] = Number.isNaN(values[at]) ? undefined : values[at] === Infinity ? null : values[at];
  return line;
}

// A lone score between two breaks has no line, so every score beside a break gets a dot.
function besideBreaks(line) {
  const found = [];
  let previous = -1;
  line.forEach((value, index) => {
    if (value === undefined) return;
    if (previous >= 0 && (value === null) !== (line[previous] === null)) found.push(value === null ? previous : index);
    previous = index;
  });
  return found;
}

function clock(seconds, decimals) {
  const [whole, fraction] = Math.max(seconds, 0).toFixed(decimals).split(".");
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  const minutes = whole >= 3600 ? `${Math.floor(whole / 3600)}:${two((whole / 60) % 60)}` : Math.floor(whole / 60);
  return `${minutes}:${two(whole % 60)}${fraction ? `.${fraction}` : ""}`;
}

class Timeline {
  static TICK_SECONDS = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400, 604800];
  static SHORTEST_VIEW_SECONDS = 0.2;

  constructor(box, data) {
    Object.assign(this, { box, data, plots: [] });
    this.marks = data.events.flatMap((own, output) => own.map(([start, end, label]) => ({ start, end, label, output })));
    this.marks.sort((one, other) => one.start - other.start);
    const times = unpack(data.times, Float64Array);
    this.whole = this.view = { min: times[0], max: times.at(-1) };
    for (const chart of [...data.charts, data.bitrate, ...data.sound].filter(Boolean)) {
      const lines = chart.lines.map((line) => unpack(line, Float32Array));
      const own = chart.times ? unpack(chart.times, Float64Array) : times;
      const plot = new uPlot(this.options(chart, lines.map(besideBreaks), !this.plots.length), [own, ...lines], box);
      plot.root.insertBefore(plot.root.querySelector(".u-legend"), plot.root.querySelector(".u-wrap"));
      this.plots.push(plot);
    }
    this.show(this.whole.min, this.whole.max);
    box.addEventListener("dblclick", () => this.press("0"));
    box.addEventListener("keydown", (event) => {
      if (!event.ctrlKey && !event.metaKey && !event.altKey && this.press(event.key)) event.preventDefault();
    });
    new ResizeObserver(() => this.fit()).observe(box);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.plots.forEach((plot) => plot.redraw(true, true)));
  }

  get width() {
    return this.box.clientWidth - 2 * parseFloat(getComputedStyle(this.box).paddingLeft);
  }

  fit() {
    for (const plot of this.plots) if (plot.width !== this.width) plot.setSize({ width: this.width, height: plot.height });
  }

  options(chart, dots, isFirst) {
    const line = { stroke: () => colour("line"), width: 1 };
    const axis = { stroke: () => colour("faint"), font: "12px system-ui, sans-serif", grid: line, ticks: { show: false } };
    const lineColour = (index) => (index < this.data.outputs.length ? seriesColour(index) : colour("faint"));
    const series = chart.lines.map((_, index) => ({
      label: this.data.outputs[index] ?? "reference",
      stroke: () => lineColour(index),
      fill: null,
      width: 1.5,
      dash: index >= 6 ? [4, 3] : undefined,
      points: { size: 4, space: 9, fill: () => lineColour(index), filter: (_, __, all) => (all ? null : dots[index]) },
      value: (_, value) => value?.toFixed(chart.decimals) ?? "",
    }));
    const tickLabels = (_, ticks, __, ___, step) => ticks.map((tick) => clock(tick, step >= 1 ? 0 : step >= 0.1 ? 1 : 2));
    return {
      title: chart.title,
      width: this.width,
      height: isFirst ? 220 : 135,
      padding: [6, 20, 0, 0],
      series: [{ label: " ", value: (_, time) => (time == null ? "" : clock(time, 2)) }, ...series],
      scales: { x: { time: false }, y: { range: (_, low, high) => this.scoreRange(chart, low, high) } },
      axes: [
        { ...axis, size: 26, space: 80, incrs: Timeline.TICK_SECONDS, values: tickLabels },
        { ...axis, size: 56, space: 26, values: (_, ticks) => ticks.map((tick) => +tick.toFixed(6)) },
      ],
      legend: { markers: { width: 0, fill: (_, index) => lineColour(index - 1) } },
      cursor: {
        y: false,
        sync: { key: "timeline" },
        drag: { setScale: false },
        bind: { dblclick: () => null },
        dataIdx: (plot, line, nearest) => (line ? this.nearestScore(plot.data[line], nearest) : nearest),
      },
      hooks: {
        drawAxes: [(plot) => this.drawEvents(plot, isFirst), (plot) => this.drawLimits(plot, chart.limits ?? [])],
        setSelect: [(plot) => this.showSelection(plot)],
      },
    };
  }

  nearestScore(scores, index) {
    return [0, -1, 1, -2, 2].map((step) => index + step).find((near) => scores[near] !== undefined) ?? index;
  }

  scoreRange(chart, low, high) {
    if (low == null || !Number.isFinite(low)) return [0, 1];
    [low, high] = [Math.min(low, ...(chart.limits ?? [])), Math.max(high, ...(chart.limits ?? []))];
    const margin = Math.max((high - low) * 0.08, 2 * 10 ** -chart.decimals);
    return [chart.fromZero ? 0 : low - margin, high + margin];
  }

  drawLimits(plot, limits) {
    const { ctx, bbox } = plot;
    ctx.save();
    Object.assign(ctx, { strokeStyle: colour("faint"), lineWidth: uPlot.pxRatio });
    ctx.setLineDash([4 * uPlot.pxRatio, 4 * uPlot.pxRatio]);
    ctx.beginPath();
    for (const y of limits.map((limit) => plot.valToPos(limit, "y", true))) {
      ctx.moveTo(bbox.left, y);
      ctx.lineTo(bbox.left + bbox.width, y);
    }
    ctx.stroke();
    ctx.restore();
  }

  // Bands with names; or, where so many would hide the scores, a strip of ticks for each output.
  drawEvents(plot, withLabels) {
    const { ctx, bbox } = plot;
    const unit = uPlot.pxRatio;
    const [right, bottom] = [bbox.left + bbox.width, bbox.top + bbox.height];
    const marks = this.marks.filter(({ start, end }) => end >= plot.scales.x.min && start <= plot.scales.x.max);
    const crowded = marks.length > bbox.width / (20 * unit);
    const [ink, colours] = [colour("ink"), this.data.outputs.map((_, index) => seriesColour(index))];
    const labelEnds = [0, 0, 0];
    ctx.save();
    Object.assign(ctx, { font: `600 ${11 * unit}px system-ui, sans-serif`, textAlign: "left", textBaseline: "bottom" });
    for (const { start, end, label, output } of marks) {
      const from = Math.max(plot.valToPos(start, "x", true), bbox.left);
      const width = Math.max(Math.min(plot.valToPos(end, "x", true), right) - from, (crowded ? 1 : 2) * unit);
      const isWide = width > 4 * unit;
      Object.assign(ctx, { fillStyle: colours[output], globalAlpha: isWide ? 0.16 : crowded ? 0.8 : 0.4 });
      if (crowded && !isWide) {
        ctx.fillRect(from, bottom - 5 * unit * ((output % 6) + 1), width, 4 * unit);
        continue;
      }
      ctx.fillRect(from, bbox.top, width, bbox.height);
      const row = labelEnds.findIndex((taken) => taken < from);
      if (!withLabels || row < 0) continue;
      const labelWidth = ctx.measureText(label).width;
      Object.assign(ctx, { fillStyle: ink, globalAlpha: 1 });
      ctx.fillText(label, Math.min(from + 5 * unit, right - labelWidth), bottom - (3 + 13 * row) * unit);
      labelEnds[row] = from + labelWidth + 10 * unit;
    }
    ctx.restore();
  }

  showSelection(plot) {
    const { left, width } = plot.select;
    if (width < 3) return;
    const [min, max] = [plot.posToVal(left, "x"), plot.posToVal(left + width, "x")];
    // Not at once: the other charts have yet to hear of the same drag, and would zoom a second time.
    requestAnimationFrame(() => {
      this.plots.forEach((other) => other.setSelect({ left: 0, width: 0 }, false));
      this.show(min, max);
    });
  }

  show(from, to) {
    const length = Math.min(Math.max(to - from, Timeline.SHORTEST_VIEW_SECONDS), this.whole.max - this.whole.min);
    const min = Math.max(this.whole.min, Math.min((from + to - length) / 2, this.whole.max - length));
    this.view = { min, max: min + length };
    this.plots.forEach((plot) => plot.setScale("x", this.view));
    document.getElementById("range").textContent = `${clock(min, 2)} to ${clock(min + length, 2)}`;
  }

  press(key) {
    const { min, max } = this.view;
    const quarter = (max - min) / 4;
    const moves = { "+": [1, -1], "=": [1, -1], "-": [-2, 2], ArrowLeft: [-1, -1], ArrowRight: [1, 1] };
    if (key === "0") this.show(this.whole.min, this.whole.max);
    else if (key in moves) this.show(min + moves[key][0] * quarter, max + moves[key][1] * quarter);
    return key === "0" || key in moves;
  }

  seek(start, end = start) {
    const margin = Math.max(1, (end - start) / 2, 20 * this.data.step);
    this.show(start - margin, end + margin);
    this.box.focus({ preventScroll: true });
    this.box.parentElement.scrollIntoView();
  }
}

function setUpMoment(moment) {
  const wipe = moment.querySelector(".wipe");
  const slider = wipe.querySelector("input");
  const buttons = moment.querySelectorAll("[data-wipe]");
  const moveTo = (percent) => {
    slider.value = wipe.dataset.at = percent;
    wipe.style.setProperty("--wipe", `${percent}%`);
    const mode = percent === "0" || percent === "100" ? percent : "50";
    buttons.forEach((button) => button.setAttribute("aria-pressed", button.dataset.wipe === mode));
  };
  slider.addEventListener("input", () => moveTo(slider.value));
  buttons.forEach((button) => button.addEventListener("click", () => moveTo(button.dataset.wipe)));
  moment.querySelector("[data-enlarge]").addEventListener("click", (event) => {
    event.target.setAttribute("aria-pressed", moment.classList.toggle("enlarged"));
  });
  moveTo(slider.value);
}

document.querySelectorAll(".moment").forEach(setUpMoment);
const timelineData = JSON.parse(document.getElementById("timeline-data").textContent);
const timeline = timelineData && new Timeline(document.getElementById("charts"), timelineData);
document.addEventListener("click", ({ target: { dataset } }) => {
  if (dataset.key) timeline.press(dataset.key);
  if (dataset.span) timeline.seek(...dataset.span.split(" ").map(Number));
});
