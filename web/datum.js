// The dialog for zero and preset.
import { post } from "./api.js";
import { byId, sentence, setBadge, toast } from "./dom.js";
import { unitFor } from "./format.js";

const [dialog, choice, value, note, write] = ["", "-channel", "-value", "-note", "-write"].map((part) =>
  byId(`datum${part}`),
);
byId("datum-cancel").onclick = () => dialog.close();

export function openDatum(sensor, isPreset) {
  const channels = sensor.channels.filter((channel) => !channel.replaced);
  const unit = () => unitFor(channels.find(({ name }) => name === choice.value)?.unit ?? "");
  byId("datum-title").textContent = `${isPreset ? "Preset" : "Zero"} node ${sensor.node} on ${sensor.bus}`;
  choice.replaceChildren(...channels.map(({ name }) => new Option(name, name)));
  if (!isPreset && channels.length > 1) choice.prepend(new Option("every channel", "", true, true));
  choice.onchange = () => (byId("datum-unit").textContent = isPreset ? unit().symbol : "0");
  choice.onchange();
  value.value = "";
  value.hidden = value.disabled = !isPreset;
  setBadge(note, "");

  byId("datum-form").onsubmit = async (event) => {
    event.preventDefault();
    const query = { sensor: sensor.id };
    if (choice.value) query.channel = choice.value;
    if (isPreset) query.value = value.valueAsNumber / unit().factor;
    setBadge(note, "Writing, checking and storing…");
    write.disabled = true;
    try {
      await post(isPreset ? "preset" : "zero", query);
      dialog.close();
      toast(`node ${sensor.node} has been ${isPreset ? "preset" : "zeroed"}`);
    } catch (error) {
      setBadge(note, sentence(error.message), "invalid");
      if (!dialog.open) toast(error.message);
    }
    write.disabled = false;
  };
  dialog.showModal();
}
