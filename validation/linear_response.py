"""The computed Hubbard U: against finite shifts, beside hp.x, by the sphere's radius, its errors, and NiO's phonons."""

from dataclasses import replace

import numpy as np
from ase.build import bulk

from benchmarks.compounds import initialised
from flapwph.input.reader import read_input
from flapwph.input.validate import neutral_valence
from flapwph.model.fitting_meshes import denser_k_mesh, fitting_k_mesh
from flapwph.model.settings import Settings
from flapwph.numerics.units import HARTREE_EV
from flapwph.setup.larger_basis import preset_basis
from flapwph.setup.presets import PRESETS
from flapwph.setup.spheres import completed_species
from flapwph.workflows.reader import Reader
from validation.finite_shifts import u_by_finite_shifts
from validation.hubbard import nickel_oxide_modes
from validation.lab import Lab, example, varied
from validation.page import FIGURES, Check, Data, Section, table
from validation.presets import ANTIFERROMAGNET, from_init

_HP = {"NiO": 7.9401, "LiCoO2": 7.8305, "Ni": 6.6819}
"""In eV, from the examples of Timrov, Marzari and Cococcioni, Comput. Phys. Commun. 279, 108455."""
_MEASURED = {"across": "401", "splitting": "-8", "LO": "580", "epsilon": "5.7"}
"""The how-to page has the sources."""
_WITHIN = 1.5


def _hubbard(lab: Lab, settings: Settings, mesh: int | tuple[int, ...], *options: str) -> Data:
    sizes = map(str, np.broadcast_to(mesh, 3))
    return lab.report("hubbard", settings, "--qmesh", *sizes, *(options or ["--no-errors"]))[0]


def _first(found: Data) -> float:
    return float(found["shells"][0]["u_ev"])


def _against_shifts(lab: Lab, case: str) -> Data:
    settings, mesh = from_init("Ni", 6, hubbard=["Ni=3"]), (2, 2, 1)
    if case == "NiO":
        settings, mesh = from_init(ANTIFERROMAGNET, 2, "fast", hubbard=["Ni=6,0.9"]), (2, 1, 1)
    found = _hubbard(lab, settings, mesh)
    state = Reader.of(settings, lab.command("scf", settings)).ground_state()
    assert state is not None
    shifted = HARTREE_EV * u_by_finite_shifts(settings.physics, state, mesh, frozen=False, tolerance=1e-7)
    return {"dfpt": _first(found), "adaptation": found["adaptation_ev"][0], "shifts": shifted[0]}


def _present_shifts(data: Data) -> tuple[dict[str, str], list[Check]]:
    rows = [[case, *(f"{one[key]:.3f}" for key in ("dfpt", "adaptation", "shifts"))] for case, one in data.items()]
    misses = {case: abs(one["dfpt"] - one["shifts"]) for case, one in data.items()}
    heads = ["U - J in eV", "DFPT", "Of that, from the radial functions and the core", "Finite shifts"]
    return {"u-shifts": table(heads, rows)}, [Check("U against finite shifts", "0.02 eV", misses, 0.02, "eV")]


def _beside_hp(lab: Lab, case: str) -> Data:
    if case == "Ni":
        settings = from_init(bulk("Ni", a=3.429), 2, functional="PBEs", hubbard=["Ni=0"])
    else:
        settings = initialised(case, (2, 2, 2), hubbard=("Ni=0" if case == "NiO" else "Co=0",), functional="PBEs")
    return {key: _hubbard(lab, settings, 2)["shells"][0][key] for key in ("u_ev", "radius")}


def _present_hp(data: Data) -> tuple[dict[str, str], list[Check]]:
    rows = [[case, f"{one['u_ev']:.1f}", f"{one['radius']:g}", f"{_HP[case]:.1f}"] for case, one in data.items()]
    return {"u-hp": table(["U in eV", "In the sphere", "Its radius in bohr", "hp.x, on atomic orbitals"], rows)}, []


def _by_radius(lab: Lab, case: str) -> Data:
    settings, kmax = varied(example("nio"), kmesh=4), 4.8
    atoms = tuple(
        completed_species(atom, float(case) if atom.hubbard else 1.6, kmax, PRESETS["fast"])
        for atom in settings.physics.atoms
    )
    # A small sphere takes a further shell out of the core.
    settings = varied(settings, atoms=atoms, valence_electrons=sum(map(neutral_valence, atoms)))
    shell = _hubbard(lab, varied(settings, kmax=kmax, gmax=3 * kmax), 2)["shells"][0]
    return {key: shell[key] for key in ("u_ev", "electrons")}


