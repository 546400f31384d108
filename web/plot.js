// One plot: the channels of a sensor that share a unit. The server gives each channel as buckets of
// [place, lowest, highest, status bits], so a peak of one sample is drawn at any zoom.
import { make, setText } from "./dom.js";
import { dateText, decimalsFor, fixed, isDate, timeText, unitFor } from "./format.js";
import { view } from "./view.js";

const STATUSES = ["ok", "invalid", "overload", "mismatch", "stale"];
const STALE = 1 << STATUSES.indexOf("stale");
const CLOCK_STEPS_S = [15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200];
const DAY_S = 86400;
const TIME_LABEL_PX = 90;

export const canPlot = "Dygraph" in window;
// Its legend needs inline styles, which the page's policy forbids.
if (canPlot) Dygraph.PLUGINS = Dygraph.PLUGINS.filter((plugin) => plugin !== Dygraph.Plugins.Legend);

export const seriesColour = (position) => `--series-${position % 6}`;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((digit) => digit * power).find((step) => step >= least);
}

function ticks(low, high, step, label, offset = 0) {
  const first = Math.ceil((low - offset) / step);
  const count = Math.min(50, Math.floor((high - offset) / step) - first + 1);
  return Array.from({ length: count }, (_, i) => (first + i) * step + offset).map((v) => ({
    v,
    label: label(v),
  }));
}

function timeTicks(from, to, pixels) {
  const least = ((to - from) * (to - from < 5 ? 125 : 85)) / Math.max(pixels, 100);
  if (!isDate(from) || least <= 10) {
    const step = roundStep(least);
    return ticks(from, to, step, (time) => timeText(time, decimalsFor(step)));
  }
  const step = CLOCK_STEPS_S.find((s) => s >= least) ?? roundStep(least / DAY_S) * DAY_S;
  const zone = new Date(from * 1000).getTimezoneOffset() * 60;
  return ticks(from, to, step, step < DAY_S ? (time) => timeText(time) : dateText, zone);
}

// The library would push a label at the right edge away from its tick.
function fittingTimeTicks(from, to, pixels) {
  const last = to - ((to - from) * TIME_LABEL_PX) / 2 / pixels;
  return timeTicks(from, to, pixels).map(({ v, label }) => ({ v, label: v < last ? label : " " }));
}

function valueTicks(low, high, pixels) {
  const step = roundStep(((high - low) * 22) / Math.max(pixels, 50));
  return ticks(low, high, step, (value) => fixed(value, decimalsFor(step)));
}

// Those inside, and one more at each end, so that a line reaches the edges.
const nearRange = (buckets, from, to) =>
  buckets.filter((_, i) => !(buckets[i + 1]?.[0] < from) && !(buckets[i - 1]?.[0] > to));

// A line breaks where the data went stale, has no usable value, or paused for five usual intervals.
function drawLine(buckets, put) {
  const intervals = buckets.slice(1).map(([place], i) => place - buckets[i][0]);
  const longest = 5 * (intervals.sort((a, b) => a - b)[intervals.length >> 1] ?? 1);
  let last = 0;
  buckets.forEach(([place, low, high, statuses], i) => {
    const before = buckets[i - 1];
    if (before && place - before[0] > longest) put(3 * before[0] + 2, NaN);
    if (low !== null) {
      const falling = Math.abs(high - last) < Math.abs(low - last);
      put(3 * place, falling ? high : low);
      if (low !== high) put(3 * place + 1, falling ? low : high);
      last = falling ? low : high;
    }
    if (low === null || statuses & STALE) put(3 * place + 2, NaN);
  });
}

// Runs of one bad status, as [status, from, to] in buckets. Each lasts until the next sample.
function findBands(buckets, bucketCount, staleThroughout) {
  const bands = staleThroughout ? [["stale", 0, bucketCount]] : [];
  for (let bit = 1; bit < STATUSES.length; bit++) {
    let band;
    buckets.forEach(([place, , , statuses], i) => {
      if (!(statuses & (1 << bit))) return;
      const end = buckets[i + 1]?.[0] ?? (1 << bit === STALE ? bucketCount : place + 1);
      if (band?.[2] === place) band[2] = end;
      else bands.push((band = [STATUSES[bit], place, end]));
    });
  }
  return bands;
}

const watcher = new IntersectionObserver((entries) => {
  for (const entry of entries) entry.target.plot.visible = entry.isIntersecting;
});

export class Plot {
  constructor(channels) {
    this.channels = channels;
    this.visible = false;
    this.chart = make("div", "chart");
    this.unitLabel = make("span", "plot-unit");
    this.selection = make("div", "selection");
    this.tip = make("div", "tip");
    this.selection.hidden = this.tip.hidden = true;
    this.element = make("div", "plot", this.chart, this.unitLabel, this.selection, this.tip);
    this.element.plot = this;
    this.element.hidden = !canPlot;
    this.element.role = "img";
    this.element.ariaLabel = `Plot of ${channels.map((channel) => channel.name).join(", ")}`;
    this.listen();
    watcher.observe(this.element);
  }

  destroy() {
    watcher.unobserve(this.element);
    this.graph?.destroy();
  }

