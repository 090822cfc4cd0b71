"""The examples' dispersions: acoustic modes, degeneracies, iterations, experiment, and the figures."""

from dataclasses import replace

import numpy as np

from flapwph.crystal.kpoints import PointIndex
from flapwph.crystal.symmetry import little_group
from flapwph.dfpt.results import ForceConstants
from flapwph.input.settings import Physics
from flapwph.numerics.units import THZ_PER_INVERSE_CM
from flapwph.phonons import modes, paths
from flapwph.phonons.computed import Phonons
from flapwph.phonons.dispersion import Dispersion, end_names
from flapwph.phonons.interpolation import Interpolation
from flapwph.phonons.plots import draw_dispersion, new_figure, render
from flapwph.store.files import write_bytes
from flapwph.workflows.fd_report import resampled
from validation.lab import PAPER_CRYSTALS, Lab, example, frequencies, varied
from validation.page import FIGURES, Check, Data, Section, distinct, listed, table
from validation.points import GAMMA, POINTS
from validation.published import EXPERIMENT, PAPER_ACOUSTIC
from validation.supercells import AGREEMENT, KMESH


def _splitting(physics: Physics, q: np.ndarray, values: np.ndarray) -> float:
    """On a threefold or fourfold axis of these crystals, each atom adds one degenerate pair: the widest one's gap."""
    traces = {round(np.trace(op.rotation) * np.linalg.det(op.rotation)) for op in little_group(physics.symmetry, q)}
    if not traces & {0, 1}:
        return 0.0
    return float(np.sort(np.diff(values))[len(physics.atoms) - 1])


def _measure(lab: Lab, crystal: str) -> Data:
    settings = example(crystal)
    results, physics = lab.dfpt(settings), settings.physics
    values = np.array([frequencies(physics, result.matrix) for result in results])
    return {
        "frequencies": values,
        "splitting": max(_splitting(physics, q, row) for q, row in zip(settings.qpoints, values, strict=True)),
        "iterations": [result.iterations for result in results],
    }


def _at(crystal: str, found: Data, point: str) -> np.ndarray:
    index = PointIndex(example(crystal).qpoints).find(np.array([POINTS[crystal][point]]))[0]
    assert index >= 0
    return np.array(found["frequencies"][index])


def _dispersion(crystal: str, found: Data, supercells: Data | None) -> Dispersion:
    """DFPT as dots, over the curves of a 2×2×2 supercell: Φ at Γ and two more points determines those."""
    settings = example(crystal)
    pieces = paths.listed_path(settings.physics, settings.qpoints)
    dots = np.concatenate(
        [np.column_stack([line.distances, np.array(found["frequencies"])[run]]) for run, line in pieces]
    )
    segments = [resampled(line) for _, line in pieces]
    curves = [np.full((len(each.qpoints), dots.shape[1] - 1), np.nan) for each in segments]
    if supercells:
        points = np.array([POINTS[crystal][point] for point in supercells["matrices"]])
        matrices = [np.array(real) + 1j * np.array(imaginary) for real, imaginary in supercells["matrices"].values()]
        results = [ForceConstants(q, matrix, True, 0, 0.0, 0.0) for q, matrix in zip(points, matrices, strict=True)]
        mesh = replace(varied(settings, qpoints=points), qmesh=(2, 2, 2))
        interpolation = Interpolation(Phonons(mesh, results, modes.standard_masses(settings.physics)))
        curves = [interpolation.frequencies(segment.qpoints) for segment in segments]
    return Dispersion(segments, end_names(settings.physics, segments), curves, dots)


def _figure(name: str, titles: dict[str, str], data: Data, caption: str) -> str:
    supercells, rows = AGREEMENT.load(), (len(titles) + 1) // 2
    with new_figure(width=7.0, height=2.3 * rows + 0.2) as figure:
        for place, (crystal, title) in enumerate(titles.items(), 1):
            axes = figure.add_subplot(rows, 2, place)
            draw_dispersion(axes, _dispersion(crystal, data[crystal], supercells.get(crystal)), modes.UNITS["cm-1"])
            note = f" (curves: {KMESH[crystal]}³ k points)" if crystal in supercells else ""
            axes.set_title(title + note, fontsize=8)
        write_bytes(FIGURES / f"{name}.png", render(figure, ["png"])["png"])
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
        at = [_at(crystal, data[crystal], point) for point in "XL"]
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
