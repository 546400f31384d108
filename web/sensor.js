// A sensor's card: who it is, its values and its plots.
import { openDatum } from "./datum.js";
import { openDictionary } from "./dictionary.js";
import { make, setBadge, setText } from "./dom.js";
import { unitFor } from "./format.js";
import { Plot, seriesColour } from "./plot.js";
import { TwinPanel } from "./twin.js";

const CHANNELS_PER_PLOT = 6;

function groupByUnit(channels) {
  const groups = [];
  for (const channel of channels) {
    // Raw values have nothing in common.
    const group = groups.find(
      (other) => channel.unit && other[0].unit === channel.unit && other.length < CHANNELS_PER_PLOT,
    );
    if (group) group.push(channel);
    else groups.push([channel]);
  }
  return groups;
}

class Reading {
  constructor(channel, position) {
    const swatch = make("span", "swatch");
    swatch.style.background = `var(${seriesColour(position)})`;
    this.number = make("span", "number");
    this.unit = make("small");
    this.status = make("span", "badge");
    const value = make("span", "value", this.number, " ", this.unit);
    this.element = make("div", "reading", swatch, make("span", "", channel.name), value, this.status);
    this.element.dataset.channel = channel.name;
  }

  update(channel) {
    const unit = unitFor(channel.unit);
    const status = channel.replaced ? "replaced" : (channel.status ?? "waiting");
    setText(this.number, unit.text(channel.replaced || status === "invalid" ? null : channel.value));
    setText(this.unit, unit.symbol || "raw");
    setBadge(this.status, status, status);
    this.element.dataset.tone = status;
  }
}

export class SensorCard {
  constructor() {
    this.plots = [];
    this.title = make("h2");
    this.details = make("p", "quiet");
    this.state = make("span", "badge state");
    this.zero = make("button", "zero", "Zero…");
    this.preset = make("button", "preset", "Preset…");
    this.dictionary = make("button", "dictionary", "Dictionary");
    this.zero.onclick = () => openDatum(this.sensor, false);
    this.preset.onclick = () => openDatum(this.sensor, true);
    this.dictionary.onclick = () => openDictionary(this.sensor);
    this.quantities = make("div");
    const names = make("div", "grow", this.title, this.details);
    const buttons = make("span", "group", this.zero, this.preset, this.dictionary);
    this.head = make("div", "row", names, this.state, buttons);
    this.element = make("section", "card sensor", this.head, this.quantities);
  }

  build(channels) {
    for (const plot of this.plots) plot.destroy();
    this.plots = groupByUnit(channels).map((group) => new Plot(group));
    this.readings = new Map();
    this.quantities.replaceChildren(
      ...this.plots.map((plot) => {
        const rows = plot.channels.map((channel, position) => {
          this.readings.set(channel.id, new Reading(channel, position));
          return this.readings.get(channel.id).element;
        });
        return make("div", "quantity", make("div", "", ...rows), plot.element);
      }),
    );
  }

  update(sensor, state) {
    if (sensor.channels.length !== this.sensor?.channels.length) this.build(sensor.channels);
    this.sensor = sensor;
    this.element.dataset.node = sensor.node;
    setText(this.title, sensor.name || (sensor.device === "unknown" ? `Node ${sensor.node}` : sensor.device));
    const details = [`node ${sensor.node} on ${sensor.bus}`, sensor.device];
    if (sensor.serial) details.push(`serial ${sensor.serial}`);
    if (!sensor.channels.length) details.push("no measurements");
    setText(this.details, details.join(" · "));
    const running = sensor.state === "operational";
    // With no heartbeat, a dead sensor keeps the last state that it had.
    const silent = running && sensor.channels.length && sensor.channels.every(({ status }) => status === "stale");
    if (!sensor.present) setBadge(this.state, sensor.state === "stopped" ? "stopped" : "lost", "invalid");
    else if (silent) setBadge(this.state, "silent", "invalid");
    else setBadge(this.state, sensor.state, running ? "ok" : "");
    this.state.hidden = this.state.textContent === "unknown";

    const { passive } = state.sources[sensor.source];
    this.dictionary.parentElement.hidden = passive;
    for (const button of [this.zero, this.preset]) {
      button.disabled = !state.may_write || !sensor.present || !sensor.channels.length;
      button.title = state.may_write ? "" : "Needs --allow-write, and the address with the token";
    }
    const channels = new Map(sensor.channels.map((channel) => [channel.id, channel]));
    for (const [id, reading] of this.readings) reading.update(channels.get(id));
    for (const plot of this.plots) plot.channels = plot.channels.map(({ id }) => channels.get(id));
    if (sensor.twin && !this.twin) {
      this.twin = new TwinPanel(sensor);
      this.element.append(this.twin.element);
    }
    if (sensor.twin) this.twin.update(sensor.twin, state.may_write);
  }
}
