"use strict";

/** The dispersion, with the density of states beside it. It tells `onChoice` the point and the mode that are chosen. */
class Bands {
  constructor(svg, data, onChoice) {
    Object.assign(this, { svg, data, onChoice, points: data.points, unit: data.units[0], point: 0, mode: 0 });
    const all = this.points.flatMap((point) => [point.frequencies[0], point.frequencies.at(-1)]);
    const [low, high] = [Math.min(0, ...all), Math.max(1, ...all)];
    const range = [low < -0.01 * high ? low - 0.04 * (high - low) : 0, high + 0.04 * (high - low)];
    // The distances and the frequencies that there are, and those that are shown.
    this.whole = this.view = [[0, this.points.at(-1).x], range];
    this.listenForBox();
    listenForZoom(svg, (factor, event) => this.zoom(factor, event && this.under(event)));
    svg.addEventListener("keydown", (event) => this.key(event));
    addEventListener("resize", () => this.draw());
    this.draw();
  }

  draw() {
    const { svg, points } = this;
    const width = svg.clientWidth || 600;
    const height = Math.min(470, Math.max(320, 0.8 * width));
    const [left, top, bottom] = [52, 10, height - 28];
    const right = width - (this.data.dos ? Math.max(50, 0.15 * width) : 14);
    const [[start, end], [low, high]] = this.view;
    const box = { x: left, y: top, width: right - left, height: bottom - top };
    this.box = box;
    this.x = (distance) => left + (end > start ? (distance - start) / (end - start) : 0.5) * (right - left);
    this.y = (frequency) => bottom - ((frequency - low) / (high - low)) * (bottom - top);
    svg.replaceChildren();
    set(svg, { viewBox: `0 0 ${width} ${height}`, height });
    draw(draw(svg, "clipPath", { id: "inside" }), "rect", { ...box, x: left - 4, width: box.width + 8 });
    const zero = Math.max(this.y(0), top);
    if (low < 0) draw(svg, "rect", { class: "imaginary", ...box, y: zero, height: bottom - zero });
    this.drawFrequencies(left, right, (top + bottom) / 2);
    this.drawCorners(top, bottom);
    const curves = (this.curves = draw(svg, "g", this.isWhole ? {} : { "clip-path": "url(#inside)" }));
    points[0].frequencies.forEach((_, mode) => {
      const steps = points.map((point, i) => {
        const joined = i && points[i - 1].line === point.line;
        return `${joined ? "L" : "M"}${this.x(point.x).toFixed(1)} ${this.y(point.frequencies[mode]).toFixed(1)}`;
      });
      draw(curves, "path", { class: "branch", d: steps.join("") });
      if (points[0].errors) this.drawErrors(mode);
    });
    const dots = this.data.dots.flatMap(([x, ...values]) => values.map((value) => `M${this.x(x)} ${this.y(value)}h0`));
    draw(curves, "path", { class: "dots", d: dots.join("") });
    draw(svg, "rect", { class: "box", ...box });
    if (this.data.dos) this.drawStates(right + 10, width - 2, bottom);
    this.marker = draw(curves, "circle", { class: "marker", r: 7 });
    this.mark();
  }

  /** A band along each line, which is a bar at a point that stands alone. */
  drawErrors(mode) {
    const outlines = [...new Set(this.points.map((point) => point.line))].map((line) => {
      const along = this.points.filter((point) => point.line === line);
      const edge = (sign) => along.map(({ x, frequencies, errors }) => `${this.x(x).toFixed(1)} ${this.y(frequencies[mode] + sign * errors[mode]).toFixed(1)}`);
      return `M${[...edge(1), ...edge(-1).reverse()].join("L")}Z`;
    });
    draw(this.curves, "path", { class: "errors", d: outlines.join("") });
  }

  drawFrequencies(left, right, middle) {
    const [symbol, factor] = this.unit;
    const [low, high] = this.view[1].map((x) => x * factor);
    const power = 10 ** Math.floor(Math.log10((high - low) / 8));
    const step = power * [1, 2, 5, 10].find((n) => (high - low) / (n * power) <= 8);
    for (let n = Math.ceil(low / step); n * step <= high; n++) {
      const y = this.y((n * step) / factor);
      draw(this.svg, "line", { class: "grid", x1: left, x2: right, y1: y, y2: y });
      draw(this.svg, "text", { x: left - 6, y: y + 4, "text-anchor": "end" }, String(+(n * step).toPrecision(6)));
    }
    const place = { transform: `translate(12 ${middle}) rotate(-90)`, "text-anchor": "middle" };
    draw(this.svg, "text", place, `Frequency (${symbol})`);
  }

  drawCorners(top, bottom) {
    const corners = new Map();
    for (const { x, name } of this.points) if (name && x >= this.view[0][0] && x <= this.view[0][1]) corners.set(x, new Set([...(corners.get(x) ?? []), name]));
    let free = -Infinity;
    for (const [distance, names] of corners) {
      const [x, name] = [this.x(distance), [...names].join("|")];
      draw(this.svg, "line", { class: "corner", x1: x, x2: x, y1: top, y2: bottom });
      if (x - 3.5 * name.length < free) continue;
      draw(this.svg, "text", { x, y: bottom + 19, "text-anchor": "middle" }, name);
      free = x + 3.5 * name.length;
    }
  }