  // `frame` has from, step, count, and the buckets by channel.
  draw(frame, range) {
    this.frame = frame;
    const unit = unitFor(this.channels[0].unit);
    const rows = new Map();
    const bands = new Map();
    const places = range.map((time) => (time - frame.from) / frame.step);
    let [lowest, highest] = [Infinity, -Infinity];
    this.channels.forEach((channel, position) => {
      const buckets = nearRange(frame.buckets.get(channel.id) ?? [], ...places);
      drawLine(buckets, (slot, value) => {
        const time = frame.from + ((slot + 1) / 3) * frame.step;
        if (!rows.has(slot)) rows.set(slot, [time, ...this.channels.map(() => null)]);
        const shown = (rows.get(slot)[position + 1] = value * unit.factor);
        if (shown < lowest) lowest = shown;
        if (shown > highest) highest = shown;
      });
      const stale = channel.status === "stale" && !channel.replaced && channel.time < frame.from;
      for (const band of findBands(buckets, frame.count, stale)) {
        bands.set(band.join(), band);
      }
    });
    this.bands = [...bands.values()];
    if (lowest > highest) [lowest, highest] = [0, 0];
    const margin = (highest - lowest) * 0.12 || Math.abs(highest) * 1e-3 || 1;
    const data = [...rows.values()].sort((a, b) => a[0] - b[0]);
    if (!data.length) data.push([range[0], ...this.channels.map(() => null)]);
    setText(this.unitLabel, unit.symbol || "raw");
    this.show(data, {
      dateWindow: range,
      valueRange: [lowest - margin, highest + margin],
      colors: this.channels.map((_, position) => colour(seriesColour(position))),
      gridLineColor: colour("--line"),
      axisLineColor: colour("--line"),
    });
  }

  // The library writes its labels as HTML, so it is given no text from a device.
  show(data, options) {
    if (this.graph) {
      this.graph.resize(); // by itself it follows only the window, and misses a new scroll bar
      this.graph.updateOptions({ file: data, ...options });
      return;
    }
    this.graph = new Dygraph(this.chart, data, {
      ...options,
      labels: ["time", ...this.channels.map((channel) => `channel ${channel.id}`)],
      highlightCircleSize: 0,
      interactionModel: {},
      connectSeparatedPoints: true,
      strokeWidth: 1.5,
      pointSize: 1.5,
      axisLabelFontSize: 11,
      axes: {
        x: { ticker: fittingTimeTicks, axisLabelWidth: TIME_LABEL_PX },
        y: { ticker: valueTicks, axisLabelWidth: 56 },
      },
      underlayCallback: (...parts) => this.shade(...parts),
    });
  }

  shade(context, area, graph) {
    const { from, step } = this.frame;
    const x = (place) => Math.min(area.x + area.w, Math.max(area.x, graph.toDomXCoord(from + place * step)));
    const named = [];
    context.save();
    context.font = "11px system-ui, sans-serif";
    for (const [status, start, end] of this.bands) {
      const [left, right] = [x(start), x(end)];
      if (left === right) continue;
      context.fillStyle = colour(`--${status}`);
      context.globalAlpha = 0.14;
      context.fillRect(left, area.y, Math.max(right - left, 2), area.h);
      context.globalAlpha = 1;
      context.fillRect(left, area.y + area.h - 3, Math.max(right - left, 2), 3);
      if (right - left < 56 || named.some((other) => Math.abs(other - left) < 56)) continue;
      context.fillText(status, left + 4, area.y + area.h - 8);
      named.push(left);
    }
    context.restore();
  }

  describe(time) {
    const { from, step, buckets } = this.frame;
    const unit = unitFor(this.channels[0].unit);
    const distance = ([place]) => Math.abs(from + (place + 0.5) * step - time) / step;
    const lines = this.channels.map(({ id, name }) => {
      const near = (buckets.get(id) ?? []).filter((bucket) => distance(bucket) < 10);
      if (!near.length) return `${name}: no sample`;
      const [, low, high, bits] = near.reduce((a, b) => (distance(b) < distance(a) ? b : a));
      const value = [...new Set([unit.text(low), unit.text(high)])].join(" to ");
      const bad = STATUSES.filter((_, bit) => bit && bits & (1 << bit));
      return [`${name}:`, ...(low === null ? [] : [value, unit.symbol]), ...bad].join(" ");
    });
    return [timeText(time, decimalsFor(step)), ...lines].join("\n");
  }

  // Dragging zooms, with a mouse or a finger, and a double click undoes it.
  listen() {
    const { element, selection, tip } = this;
    const across = (event) => event.clientX - element.getBoundingClientRect().left;
    let start = null;
    const letGo = () => {
      start = null;
      view.dragging = false;
      selection.hidden = tip.hidden = true;
    };
    element.onpointerdown = (event) => {
      if (!this.graph || event.button) return;
      start = across(event);
      view.dragging = true;
      element.setPointerCapture(event.pointerId);
    };
    element.onpointermove = (event) => {
      if (!this.graph) return;
      const x = across(event);
      selection.hidden = start === null;
      tip.hidden = !selection.hidden;
      selection.style.left = `${Math.min(x, start)}px`;
      selection.style.width = `${Math.abs(x - start)}px`;
      tip.textContent = this.describe(this.graph.toDataXCoord(x));
      tip.style.left = `${x > element.clientWidth / 2 ? x - tip.offsetWidth - 12 : x + 12}px`;
    };
    element.onpointerup = (event) => {
      const ends = [start, across(event)].sort((a, b) => a - b);
      if (start !== null && ends[1] - ends[0] > 5) {
        view.hold(...ends.map((x) => this.graph.toDataXCoord(x)));
      }
      letGo();
    };
    element.onpointercancel = element.onpointerleave = letGo;
    element.ondblclick = () => view.follow();
  }
}
