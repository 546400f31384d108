// The sliders and switches of a twin.
import { post } from "./api.js";
import { make, setText, toast } from "./dom.js";
import { decimalsFor, unitFor } from "./format.js";

// A state that was on its way when the user moved a control must not move it back.
const SETTLE_MS = 600;

export class TwinPanel {
  constructor({ id, twin }) {
    this.id = id;
    this.sliders = twin.inputs.map((input) => this.makeSlider(input));
    this.faults = twin.faults.map(({ name }) =>
      this.makeSwitch(name, (on) => ({ fault: name, value: on })),
    );
    this.power = this.makeSwitch("power", (on) => ({ power: on }));
    this.note = make("p", "quiet", "To use these, start the server with --allow-write and open the address that it prints.");
    const labels = (controls) => controls.map((control) => control.parentElement);
    const faults = this.faults.length ? [make("span", "quiet", "Faults"), ...labels(this.faults)] : [];
    this.fields = make(
      "fieldset",
      "",
      make("div", "inputs", ...labels(this.sliders)),
      make("div", "row", this.power.parentElement, ...faults),
    );
    const summary = make("summary", "", "Twin: inputs and faults");
    this.element = make("details", "twin", summary, this.note, this.fields);
  }

  makeSlider({ name, low, high }) {
    const slider = Object.assign(make("input"), { type: "range", name });
    const step = 10 ** -decimalsFor((high - low) / 500);
    Object.assign(slider, { min: Math.ceil(low / step) * step, max: high, step });
    slider.oninput = () => this.send(slider, { input: name, value: slider.value });
    make("label", "", make("span", "", name), slider, make("output"));
    return slider;
  }

  makeSwitch(name, query) {
    const box = Object.assign(make("input"), { type: "checkbox", name });
    box.onchange = () => this.send(box, query(box.checked ? "on" : "off"));
    make("label", "switch", box, name);
    return box;
  }

  // One request at a time for each control, and of those that wait, only the last.
  async send(control, query) {
    control.waiting = query;
    if (control.busyUntil === Infinity) return;
    control.busyUntil = Infinity;
    while ((query = control.waiting)) {
      control.waiting = null;
      await post("twin", { sensor: this.id, ...query }).catch((error) => toast(error.message));
    }
    control.busyUntil = performance.now() + SETTLE_MS;
  }

  update(twin, mayWrite) {
    this.fields.disabled = !mayWrite;
    this.note.hidden = mayWrite;
    const follow = (control, members) => {
      if (!(control.busyUntil > performance.now())) Object.assign(control, members);
    };
    twin.inputs.forEach(({ value, unit: given }, i) => {
      const unit = unitFor(given);
      follow(this.sliders[i], { value });
      setText(this.sliders[i].nextSibling, `${unit.text(value)} ${unit.symbol}`);
    });
    twin.faults.forEach(({ on }, i) => follow(this.faults[i], { checked: on }));
    follow(this.power, { checked: twin.powered });
  }
}