def _present_radii(data: Data) -> tuple[dict[str, str], list[Check]]:
    labels = {"u_ev": "U - J in eV", "electrons": "d electrons in the sphere"}
    rows = [[label, *(f"{one[key]:.2f}" for one in data.values())] for key, label in labels.items()]
    return {"u-radius": table(["Radius of Ni in bohr", *data], rows)}, []


def _crystal(case: str) -> Settings:
    if case == "Ni":
        return from_init(case, hubbard=["Ni=0"])
    if case == "ScN":
        return from_init(bulk(case, "rocksalt", a=4.5), hubbard=["Sc=4"])
    return from_init(bulk(case, "rocksalt", a=4.44) if case == "MnO" else case, hubbard=[f"{case[:2]}=5"])


def _errors(lab: Lab, case: str) -> Data:
    """Each setting is tightened in a run of its own."""
    settings = _crystal(case)
    physics = settings.physics
    found = _hubbard(lab, settings, 2, "--errors")["uncertainties"]["u_ev"]
    narrower = 0.6 * physics.smearing_width
    mesh = fitting_k_mesh(physics, denser_k_mesh(physics), (2, 2, 2))
    finer = next(n for n in (4, 5, 6, 3) if physics.kpoints.mesh and physics.kpoints.mesh[0] % n == 0)
    tight = {
        "basis": _hubbard(lab, replace(settings, physics=preset_basis(physics, PRESETS["precise"])), 2),
        "sampling": _hubbard(lab, varied(settings, kmesh=mesh, smearing_width=narrower), 2),
        "q_mesh": _hubbard(lab, settings, finer),
    }
    changes = {key: _first(one) - found["value"][0] for key, one in tight.items()}
    changes["q_mesh"] += tight["q_mesh"]["uncertainties"]["u_ev"]["errors"]["q_mesh"][0] * np.sign(changes["q_mesh"])
    single = _hubbard(lab, settings, 1)
    return {
        "u": found["value"][0],
        "estimate": found["error"][0],
        "sources": {key: np.ravel(one)[0] for key, one in found["errors"].items()},
        "changes": changes,
        "one q": [abs(_first(single) - _first(tight["q_mesh"])), single["shells"][0]["error_ev"]],
    }


def _present_errors(data: Data) -> tuple[dict[str, str], list[Check]]:
    true = {case: abs(sum(one["changes"].values())) for case, one in data.items()}
    rows = [
        [case, *(f"{x:.2f}" for x in (one["u"], one["estimate"], true[case], *one["one q"][::-1]))]
        for case, one in data.items()
    ]
    heads = ["In eV", "U - J on 2³ q", "Its stated error", "Its true error", "Stated with one q", "True with one q"]
    ratios = {case: true[case] / one["estimate"] for case, one in data.items()}
    return {"u-errors": table(heads, rows)}, [Check("U: true error over the stated one", "1.5", ratios, _WITHIN)]


def _nickel_oxide(lab: Lab, case: str) -> Data:
    settings = example("nio")
    if case == "computed":
        _hubbard(lab, settings, 2, "--no-errors", "--self-consistent")
        settings = read_input(lab.command("scf", settings) / "hubbard.xml")
        lab.command("dfpt", settings)
        lab.draw("bands", settings, FIGURES / "nio-bands.png")
    shell = settings.physics.hubbard_shells[0][1]
    return nickel_oxide_modes(lab, settings) | {"U": shell.u * HARTREE_EV}


def _present_nickel_oxide(data: Data) -> tuple[dict[str, str], list[Check]]:
    labels = {"across": "TO (Eu), perpendicular to [111]", "splitting": "Splitting, TO (A2u) - TO (Eu)"}
    labels |= {"LO": "LO", "epsilon": "ε∞"}
    rows = [
        [label, *(f"{one[key]:.{int(key == 'epsilon')}f}" for one in data.values()), _MEASURED[key]]
        for key, label in labels.items()
    ]
    heads = ["NiO, in cm⁻¹", *(f"U = {one['U']:.3g} eV, {case}" for case, one in data.items()), "Measured"]
    return {"nio": table(heads, rows)}, []


LINEAR_RESPONSE = (
    Section("u-shifts", ("NiO", "Ni"), _against_shifts, _present_shifts),
    Section("u-hp", tuple(_HP), _beside_hp, _present_hp),
    Section("u-radius", ("1.7", "1.9", "2.1", "2.3"), _by_radius, _present_radii),
    Section("u-errors", ("Ni", "Fe", "ScN", "MnO"), _errors, _present_errors),
    Section("nio", ("guessed", "computed"), _nickel_oxide, _present_nickel_oxide),
)