  /** The elements' parts are stacked. */
  drawStates(left, right, bottom) {
    const { frequencies, atoms } = this.data.dos;
    const { kinds } = this.data.scene;
    const symbols = [...new Set(kinds.map((kind) => kind.symbol))];
    const clamped = frequencies.map((x) => this.y(Math.min(Math.max(x, this.view[1][0]), this.view[1][1])).toFixed(1));
    while (symbols.length) {
      const parts = atoms.filter((_, atom) => symbols.includes(kinds[atom].symbol));
      const steps = clamped.map((y, i) => `L${(left + (right - left) * parts.reduce((sum, own) => sum + own[i], 0)).toFixed(1)} ${y}`);
      const last = symbols.pop();
      const { colour } = kinds.find((kind) => kind.symbol === last);
      const d = `M${left} ${clamped[0]}${steps.join("")}H${left}Z`;
      draw(draw(this.svg, "path", { class: "states", fill: shade(colour, 0.9), d }), "title", {}, last);
    }
    draw(this.svg, "text", { x: (left + right) / 2, y: bottom + 19, "text-anchor": "middle" }, "DOS");
  }

  get isWhole() {
    return String(this.view) === String(this.whole);
  }

  /** The distance and the frequency under the pointer. */
  under({ clientX, clientY }) {
    const [{ left, top }, { x, y, width, height }] = [this.svg.getBoundingClientRect(), this.box];
    const shares = [(clientX - left - x) / width, 1 - (clientY - top - y) / height];
    return this.view.map(([low, high], axis) => low + Math.min(Math.max(shares[axis], 0), 1) * (high - low));
  }

  /** As much of a view as lies within the whole. Returns whether anything has changed. */
  showView(view) {
    const before = String(this.view);
    this.view = view.map(([low, high], axis) => {
      const [first, last] = this.whole[axis];
      const size = Math.max(high - low, (last - first) / 1000);
      const start = Math.min(Math.max(low, first), last - size);
      return size < 0.999 * (last - first) ? [start, start + size] : [first, last];
    });
    this.draw();
    return String(this.view) !== before;
  }

  /** About a place, which is by default the chosen mode's. A factor of 0 gives the whole again. */
  zoom(factor, place = this.chosen) {
    return this.showView(factor ? this.view.map((ends, axis) => ends.map((x) => place[axis] + (x - place[axis]) / factor)) : this.whole);
  }

  /** A box that is dragged open becomes the view. Anything smaller is a click. */
  listenForBox() {
    const { svg } = this;
    let [start, band] = [null, null];
    const corners = (event) => this.under(start).map((x, axis) => [x, this.under(event)[axis]].sort((a, b) => a - b));
    const isBox = (event) => Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > 10;
    svg.addEventListener("pointerdown", (event) => {
      if (!event.button) svg.setPointerCapture((start = event).pointerId);
    });
    svg.addEventListener("pointermove", (event) => {
      if (!start || !isBox(event)) return;
      const [[x0, x1], [y0, y1]] = corners(event);
      band ??= draw(svg, "rect", { class: "chosen-box" });
      set(band, { x: this.x(x0), y: this.y(y1), width: this.x(x1) - this.x(x0), height: this.y(y0) - this.y(y1) });
    });
    for (const type of ["pointerup", "pointercancel"]) {
      svg.addEventListener(type, (event) => {
        if (start && type === "pointerup") isBox(event) ? this.showView(corners(event)) : this.click(event);
        band?.remove();
        start = band = null;
      });
    }
  }

  get chosen() {
    const { x, frequencies } = this.points[this.point];
    return [x, frequencies[this.mode]];
  }

  mark() {
    set(this.marker, { cx: this.x(this.chosen[0]), cy: this.y(this.chosen[1]) });
  }

  choose(point, mode) {
    this.point = Math.min(Math.max(point, 0), this.points.length - 1);
    this.mode = Math.min(Math.max(mode, 0), this.points[0].frequencies.length - 1);
    this.mark();
    this.onChoice(this.points[this.point], this.mode);
  }

  /** The nearest mode. A corner draws the click to itself, and a second click takes the next of modes that coincide. */
  click(event) {
    const { left, top } = this.svg.getBoundingClientRect();
    let best = [Infinity, 0, 0];
    this.points.forEach(({ x, name, frequencies }, point) => {
      frequencies.forEach((frequency, mode) => {
        const away = Math.hypot(left + this.x(x) - event.clientX, top + this.y(frequency) - event.clientY) - (name ? 4 : 0);
        if (away < best[0]) best = [away, point, mode];
      });
    });
    const [, point, nearest] = best;
    const heights = this.points[point].frequencies.map(this.y);
    const alike = heights.flatMap((y, mode) => (Math.abs(y - heights[nearest]) < 1 ? [mode] : []));
    const place = point === this.point ? alike.indexOf(this.mode) : -1;
    this.choose(point, place < 0 ? nearest : alike[(place + 1) % alike.length]);
  }

  key(event) {
    const { point, mode, points } = this;
    const next = points.findIndex(({ x, name }) => name && x > points[point].x);
    const choice = {
      ArrowLeft: [point - 1, mode],
      ArrowRight: [point + 1, mode],
      ArrowUp: [point, mode + 1],
      ArrowDown: [point, mode - 1],
      PageUp: [points.findLastIndex(({ x, name }) => name && x < points[point].x), mode],
      PageDown: [next < 0 ? Infinity : next, mode],
      Home: [0, mode],
      End: [Infinity, mode],
    }[event.key];
    if (!choice) return;
    event.preventDefault();
    this.choose(...choice);
    const beyond = this.view.map(([low, high], axis) => this.chosen[axis] - Math.min(Math.max(this.chosen[axis], low), high));
    if (beyond.some(Boolean)) this.showView(this.view.map((ends, axis) => ends.map((x) => x + beyond[axis])));
  }
}
