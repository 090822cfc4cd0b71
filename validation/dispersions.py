"""The examples' dispersions: acoustic modes, degeneracies, iterations, experiment, and the figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from flapwph.charts.chart import Panel
from flapwph.charts.drawing import draw_panels
from flapwph.charts.rendering import new_figure, save
from flapwph.charts.style import COLOURS
from flapwph.dfpt.results import ForceConstants
from flapwph.input.qpoints import irreducible_points
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.model.symmetry import little_group
from flapwph.numerics.units import THZ_PER_INVERSE_CM
from flapwph.phonons import modes, paths
from flapwph.phonons.computed import Phonons
from flapwph.phonons.dispersion import Dispersion, interpolated_dispersion
from flapwph.phonons.harmonic import HarmonicModel, from_q_mesh
from flapwph.report.plots import draw_dispersion
from flapwph.store.files import write_bytes
from validation.lab import PAPER_CRYSTALS, Lab, example, frequencies, varied
from validation.page import FIGURES, Check, Data, Section, distinct, listed, table
from validation.points import GAMMA, POINTS
from validation.published import EXPERIMENT, PAPER_ACOUSTIC
from validation.supercells import AGREEMENT, KMESH

_Q_MESH = (4, 4, 4)


def _splitting(physics: Physics, q: np.ndarray, values: np.ndarray) -> float:
    """On a threefold or fourfold axis of these crystals, each atom adds one degenerate pair: the widest one's gap."""
    traces = {round(np.trace(op.rotation) * np.linalg.det(op.rotation)) for op in little_group(physics.symmetry, q)}
    if not traces & {0, 1}:
        return 0.0
    return float(np.sort(np.diff(values))[len(physics.atoms) - 1])


def _on_q_mesh(crystal: str) -> Settings:
    """The example on the k points of its finite displacements, with a 4³ q mesh."""
    settings = varied(example(crystal), kmesh=KMESH[crystal])
    return replace(settings, qpoints=irreducible_points(settings.physics, _Q_MESH), qmesh=_Q_MESH)


def _measure(lab: Lab, crystal: str) -> Data:
    """`matrices` holds the real and imaginary parts of Φ."""
    settings = _on_q_mesh(crystal)
    results, physics = lab.dfpt(settings), settings.physics
    return {
        "matrices": np.round([[result.matrix.real, result.matrix.imag] for result in results], 10) + 0.0,
        "splitting": max(_splitting(physics, each.q, frequencies(physics, each.matrix)) for each in results),
        "iterations": [result.iterations for result in results],
    }


def _interpolation(crystal: str, found: Data) -> HarmonicModel:
    settings = _on_q_mesh(crystal)
    results = [
        ForceConstants(q, np.array(real) + 1j * np.array(imaginary), True, 0, 0.0, 0.0)
        for q, (real, imaginary) in zip(settings.qpoints, found["matrices"], strict=True)
    ]
    return from_q_mesh(Phonons.of(settings, results, modes.standard_masses(settings.physics)))


def _mark(axes: Axes, dispersion: Dispersion, values: Mapping[str, Sequence[float]], **style: Any) -> None:
    """Frequencies by the name of their symmetry point, wherever the path has that point."""
    corners = {
        (round(float(distance), 9), name)
        for segment, names in zip(dispersion.segments, dispersion.ends, strict=True)
        for distance, name in zip(segment.distances[[0, -1]], names, strict=True)
    }
    points = [(distance, value) for distance, name in sorted(corners) for value in values.get(name, ())]
    if points:
        axes.plot(*zip(*points, strict=True), linestyle="", clip_on=False, zorder=2.5, **style)


def _panel(axes: Axes, crystal: str, found: Data, supercells: Data) -> None:
    interpolation = _interpolation(crystal, found)
    named = paths.standard_path(interpolation.phonons.physics)[0]
    path = paths.parse_path("G H P G N" if "H" in POINTS[crystal] else "G X U | K G L", named)
    dispersion = interpolated_dispersion(interpolation, named, path)
    draw_dispersion(panel := Panel(), dispersion, "DFPT, interpolated", "DFPT")
    draw_panels([panel], [axes])
    displaced = {point: pair["fd"] for point, pair in supercells.get("points", {}).items()}
    ring = {"marker": "o", "markersize": 6, "fillstyle": "none", "markeredgewidth": 0.7}
    _mark(axes, dispersion, displaced, color="black", label="finite displacements", **ring)
    measured = {
        point: [thz / THZ_PER_INVERSE_CM for thz in branches.values()]
        for point, branches in EXPERIMENT.get(crystal, {}).items()
    }
    _mark(axes, dispersion, measured, color=COLOURS[2], label="measured", marker="D", markersize=3.5)
    highest = max([axes.get_ylim()[1], *(1.04 * max(branches) for branches in measured.values())])
    axes.set_ylim(top=highest)


