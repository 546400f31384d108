// The page asks for the next picture only when it has drawn the last, so a slow browser just gets
// fewer of them.
import { address, get } from "./api.js";
import { byId, make, sentence, setBadge, setText, toast } from "./dom.js";
import { dateText, decimalsFor, durationText, isDate, timeText } from "./format.js";
import { canPlot } from "./plot.js";
import { SensorCard } from "./sensor.js";
import { view } from "./view.js";

const FRAME_MS = 50;
const VALUES_MS = 200; // numbers that change faster cannot be read
const RETRY_MS = 1000;
const EVENTS_KEPT = 1000;
const CHANNELS_PER_REQUEST = 20;
const MARGIN = 0.15; // of the range, fetched on either side of it
const MAX_BUCKETS = 1000;

const cards = [];
let state = null;
let lastEvent = 0;
let clock = null; // the buses' time at one of ours, while they are live

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const isLive = () => state.sources.some((source) => !source.ended && source.progress === null);

function showSources() {
  const { sources } = state;
  const names = sources.map((source) => source.name).join(", ");
  setText(byId("sources"), names);
  document.title = `busgauge: ${names}`;
  const loading = sources.find((source) => !source.ended && source.progress !== null);
  if (loading) setBadge(byId("mode"), `reading, ${Math.floor(100 * loading.progress)} %`, "overload");
  else if (isLive()) setBadge(byId("mode"), "live", "ok");
  else setBadge(byId("mode"), sources.every((source) => source.progress !== null) ? "log" : "ended");
  setBadge(byId("access"), state.may_write ? "may write" : "read-only", state.may_write ? "overload" : "");
  byId("access").hidden = false;

  const total = (name) => sources.reduce((sum, source) => sum + source[name], 0);
  const notices = [];
  if (!canPlot) notices.push("There are no plots, as this program was built without libjs-dygraphs.");
  if (total("dropped_samples")) notices.push(`${total("dropped_samples")} samples were lost.`);
  if (total("dropped_frames")) notices.push(`${total("dropped_frames")} frames were lost.`);
  showNotice(notices.join(" "));
}

function showNotice(text) {
  setText(byId("notice"), text);
  byId("notice").hidden = !text;
}

function showSensors() {
  const known = cards.length;
  for (const sensor of state.sensors) (cards[sensor.id] ??= new SensorCard()).update(sensor, state);
  byId("no-sensors").hidden = cards.length > 0;
  if (cards.length === known) return;
  const order = ({ sensor: a }, { sensor: b }) =>
    a.source - b.source || a.bus.localeCompare(b.bus) || a.node - b.node;
  byId("sensors").append(...[...cards].sort(order).map((card) => card.element));
}

async function showEvents() {
  const list = byId("events");
  for (const event of (await get("events", { after: lastEvent })).events) {
    const about = [timeText(event.time, 1)];
    if (event.severity === "warning") about.push("warning");
    if (state.sources.length > 1) about.push(state.sources[event.source].name);
    const item = make("li", "", make("div", "quiet", about.join(" · ")), event.message);
    item.dataset.tone = event.severity === "warning" ? "overload" : "";
    list.prepend(item);
    lastEvent = event.id;
  }
  while (list.children.length > EVENTS_KEPT) list.lastChild.remove();
  byId("no-events").hidden = true;
}

async function updateState() {
  const next = await get("state");
  if (state && next.run !== state.run) {
    location.reload();
    await sleep(RETRY_MS);
    return;
  }
  state = next;
  const times = state.sources.filter((s) => s.real_time && !s.ended).map((source) => source.time);
  clock = times.length ? { time: Math.max(...times), at: performance.now() } : null;
  view.span ??= isLive() ? 10 : Infinity;
  showSources();
  showSensors();
  if (state.event_count > lastEvent) await showEvents();
}

function showRange([from, to]) {
  const decimals = decimalsFor((to - from) / 5);
  const date = isDate(from) ? `${dateText(from)} ` : "";
  const parts = [`${date}${timeText(from, decimals)} to ${timeText(to, decimals)}`, durationText(to - from)];
  if (state.thinned && from <= state.thinned[1]) parts.push(`thinned up to ${timeText(state.thinned[1])}`);
  setText(byId("range"), parts.join(" · "));
  for (const button of byId("spans").children) {
    button.ariaPressed = String(!view.held && Number(button.dataset.seconds) === view.span);
    button.hidden = !isLive() && button.id !== "all";
  }
  byId("pause").hidden = !isLive();
  setText(byId("pause"), view.held ? "Resume" : "Pause");
}

