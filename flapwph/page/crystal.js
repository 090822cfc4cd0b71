"use strict";

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const plus = (a, b, factor = 1) => a.map((x, i) => x + factor * b[i]);

/** The crystal as balls and sticks. The rows of `view` point right, up and at the reader. */
class Crystal {
  constructor(svg, scene) {
    Object.assign(this, { svg, scene, amplitude: 1, phase: 0, waves: null, magnification: 1 });
    const reach = Math.max(...scene.places.map((place) => Math.hypot(...place))) + (scene.film ? 0.8 : 0.4) * scene.shortest;
    const height = reach * (scene.film ? 0.72 : 0.88);
    set(svg, { viewBox: `${-reach} ${-height} ${2 * reach} ${2 * height}`, "stroke-width": 0.012 * scene.shortest });
    const defs = draw(svg, "defs");
    scene.kinds.forEach(({ colour }, atom) => {
      const ball = draw(defs, "radialGradient", { id: `ball-${atom}`, cx: 0.35, cy: 0.3, r: 0.75 });
      [1.6, 0.95, 0.55].forEach((light, i) => draw(ball, "stop", { offset: i / 2, "stop-color": shade(colour, light) }));
    });
    const head = draw(defs, "marker", { id: "head", orient: "auto", overflow: "visible" });
    draw(head, "path", { d: "M-0.5 -1.7L3 0L-0.5 1.7Z", class: "head" });
    this.model = draw(svg, "g");
    this.frame = draw(this.model, "path", { class: "frame" });
    this.layer = draw(this.model, "g");
    const width = (share) => ({ "stroke-width": share * scene.shortest });
    this.sticks = scene.bonds.map(() => draw(this.layer, "line", { class: "bond", ...width(0.05) }));
    this.arrows = scene.atoms.map(() => draw(this.layer, "line", { class: "arrow", ...width(0.04) }));
    this.balls = scene.atoms.map((atom, site) => {
      const look = { class: "atom", r: scene.kinds[atom].radius, fill: `url(#ball-${atom})` };
      const ball = draw(this.layer, "circle", { ...look, "data-atom": atom + 1, "data-cell": scene.cells[site].join(" ") });
      draw(ball, "title", {}, `${scene.kinds[atom].symbol}${atom + 1}`);
      return ball;
    });
    this.drawKey(reach, height);
    this.look(1);
    this.turn(scene.film ? -0.2 : -0.3, scene.film ? 0.75 : 0.2);
    this.listen();
  }

  drawKey(reach, height) {
    const size = reach / 13;
    const first = new Map(this.scene.kinds.map(({ symbol }, atom) => [symbol, atom]));
    [...first].forEach(([symbol, atom], i) => {
      const y = -height + size * (1 + 1.4 * i);
      draw(this.svg, "circle", { cx: reach - 2.7 * size, cy: y, r: size / 2, fill: `url(#ball-${atom})` });
      draw(this.svg, "text", { x: reach - 1.9 * size, y: y + size / 3, "font-size": size }, symbol);
    });
    const corner = draw(this.svg, "g", { transform: `translate(${2.2 * size - reach} ${height - 2.2 * size}) scale(${size})` });
    this.axes = [..."xyz"].map((name) => [
      draw(corner, "line", { class: "axis" }),
      draw(corner, "text", { "font-size": 0.8, "text-anchor": "middle" }, name),
    ]);
  }

  /** A factor of 0 gives the whole crystal again. Returns whether anything has changed. */
  zoom(factor) {
    const before = this.magnification;
    this.magnification = Math.min(Math.max(before * factor, 1), 8);
    set(this.model, { transform: `scale(${this.magnification})` });
    return this.magnification !== before;
  }

