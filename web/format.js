// Values and times for people.
import { byId } from "./dom.js";

// As in the terminal's tables: symbol, factor and decimals.
const EVERYDAY = new Map([
  ["m", ["mm", 1e3, 2]],
  ["m/s", ["mm/s", 1e3, 1]],
  ["rad", ["°", 180 / Math.PI, 3]],
  ["rad/s", ["rpm", 30 / Math.PI, 2]],
  ["N", ["N", 1, 3]],
  ["Nm", ["Nm", 1, 4]],
  ["mV/V", ["mV/V", 1, 5]],
]);

// How to show values that come in `given`. `text` takes them in that unit too.
export function unitFor(given) {
  const [symbol, factor, decimals] = (!byId("si").checked && EVERYDAY.get(given)) || [given, 1];
  function text(value) {
    if (!Number.isFinite(value)) return "–";
    const shown = value * factor;
    if (decimals !== undefined && Math.abs(shown) < 1e12) return fixed(shown, decimals);
    return String(Number.isInteger(shown) ? shown : Number(shown.toPrecision(7)));
  }
  return { symbol, factor, text };
}

export const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "");

// The decimals that tell numbers this far apart.
export const decimalsFor = (step) => Math.min(20, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)));

// Many logs count from their own start, and not from 1970.
export const isDate = (seconds) => seconds > 5e8;

export function timeText(seconds, decimals = 0) {
  const text = fixed(seconds, Math.min(decimals, 6));
  if (!isDate(seconds)) return `${text} s`;
  const [whole, fraction] = text.split(".");
  return new Date(whole * 1000).toTimeString().slice(0, 8) + (fraction ? `.${fraction}` : "");
}

export const dateText = (seconds) => new Date(seconds * 1000).toLocaleDateString("sv");

export function durationText(seconds) {
  const [size, symbol] =
    seconds < 1 ? [1e-3, "ms"] : seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : [3600, "h"];
  return `${Number((seconds / size).toPrecision(3))} ${symbol}`;
}