// Buckets lie on a fixed grid, or a moving plot would shimmer.
async function fetchFrame(plots, [from, to], width) {
  const step = Math.max(2e-6, Number(((to - from) / Math.min(width, MAX_BUCKETS)).toPrecision(2)));
  const margin = (to - from) * MARGIN;
  const first = Math.floor((from - margin) / step);
  const count = Math.ceil((to + margin) / step) - first;
  const frame = { from: first * step, step, count, buckets: new Map() };
  const ids = plots.flatMap((plot) => plot.channels.map((channel) => channel.id));
  while (ids.length) {
    const channels = ids.splice(0, CHANNELS_PER_REQUEST).join();
    const answer = await get("plot", { channels, from: frame.from, to: (first + count) * step, buckets: count });
    for (const { id, buckets } of answer.channels) frame.buckets.set(id, buckets);
  }
  return frame;
}

const darkScheme = matchMedia("(prefers-color-scheme: dark)");

// Only those that are in sight, and only if something has changed.
async function updatePlots() {
  const now = clock && clock.time + (performance.now() - clock.at) / 1000;
  view.bounds = now ? [Math.min(state.range?.[0] ?? now, now), now] : state.range;
  const range = view.range();
  if (!range) return;
  showRange(range);
  // A long range that follows the present moves by less than a pixel from frame to frame.
  const pixel = 2 ** Math.floor(Math.log2((range[1] - range[0]) / MAX_BUCKETS));
  const content =
    isLive() && !view.held
      ? [view.span, Math.floor(range[1] / pixel)]
      : [range, Math.min(state.range?.[1] ?? 0, range[1])];
  const look = (plot) => [content, plot.element.clientWidth, byId("si").checked, darkScheme.matches].join();
  const plots = cards.flatMap((card) => card.plots).filter((plot) => plot.visible && plot.look !== look(plot));
  if (!plots.length) return;
  const frame = await fetchFrame(plots, range, Math.max(100, plots[0].element.clientWidth * 0.75));
  for (const plot of plots) {
    plot.draw(frame, range);
    plot.look = look(plot);
  }
}

function downloadCsv() {
  if (!view.shown) return;
  let [from, to] = [view.shown[0] - 1e-6, view.shown[1] + 1e-6];
  if (state.thinned) {
    // While samples come in, the oldest are thinned as the download starts.
    const margin = isLive() ? Math.min(2, (view.bounds[1] - state.thinned[1]) / 10) : 2e-6;
    const earliest = state.thinned[1] + margin;
    const remedy = "busgauge read -o FILE saves every sample";
    if (to <= earliest) {
      toast(`this part has been thinned, so its samples are gone; ${remedy}`);
      return;
    }
    if (from < earliest) toast(`the file starts at ${timeText(earliest)}, as older samples have been thinned; ${remedy}`);
    from = Math.max(from, earliest);
  }
  const name = isDate(from) ? `-${dateText(from)}-${timeText(from).replaceAll(":", "")}` : "";
  const link = { href: address("samples.csv", { from, to }), download: `busgauge${name}.csv` };
  Object.assign(make("a"), link).click();
}

for (const button of byId("spans").children) {
  button.onclick = () => view.follow(Number(button.dataset.seconds));
}
byId("pause").onclick = () => (view.held ? view.follow() : (view.held = view.shown));
byId("earlier").onclick = () => view.move(-0.5, 1);
byId("later").onclick = () => view.move(0.5, 1);
byId("zoom-in").onclick = () => view.move(0, 0.5);
byId("zoom-out").onclick = () => view.move(0, 2);
byId("csv").onclick = downloadCsv;

for (let stateDue = 0; ; ) {
  await new Promise(requestAnimationFrame); // which never comes while the tab is hidden
  const started = performance.now();
  // Old numbers must not pass for new ones.
  const overdue = setTimeout(() => document.body.classList.add("offline"), 2 * RETRY_MS);
  try {
    if (started >= stateDue) {
      await updateState();
      stateDue = started + VALUES_MS;
    }
    await updatePlots();
    document.body.classList.remove("offline");
  } catch (error) {
    document.body.classList.add("offline");
    setBadge(byId("mode"), "no connection", "invalid");
    showNotice(`These values are old. ${sentence(error.message.replace(/\.$/, ""))} Trying again…`);
    await sleep(RETRY_MS);
  }
  clearTimeout(overdue);
  await sleep(started + FRAME_MS - performance.now());
}