  listen() {
    listenForZoom(this.svg, (factor) => this.zoom(factor));
    this.svg.addEventListener("pointerdown", (event) => this.svg.setPointerCapture(event.pointerId));
    this.svg.addEventListener("pointermove", (event) => {
      if (this.svg.hasPointerCapture(event.pointerId)) this.turn(event.movementX / 120, event.movementY / 120);
    });
    this.svg.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      if (!step) return;
      event.preventDefault();
      this.turn(step[0] / 10, step[1] / 10);
    });
  }

  look(axis) {
    this.view = [
      [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
      [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
      [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    ][axis];
    this.turn(0, 0);
  }

  /** Turns it, and stacks the parts from back to front. */
  turn(right, down) {
    for (const [row, angle] of [[0, right], [1, -down]]) {
      const [side, front] = [this.view[row], this.view[2]];
      this.view[row] = side.map((x, i) => x * Math.cos(angle) + front[i] * Math.sin(angle));
      this.view[2] = front.map((x, i) => x * Math.cos(angle) - side[i] * Math.sin(angle));
    }
    const { places, bonds, origin, edges } = this.scene;
    const depths = places.map((place) => dot(place, this.view[2]));
    const parts = [
      ...this.sticks.map((stick, i) => [Math.min(...bonds[i].map((site) => depths[site])) - 1e-3, stick]),
      ...this.arrows.map((arrow, site) => [depths[site] - 5e-4, arrow]),
      ...this.balls.map((ball, site) => [depths[site], ball]),
    ];
    this.layer.replaceChildren(...parts.sort((a, b) => a[0] - b[0]).map((part) => part[1]));
    const lines = edges.flatMap((edge) => {
      const others = edges.filter((other) => other !== edge);
      const starts = others.reduce((found, other) => [...found, ...found.map((start) => plus(start, other))], [origin]);
      return starts.map((start) => `M${this.project(start)}L${this.project(plus(start, edge))}`);
    });
    set(this.frame, { d: lines.join("") });
    this.axes.forEach(([line, name], i) => {
      const [x, y] = [this.view[0][i], -this.view[1][i]];
      set(line, { x2: 1.2 * x, y2: 1.2 * y });
      set(name, { x: 1.7 * x, y: 1.7 * y + 0.25 });
    });
    this.place();
  }

  project(vector) {
    return [dot(vector, this.view[0]), -dot(vector, this.view[1])];
  }

  /** In the cell R, an atom moves by the real part of its move times exp(i(2π q·R - ωt)). */
  play(point, mode) {
    const bytes = new Int8Array(fromBase64(point.moves).buffer);
    const start = 6 * this.scene.kinds.length * mode;
    const waves = this.scene.atoms.map((atom, site) => ({
      parts: [0, 1].map((part) => [0, 1, 2].map((axis) => bytes[start + 6 * atom + 2 * axis + part])),
      phase: 2 * Math.PI * dot(point.q, this.scene.cells[site]),
    }));
    this.scale = (0.13 * this.scene.shortest) / Math.max(...waves.map(({ parts }) => Math.hypot(...parts.flat())));
    Object.assign(this, { waves, phase: 0 });
    this.place();
  }

  place() {
    const ends = this.scene.places.map((rest, site) => {
      let move = [0, 0, 0];
      if (this.waves) {
        const { parts, phase } = this.waves[site];
        const [cos, sin] = [Math.cos(phase - this.phase), Math.sin(phase - this.phase)];
        move = parts[0].map((real, i) => this.amplitude * this.scale * (real * cos - parts[1][i] * sin));
      }
      const [[x, y], [u, v]] = [this.project(plus(rest, move)), this.project(move)];
      const length = Math.hypot(u, v);
      const stretch = 1.3 + this.scene.kinds[this.scene.atoms[site]].radius / (length || 1);
      set(this.balls[site], { cx: x, cy: y });
      const visibility = length > 0.025 * this.scene.shortest ? "visible" : "hidden";
      set(this.arrows[site], { x1: x, y1: y, x2: x + stretch * u, y2: y + stretch * v, visibility });
      return [x, y];
    });
    this.scene.bonds.forEach(([a, b], i) => {
      set(this.sticks[i], { x1: ends[a][0], y1: ends[a][1], x2: ends[b][0], y2: ends[b][1] });
    });
  }
}