def _figure(name: str, titles: dict[str, str], data: Data, caption: str) -> str:
    supercells, rows = AGREEMENT.load(), (len(titles) + 1) // 2
    with new_figure(width=7.0, height=2.2 * rows + 0.4) as figure:
        legend: dict[str, Any] = {}
        for place, (crystal, title) in enumerate(titles.items(), 1):
            axes = figure.add_subplot(rows, 2, place)
            _panel(axes, crystal, data[crystal], supercells.get(crystal, {}))
            axes.set_title(f"{title}, {KMESH[crystal]}³ k points", fontsize=8)
            legend |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=4)
        write_bytes(FIGURES / f"{name}.png", save(figure, ["png"])["png"])
    return f"![{caption}](figures/{name}.png)"


def _measure_experiment(lab: Lab, crystal: str) -> Data:
    names = list(EXPERIMENT[crystal])
    settings = varied(example(crystal), qpoints=[POINTS[crystal][name] for name in names])
    return dict(zip(names, lab.frequencies(settings), strict=True))


def _present_experiment(data: Data) -> tuple[dict[str, str], list[Check]]:
    rows = []
    for crystal, found in data.items():
        for point, measured in EXPERIMENT[crystal].items():
            ours = np.array(found[point])[list(measured)]
            theirs = np.array(list(measured.values())) / THZ_PER_INVERSE_CM
            differences = ", ".join(f"{value:+.1f}" for value in 100 * (ours / theirs - 1))
            rows.append([crystal, point, listed(ours), listed(theirs), differences])
    header = ["Crystal", "q", "DFPT, LDA (cm⁻¹)", "Experiment (cm⁻¹)", "Difference (%)"]
    return {"experiment": table(header, rows)}, []


def _neon(data: Data) -> str:
    titles, rows = {"Ne": "Ne, LDA", "Ne-D3": "Ne, PBE+D3"}, []
    for crystal, title in titles.items():
        at = _interpolation(crystal, data[crystal]).frequencies(np.array([POINTS[crystal][point] for point in "XL"]))
        constant = (4 * example(crystal).physics.cell.volume) ** (1 / 3)
        rows.append([title, f"{constant:.3f}", *(listed(values[distinct(values)]) for values in at)])
    figure = _figure("neon", titles, data, "Phonons of neon with the LDA and with PBE+D3")
    return figure + "\n\n" + table(["", "a (bohr)", "X (cm⁻¹)", "L (cm⁻¹)"], rows)


def _present(data: Data) -> tuple[dict[str, str], list[Check]]:
    six = {crystal: data[crystal] for crystal in PAPER_CRYSTALS if crystal in data}
    splitting = {crystal: found["splitting"] for crystal, found in six.items()}
    iterations = {crystal: max(found["iterations"]) for crystal, found in six.items()}
    rows = [
        ["Largest splitting of a degenerate pair (cm⁻¹)", *(f"{value:.0e}" for value in splitting.values())],
        ["Response iterations, median", *(f"{np.median(found['iterations']):.0f}" for found in six.values())],
        ["Response iterations, most", *iterations.values()],
    ]
    blocks = {}
    if six:
        blocks["paths"] = table(["", *six], rows)
        blocks["dispersions"] = _figure("dispersions", {name: name for name in six}, data, "Phonon dispersions")
    if {"Ne", "Ne-D3"} <= data.keys():
        blocks["neon"] = _neon(data)
    return blocks, [
        Check("Splitting of degenerate modes", "rounding (0.001 cm⁻¹)", splitting, 1e-3, "cm⁻¹"),
        Check("Response iterations", "15", iterations, 15),
    ]


def _measure_gamma(lab: Lab, crystal: str) -> Data:
    return {"acoustic": lab.frequencies(varied(example(crystal), qpoints=GAMMA))[0, :3]}


def _present_gamma(data: Data) -> tuple[dict[str, str], list[Check]]:
    largest = {crystal: float(np.abs(found["acoustic"]).max()) for crystal, found in data.items()}
    rows = [
        ["flapwph", *(f"{value:.3f}" for value in largest.values())],
        ["The paper's DFPT", *(f"{PAPER_ACOUSTIC[crystal]:.3f}" for crystal in data)],
    ]
    check = Check("Acoustic modes at Γ, no sum rule", "0.1 cm⁻¹", largest, 0.1, "cm⁻¹")
    return {"gamma": table(["cm⁻¹", *data], rows)}, [check]


ACOUSTIC = Section("acoustic", PAPER_CRYSTALS, _measure_gamma, _present_gamma)
DISPERSIONS = Section("dispersions", ("Cu", "Ne", "Fe", "Ni", "Na", "Si", "Ne-D3"), _measure, _present)
MEASURED = Section("experiment", tuple(EXPERIMENT), _measure_experiment, _present_experiment)
