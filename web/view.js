// The range of time that all plots show.

const SHORTEST_S = 1e-3;

export const view = {
  span: null, // the seconds up to the present that it follows, or Infinity
  held: null, // [from, to] while it stands still
  bounds: null, // [from, to] of all there is
  shown: null,
  dragging: false,

  range() {
    if (!this.bounds || this.dragging) return this.shown;
    const [first, last] = this.bounds;
    const from = this.span === Infinity ? Math.min(first, last - SHORTEST_S) : last - this.span;
    return (this.shown = this.held ?? [from, last]);
  },

  follow(span = this.span) {
    this.span = span;
    this.held = null;
  },

  hold(from, to) {
    if (!this.bounds) return;
    const [first, last] = this.bounds;
    const length = Math.max(SHORTEST_S, Math.min(to - from, last - first));
    const start = Math.min(Math.max((from + to - length) / 2, first), last - length);
    this.shown = this.held = [start, start + length];
  },

  // Both in parts of the present length.
  move(shift, scale) {
    if (!this.shown) return;
    const [from, to] = this.shown;
    const middle = (from + to) / 2 + shift * (to - from);
    this.hold(middle - ((to - from) * scale) / 2, middle + ((to - from) * scale) / 2);
  },
};
