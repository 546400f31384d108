// The dialog with a sensor's objects and their values.
import { get } from "./api.js";
import { byId, make, sentence } from "./dom.js";

const [dialog, search, rows] = ["dictionary", "search", "objects"].map(byId);
let reading = 0; // a newer one ends an older one
let progress = "";

function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  let shown = 0;
  for (const row of rows.children) {
    row.hidden = !words.every((word) => row.words.includes(word));
    shown += !row.hidden;
  }
  const count = rows.children.length;
  byId("dictionary-note").textContent =
    `${count ? `${shown === count ? count : `${shown} of ${count}`} entries. ` : ""}${progress}`;
}
search.oninput = filter;
dialog.onclose = () => reading++;

function makeRow({ object, name, type, access, value, hex, error }) {
  const aside = error ?? (value > 9 && hex ? ` ${hex}` : "");
  const row = make(
    "tr",
    "",
    make("td", "", object),
    make("td", "", name),
    make("td", "wide", type),
    make("td", "wide", access ?? ""),
    make("td", "", value ?? "", make("span", "quiet", aside)),
  );
  row.words = [`0x${object}`, `${object.slice(0, 4)}h`, name, value, hex].join(" ").toLowerCase();
  return row;
}

async function read(sensor) {
  const own = ++reading;
  rows.replaceChildren();
  progress = "Reading…";
  filter();
  for (let start = 0, done = false; !done; ) {
    const part = await get("objects", { sensor: sensor.id, start }).catch((error) => error);
    if (own !== reading) return;
    done = part instanceof Error || part.next >= part.total;
    start = part.next;
    rows.append(...(part.objects ?? []).map(makeRow));
    if (part instanceof Error) progress = sentence(part.message);
    else if (!done) progress = `Reading, ${Math.round((100 * part.next) / part.total)} %…`;
    else if (part.guessed) progress = "Its dictionary is unknown, so these are only the standard objects.";
    else progress = `Read at ${new Date().toTimeString().slice(0, 8)}.`;
    filter();
  }
}

export function openDictionary(sensor) {
  byId("dictionary-title").textContent = `Dictionary of node ${sensor.node} on ${sensor.bus}`;
  byId("reread").onclick = () => read(sensor);
  search.value = "";
  dialog.showModal();
  read(sensor);
}
