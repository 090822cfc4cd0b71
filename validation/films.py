"""Films against finite displacements, a higher box and direct long waves, and graphene beside experiment."""

import numpy as np

from flapwph.charts.rendering import new_figure, save
from flapwph.charts.style import COLOURS
from flapwph.model.film import boxed, film_cell
from flapwph.model.meshes import Mesh
from flapwph.model.settings import Settings
from flapwph.phonons import modes
from flapwph.phonons.harmonic import from_q_mesh
from flapwph.phonons.paths import point_names, pretty
from flapwph.setup.choose import choose_functional, choose_settings
from flapwph.setup.presets import PRESETS
from flapwph.setup.structure import Structure
from flapwph.store.files import write_bytes
from flapwph.store.folder import ResultFolder
from flapwph.workflows.reader import Reader
from validation.lab import Lab, example, varied
from validation.page import FIGURES, Check, Data, Section, listed, table
from validation.points import GAMMA
from validation.published import GRAPHITE
from validation.supercells import against_frozen

M, NEAR_GAMMA = (0.5, 0.0, 0.0), (0.02, 0.0, 0.0)
_LONG_WAVES = ((0.002, 0.0, 0.0), NEAR_GAMMA, (0.03, 0.03, 0.0), (1 / 12, 0.0, 0.0))

# The lattice constant, and each atom's element and height, in bohr. They stand on the two sites of a honeycomb.
_LAYERS = {
    "BN": (4.749, [(5, 0.0), (7, 0.0)]),
    "Al": (5.07, [(13, 0.0)]),
    "SiS": (6.24, [(14, 0.0), (16, 2.51)]),
    "LiAl": (5.2, [(13, 0.0), (3, 4.16)]),
}


def layer(name: str, kmesh: Mesh | None = None) -> Settings:
    """As `init --film` writes it, with PBE."""
    a, atoms = _LAYERS[name]
    plane, numbers = a * np.array([[1, 0], [-0.5, 0.75**0.5]]), [z for z, _ in atoms]
    places = np.array([[(1 + i) / 3, (2 - i) / 3, height] for i, (_, height) in enumerate(atoms)])
    structure = Structure(boxed(film_cell(plane, places), numbers), np.array(numbers))
    return choose_settings(structure, choose_functional("pbe", 1), PRESETS["normal"], kmesh)


def _frozen(lab: Lab, name: str, point: str) -> Data:
    return against_frozen(lab, layer(name, (6, 6, 1)), *((GAMMA, "1 1 1") if point == "Γ" else (M, "2 1 1")))


def _box(lab: Lab, name: str) -> Data:
    """The reader puts a film into the middle of its box, so that a shift changes nothing at all."""
    settings = varied(layer(name), qpoints=[GAMMA, M, NEAR_GAMMA][: 3 if name == "BN" else 2])
    cell = settings.physics.cell
    usual, higher = (lab.dfpt(varied(settings, cell=cell.with_height(cell.height + more))) for more in (0, 6))
    acoustic = modes.acoustic_modes(usual[0].matrix, settings.masses)
    before, after = (
        modes.frequencies(np.array([r.matrix for r in results]), settings.masses) for results in (usual, higher)
    )
    changes = np.abs(after - before)
    changes[0, acoustic] = 0
    return {"box": changes.max(), "acoustic": np.abs(before[0, acoustic]).max(), "changes": after - before}


def _long_waves(lab: Lab) -> Data:
    settings = layer("BN")
    results = ResultFolder(lab.command("dfpt", settings), settings.physics)
    interpolated = from_q_mesh(Reader(settings, results).phonons()).frequencies(np.array(_LONG_WAVES))
    return {"direct": lab.frequencies(varied(settings, qpoints=_LONG_WAVES)), "interpolated": interpolated}


def _measure(lab: Lab, case: str) -> Data:
    name, what = case.split("-")
    return _box(lab, name) if what == "box" else _long_waves(lab) if what == "LO" else _frozen(lab, name, what)


def _present(data: Data) -> tuple[dict[str, str], list[Check]]:
    def of(key: str) -> Data:
        return {case: figures[key] for case, figures in data.items() if key in figures}

    checks = [
        Check("Films: DFPT against frozen displacements", "0.1 %", of("frozen"), 0.1, "%"),
        Check("Films: acoustic modes at Γ, no sum rule", "1 cm⁻¹", of("acoustic"), 1.0, "cm⁻¹"),
        Check("Films: a box that is 6 bohr higher", "0.2 cm⁻¹", of("box"), 0.2, "cm⁻¹"),
    ]
    if "BN-LO" not in data:
        return {}, checks
    direct, interpolated = (np.array(data["BN-LO"][key]) for key in ("direct", "interpolated"))
    errors = {"BN": float(np.abs(direct - interpolated)[:, -1].max())}
    rows = [
        [f"({q[0]:.3g}, {q[1]:.3g})", *(f"{x:.1f}" for x in (computed[-2], computed[-1], other[-1]))]
        for q, computed, other in zip(_LONG_WAVES, direct, interpolated, strict=True)
    ]
    checks.append(Check("Films: the interpolated LO branch against DFPT near Γ", "2 cm⁻¹", errors, 2.0, "cm⁻¹"))
    return {"film-lo": table(["q", "TO, DFPT", "LO, DFPT", "LO, interpolated"], rows)}, checks


FILMS = Section(
    "films",
    ("BN-LO", "BN-box", "Al-box", "SiS-box", "LiAl-box", "BN-Γ", "BN-M", "Al-M", "SiS-Γ", "SiS-M"),
    _measure,
    _present,
)


def _present_graphene(data: Data) -> tuple[dict[str, str], list[Check]]:
    settings, values = example("graphene"), np.array(data["path"]["frequencies"])
    steps = np.linalg.norm(np.diff(settings.qpoints, axis=0) @ settings.physics.cell.reciprocal, axis=1)
    x, names = np.append(0, np.cumsum(steps)), point_names(settings.physics, settings.qpoints)
    corners = [(i, pretty(name)) for i, name in enumerate(names) if name]
    with new_figure() as figure:
        axes = figure.add_subplot()
        axes.plot(x, values, "o-", color=COLOURS[0], markersize=2)[0].set_label("graphene, DFPT")
        measured = np.array([(x[i], value) for i, name in corners for value in GRAPHITE.get(name, {}).values()])
        axes.plot(*measured.T, "D", color=COLOURS[1], markersize=3, clip_on=False, zorder=3, label="graphite, measured")
        axes.set_xticks([x[i] for i, _ in corners], [name for _, name in corners])
        axes.set(xlim=(0, x[-1]), ylim=(0, None), ylabel="Frequency (cm⁻¹)")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0)
        write_bytes(FIGURES / "graphene.png", save(figure, ["png"])["png"])
    rows = [
        [name, listed(values[i, list(GRAPHITE[name])], 0), listed(GRAPHITE[name].values(), 0)]
        for i, name in corners
        if name in GRAPHITE
    ]
    return {"graphene": table(["cm⁻¹", "Graphene, PBE", "Graphite, measured"], rows)}, []


GRAPHENE = Section(
    "graphene", ("path",), lambda lab, _: {"frequencies": lab.frequencies(example("graphene"))}, _present_graphene
)
