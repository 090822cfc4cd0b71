"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const units = new Units(byId("unit"), data.units);
const crystal = new Crystal(byId("crystal"), data.scene);
const bands = data.points ? new Bands(byId("bands"), data, show) : null;
let playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;

/** A button for each of the degenerate modes. They stay while those do, and so keep the focus. */
function showPartners(alike, mode) {
  const row = byId("partners");
  if (row.dataset.modes !== String(alike)) {
    const buttons = alike.map((other) => {
      const button = Object.assign(document.createElement("button"), { type: "button", textContent: `Mode ${other + 1}` });
      button.addEventListener("click", () => bands.choose(bands.point, other));
      return button;
    });
    row.replaceChildren(...(alike.length > 1 ? ["Partners:", ...buttons] : []));
    row.dataset.modes = alike;
  }
  row.querySelectorAll("button").forEach((button, i) => button.setAttribute("aria-pressed", alike[i] === mode));
}

function show(point, mode) {
  const frequency = point.frequencies[mode];
  const name = point.name.startsWith("(") ? "" : point.name;
  const alike = point.frequencies.flatMap((other, i) => (Math.abs(other - frequency) < 0.02 ? [i] : []));
  const label = point.labels[mode] ? `${point.labels[mode]} in ${point.group}` : `no Mulliken label in ${point.group}`;
  const strong = document.createElement("strong");
  const error = point.errors?.[mode] ?? 0;
  strong.textContent = `${units.format(frequency, error)} ${units.now[0]}${frequency < -Math.max(0.5, error) ? ", imaginary" : ""}`;
  const about = `${label}${alike.length > 1 ? `, ${alike.length}-fold` : ""}\nMode ${mode + 1} at ${name || "q"} = (${point.text})`;
  byId("mode").replaceChildren(strong, `\u2002${about}`);
  showPartners(alike, mode);
  crystal.play(point, mode);
}

function changeUnit() {
  units.apply();
  if (!bands) return;
  bands.unit = units.now;
  bands.draw();
  bands.choose(bands.point, bands.mode);
}

/** The dispersion in the unit that is chosen. */
function saveTable() {
  const [, factor, unit] = units.now;
  const heads = (what) => data.points[0].frequencies.map((_, mode) => `${what} ${mode + 1} (${unit})`);
  const rows = data.points.map(({ x, q, frequencies, errors }) => {
    return [x, ...q, ...[...frequencies, ...(errors ?? [])].map((value) => +(value * factor).toPrecision(7))];
  });
  const first = ["distance (1/bohr)", "q1", "q2", "q3", ...heads("frequency"), ...(data.points[0].errors ? heads("error") : [])];
  save("dispersion.csv", "text/csv", [first, ...rows].map((row) => `${row}\n`).join(""));
}

/** Every mode takes the same time, whatever its frequency. */
function animate(now, before = now) {
  if (playing) {
    crystal.phase += (now - before) / 260;
    crystal.place();
  }
  requestAnimationFrame((later) => animate(later, now));
}

const ACTIONS = {
  axis: (axis) => crystal.look(+axis),
  zoom: (factor, button) => ({ bands, crystal })[button.dataset.of].zoom(+factor),
  drawing: (format, button) => savePicture(byId(button.dataset.of), button.dataset.of === "bands" ? "dispersion" : "crystal", format),
  animation: () => saveAnimation(crystal, `mode-${bands.mode + 1}`),
  table: saveTable,
  picture: (name, button) => {
    const { src } = button.closest("figure").querySelector("img:not([hidden])");
    save(`${name}.png`, "image/png", fromBase64(src.split(",")[1]));
  },
  result: (name) => savePacked(name, data.results[name]),
  bibtex: () => save("references.bib", "application/x-bibtex", byId("bibtex").textContent),
  methods: () => {
    const parts = [...document.querySelectorAll("#methods > p, #references li")].map((each) => each.textContent);
    save("methods.txt", "text/plain", `${parts[0]}\n\n${parts.slice(1).join("\n")}\n`);
  },
};

byId("unit").addEventListener("change", changeUnit);
for (const [key, act] of Object.entries(ACTIONS)) {
  for (const button of document.querySelectorAll(`button[data-${key}]`)) {
    button.addEventListener("click", () => act(button.dataset[key], button));
  }
}
if (bands) {
  const name = () => (byId("play").textContent = playing ? "Pause" : "Play");
  byId("play").addEventListener("click", () => {
    playing = !playing;
    name();
  });
  byId("amplitude").addEventListener("input", (event) => {
    crystal.amplitude = +event.target.value;
    crystal.place();
  });
  // It opens with the most unstable mode, or else with the highest at the first corner that has more than sound.
  const lowest = data.points.map((point) => point.frequencies[0]);
  const least = Math.min(...lowest);
  const first = data.points.findIndex(({ name, frequencies }) => name && frequencies.at(-1) > 5);
  bands.choose(...(least < -5 ? [lowest.indexOf(least), 0] : [Math.max(first, 0), Infinity]));
  name();
  requestAnimationFrame(animate);
}
changeUnit();
