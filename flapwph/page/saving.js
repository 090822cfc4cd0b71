"use strict";

const PAINT = ["fill", "stroke", "stroke-width", "stroke-linecap", "stroke-linejoin", "opacity", "font-family", "marker-end"];
const fromBase64 = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

/** Hands the browser a file. */
function save(name, type, ...parts) {
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(new Blob(parts, { type }));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function savePacked(name, packed) {
  const stream = new Blob([fromBase64(packed)]).stream().pipeThrough(new DecompressionStream("gzip"));
  save(name, "application/json", await new Response(stream).blob());
}

/** The text of an SVG file that looks as the element does now, without the page's style sheet. */
function standalone(svg) {
  const copy = svg.cloneNode(true);
  const copies = copy.querySelectorAll("*");
  svg.querySelectorAll("*").forEach((element, i) => {
    const style = getComputedStyle(element);
    for (const key of PAINT) copies[i].setAttribute(key, style.getPropertyValue(key).replace(/^url\(".*?(#[^#]*)"\)$/, "url($1)"));
    if (element.matches("text") && !element.hasAttribute("font-size")) copies[i].setAttribute("font-size", style.fontSize);
  });
  for (const each of copy.querySelectorAll(".marker")) each.remove();
  const { x, y, width, height } = svg.viewBox.baseVal;
  const scale = Math.min(svg.clientWidth / width, svg.clientHeight / height);
  copy.prepend(draw(copy, "rect", { x, y, width, height, fill: "white" }));
  set(copy, { width: Math.round(scale * width), height: Math.round(scale * height) });
  return new XMLSerializer().serializeToString(copy);
}

/** A canvas with the picture of such a text. */
async function painted(text, scale) {
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(text)}`;
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: scale * image.width, height: scale * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas;
}

async function savePicture(svg, name, format) {
  if (format === "svg") return save(`${name}.svg`, "image/svg+xml", standalone(svg));
  (await painted(standalone(svg), 3)).toBlob((blob) => save(`${name}.png`, "image/png", blob));
}

/** One period of the mode that plays. */
async function saveAnimation(crystal, name) {
  const [count, phase] = [24, crystal.phase];
  const texts = Array.from({ length: count }, (_, frame) => {
    crystal.phase = (2 * Math.PI * frame) / count;
    crystal.place();
    return standalone(crystal.svg);
  });
  crystal.phase = phase;
  crystal.place();
  const canvases = await Promise.all(texts.map((text) => painted(text, 1)));
  const frames = canvases.map((canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height));
  save(`${name}.gif`, "image/gif", ...gif(frames, 7));
}
