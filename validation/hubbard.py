"""DFT+U: against finite displacements and its own limits, and the open 4f shells."""

from dataclasses import replace

import numpy as np

from flapwph.model.settings import Settings
from flapwph.model.species import HubbardShell
from flapwph.workflows.reader import Reader
from validation.lab import Lab, varied
from validation.page import Check, Data, Section, table
from validation.points import GAMMA, SUPERCELLS
from validation.polar import FINE, MESHES, insulator
from validation.presets import ANTIFERROMAGNET, LANTHANIDES, from_init
from validation.supercells import against_frozen

_NI, _ZONE_BOUNDARY = ["Ni=6,0.9"], (0.5, 0.5, 0.5)
_SMALL_Q = 0.005  # 1/bohr


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """Of the frequencies [q, mode] at Γ and one more q, but for the acoustic ones."""
    return float(np.abs(first - second).ravel()[3:].max())


def _limits(lab: Lab) -> Data:
    def small(*hubbard: str) -> Settings:
        return varied(from_init(ANTIFERROMAGNET, 2, "fast", hubbard=hubbard), qpoints=[GAMMA, (0, 0, 0.5)])

    without = varied(small(), smearing_width=small("Ni=0,0").physics.smearing_width)
    return {
        "symmetry": _distance(lab.frequencies(small(*_NI)), lab.frequencies(small(*_NI), "--no-symmetry")),
        "no U": _distance(lab.frequencies(small("Ni=0,0")), lab.frequencies(without)),
    }


def _born(lab: Lab) -> Data:
    """On the mesh and basis that converge the sum without a U, and with one on the p shell of both atoms."""
    settings = insulator("SiC", MESHES["SiC-fine"])
    atoms = tuple(replace(atom, hubbard=(HubbardShell(1, 0.3, 0.04),)) for atom in settings.physics.atoms)
    settings = varied(settings, qpoints=GAMMA, atoms=atoms, **FINE)
    born, folder = lab.report("born", settings)
    q = _SMALL_Q * np.linalg.inv(settings.physics.cell.reciprocal)[0]
    from_charges = Reader.of(settings, folder).phonons().frequencies(0, q)[-1]
    direct = lab.frequencies(varied(settings, qpoints=q))[0, -1]
    return {"sum": np.abs(np.sum(born["born_charges"], axis=0)).max(), "LO": 100 * abs(from_charges / direct - 1)}


def _d_shell(lab: Lab) -> Data:
    born = lab.report("born", varied(from_init(ANTIFERROMAGNET, hubbard=_NI), qpoints=GAMMA))[0]
    return {"default sum": np.abs(np.sum(born["born_charges"], axis=0)).max()}


def _check(lab: Lab, case: str) -> Data:
    if case == "NiO-limits":
        return _limits(lab)
    if case == "SiC-Born":
        return _born(lab)
    if case == "NiO-Born":
        return _d_shell(lab)
    name, point = case.split("-")
    settings = from_init(ANTIFERROMAGNET, 2, "fast", hubbard=_NI)
    if name == "EuO":
        settings = from_init(name, 2, "fast", "pbe", ["Eu=7,0.8"])
    return against_frozen(lab, settings, *((GAMMA, "1 1 1") if point == "Γ" else (_ZONE_BOUNDARY, SUPERCELLS["L"])))


def _present_checks(data: Data) -> tuple[dict[str, str], list[Check]]:
    def values(key: str) -> dict[str, float]:
        return {case: found[key] for case, found in data.items() if key in found}

    return {}, [
        Check("With U: DFPT against frozen displacements", "0.1 %", values("frozen"), 0.1, "%"),
        Check("With U: acoustic modes at Γ, no sum rule", "0.5 cm⁻¹", values("acoustic"), 0.5, "cm⁻¹"),
        Check("U = J = 0 against no U", "0.01 cm⁻¹", values("no U"), 0.01, "cm⁻¹"),
        Check("With U: symmetry against none", "0.01 cm⁻¹", values("symmetry"), 0.01, "cm⁻¹"),
        Check("With U: LO from the Born charges against a small q", "0.5 %", values("LO"), 0.5, "%"),
        Check("With U: sum of the Born charges", "0.01", values("sum"), 0.01),
        Check("With U on a d shell: sum of the Born charges from the defaults", "0.05", values("default sum"), 0.05),
    ]


def nickel_oxide_modes(lab: Lab, settings: Settings) -> Data:
    """At Γ."""
    settings = varied(settings, qpoints=GAMMA)
    phonons = Reader.of(settings, lab.command("born", settings, "--no-errors", "--no-quadrupoles")).phonons()
    assert phonons.dielectric
    # The cell is doubled, so three of its optical modes lie at the zone boundary of rock salt, and have no charge.
    values, vectors = np.linalg.eigh(
        phonons.matrix(0, None).real / np.sqrt(np.outer(*[np.repeat(phonons.masses, 3)] * 2))
    )
    moves = (vectors / np.sqrt(np.repeat(phonons.masses, 3))[:, None]).reshape(-1, 3, len(values))
    strengths = np.linalg.norm(np.einsum("aij,ajm->im", phonons.dielectric.born_charges, moves), axis=0)
    low, middle, high = phonons.frequencies(0)[np.sort(np.argsort(strengths[3:])[-3:] + 3)]
    return {
        "across": middle,
        "splitting": low + high - 2 * middle,
        "LO": phonons.frequencies(0, np.ones(3))[-1],
        "epsilon": np.trace(phonons.dielectric.epsilon_infinity) / 3,
    }


def _lanthanide(lab: Lab, name: str) -> Data:
    found = lab.report("scf", from_init(name, 3, functional="pbe", hubbard=[f"{name}=6,0.8"]))[0]
    return {"iterations": found["iterations"], "saddle": found["saddle"] is not None}


def _present_lanthanides(data: Data) -> tuple[dict[str, str], list[Check]]:
    rows = [
        ["iterations", *(found["iterations"] for found in data.values())],
        ["a saddle", *("yes" if found["saddle"] else "no" for found in data.values())],
    ]
    return {"lanthanides": table(["", *data], rows)}, []


HUBBARD = Section(
    "hubbard", ("NiO-Γ", "NiO-T", "EuO-Γ", "EuO-L", "NiO-limits", "SiC-Born", "NiO-Born"), _check, _present_checks
)
OPEN_F_SHELLS = Section("lanthanides", LANTHANIDES, _lanthanide, _present_lanthanides)
