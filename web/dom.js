// Making elements. Text only ever goes in as text, since devices choose much of it.

export const byId = (id) => document.getElementById(id);

export function make(tag, className = "", ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

// Leaves the element alone if it can, so that a selection in it survives.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// A tone is the name of a status, for its colour.
export function setBadge(element, text, tone = "") {
  setText(element, text);
  element.dataset.tone = tone;
}

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

let toastTimer;
export function toast(text) {
  const element = byId("toast");
  element.textContent = sentence(text);
  element.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), 8000);
}
