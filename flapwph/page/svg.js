"use strict";

/** Appends an SVG element, with attributes and perhaps a text. */
function draw(parent, name, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, name);
  element.textContent = text;
  return parent.appendChild(set(element, attributes));
}

function set(element, attributes) {
  for (const [key, value] of Object.entries(attributes)) {
    element.setAttribute(key, typeof value === "number" ? +value.toFixed(3) : value);
  }
  return element;
}

/** A CSS colour from three shares, made darker or lighter by a factor. */
function shade(colour, factor) {
  const mixed = colour.map((x) => (factor < 1 ? x * factor : x + (1 - x) * (factor - 1)));
  return `rgb(${mixed.map((x) => Math.round(255 * x)).join(" ")})`;
}

/** The wheel and the keys +, - and 0 call `zoom(factor, event)`. The page scrolls on if that changes nothing. */
function listenForZoom(svg, zoom) {
  const onWheel = (event) => zoom(Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY), 120) / 400), event);
  svg.addEventListener("wheel", (event) => onWheel(event) && event.preventDefault(), { passive: false });
  svg.addEventListener("keydown", (event) => {
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5, 0: 0 }[event.key];
    if (factor !== undefined && !event.ctrlKey && !event.metaKey) zoom(factor);
  });
}
