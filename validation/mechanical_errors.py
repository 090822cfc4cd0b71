"""The estimated errors of `elastic`, `eos` and `piezo` from the defaults, beside the true ones, in cubic crystals.

As for the phonons, the errors of the basis and of the sampling are each removed in a run of their own.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from flapwph.input.reader import read_input
from flapwph.input.writer import write_input
from flapwph.model.kpoints import KPoints
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.model.uncertain import Uncertain
from flapwph.numerics.units import GPA
from flapwph.parallel.pool import SerialPool
from flapwph.properties.elastic.elasticity import Elasticity
from flapwph.properties.elastic.result import ElasticResult
from flapwph.properties.elastic.strained import Strained
from flapwph.properties.eos.equation_of_state import fit_curve, scaled
from flapwph.properties.eos.result import EosResult
from flapwph.properties.piezo.result import PiezoResult
from flapwph.scf.results import PassEnergies
from flapwph.scf.single_pass import pass_energies
from flapwph.setup.larger_basis import larger_bases
from flapwph.store.files import write_text
from flapwph.store.fingerprint import fingerprint
from flapwph.store.result import R, read_result
from flapwph.workflows.calculation import Calculation
from validation.error_crystals import compared, defaults
from validation.lab import Lab
from validation.page import Check, Data, Section, listed, table
from validation.tight_phonons import on_mesh

_METALS = ("Al", "Cu", "Nb", "Pb", "K", "Ca")
_CASES = {
    "elastic": (*_METALS, "NaCl", "KCl", "NaF", "MgS"),
    "eos": ("Al", "NaCl", "KCl", "Si", "K", "Ca", "NaF", "MgS"),
    "piezo": ("AlP", "SiC", "BeS", "GaP"),
}
_CONSTANTS = [0, 0, 3], [0, 1, 3]
_FAR_DENSER = {"Al": 52, "Cu": 48, "Nb": 51, "Pb": 36, "K": 36, "Ca": 36}
"""The sizes of the tight meshes for a stress. For an energy, all crystals have one and a half times the input's."""
_WIDTHS = np.array([1, 0.8, 0.6])
"""Of a metal's smearings on the tight mesh, over the input's. The last counts as converged."""
_RATIOS = np.linspace(0.94, 1.06, 7)


def _calculation(lab: Lab, settings: Settings, physics: Physics | None = None) -> Calculation:
    """In the folder that the lab's commands have for it."""
    settings = replace(settings, physics=physics or settings.physics)
    write_text(path := lab.folder / fingerprint(settings.physics) / "inp.xml", write_input(settings))
    return Calculation(path, path.parent, read_input(path))


def _from_the_defaults(lab: Lab, name: str, kind: type[R]) -> tuple[R, float]:
    """The result, and the time of its estimates over that of the job."""

    added = lab.added_time(name, kind.COMMAND, defaults(name))
    return read_result(_calculation(lab, defaults(name)).folder, kind), added


def _bases(physics: Physics, metal: bool) -> tuple[Physics, Physics]:
    """On a coarse mesh: the input's, and `precise` at 1.25 times its Kmax."""
    coarse = on_mesh(physics, 6 if metal else 4)
    *_, largest = islice(larger_bases(coarse), 3)
    return coarse, largest


def _denser(physics: Physics) -> Physics:
    assert physics.kpoints.mesh
    return on_mesh(physics, max(3 * physics.kpoints.mesh[0] // 2, 8))


def _constants(found: Elasticity) -> np.ndarray:
    return np.asarray(found.stiffness[_CONSTANTS] * GPA)


def self_consistent(lab: Lab, settings: Settings, physics: Physics) -> Elasticity:
    """On the k points of the `physics`, in a metal too. Its atoms are at rest."""
    strained = Strained.of(_calculation(lab, settings, physics))
    return strained.elasticity(strained.responses())


def _summed_on(lab: Lab, settings: Settings, physics: Physics, mesh: KPoints) -> list[Elasticity]:
    """At the densities of the `physics`, for each of the widths."""
    strained = Strained.of(_calculation(lab, settings, physics))
    responses = strained.responses()
    changes = strained.changes(mesh, list(_WIDTHS * physics.smearing_width), "tight")
    return [strained.elasticity(responses + change) for change in changes]


def _elastic(lab: Lab, name: str) -> Data:
    settings, metal = defaults(name), name in _METALS
    physics, (found, added) = settings.physics, _from_the_defaults(lab, name, ElasticResult)
    figures: Data = {"_added_elastic": added}
    if metal:
        mesh = (_FAR_DENSER[name],) * 3
        denser, *_, sampled = _summed_on(lab, settings, physics, KPoints.regular(mesh))
        assert physics.kpoints.mesh and found.kmesh
        figures["_metal"] = {
            "meshes": [physics.kpoints.mesh[0], found.kmesh[0], mesh[0]],
            "own": _constants(self_consistent(lab, settings, physics)),
            "elastic": np.asarray(found.stiffness_gpa)[_CONSTANTS],
            "denser": _constants(denser),
        }
    else:
        sampled = self_consistent(lab, settings, _denser(physics))
    small, large = (self_consistent(lab, settings, each) for each in _bases(physics, metal))
    tight = replace(sampled, stiffness=sampled.stiffness + large.stiffness - small.stiffness)
    moduli = Uncertain.joined([found.uncertainties[f"{which}_modulus_gpa"][None] for which in ("bulk", "shear")])
    return figures | {
        "stiffness": compared(found.uncertainties["stiffness_gpa"][_CONSTANTS], _constants(tight)),
        "moduli of `elastic`": compared(moduli, tight.bounds.mean(axis=0) * GPA),
    }


def _volumes(lab: Lab, settings: Settings, physics: Physics, ratios: np.ndarray) -> list[Calculation]:
    root = _calculation(lab, settings, physics)
    return [root.variant(scaled(root.physics, ratio), "eos") for ratio in ratios]


def _energies(lab: Lab, settings: Settings, physics: Physics, ratios: np.ndarray) -> np.ndarray:
    return np.array([cell.ground_state().free_energy for cell in _volumes(lab, settings, physics, ratios)])


def _tight_energy(cell: Calculation, physics: Physics, widths: np.ndarray) -> float:
    """On the k points of the `physics`, at the cell's density, in which it is stationary."""
    density, physics = cell.ground_state().density, replace(cell.physics, kpoints=physics.kpoints)
    found = cell.step(
        "tight", "", PassEnergies, lambda: pass_energies(physics, density, list(widths), SerialPool(), True)
    )
    return float(found.free_energies[-1])


def _eos(lab: Lab, name: str) -> Data:
    settings, metal = defaults(name), name in _METALS
    physics, (found, added) = settings.physics, _from_the_defaults(lab, name, EosResult)
    widths = physics.smearing_width * (_WIDTHS if metal else _WIDTHS[:1])
    sampled = np.array(
        [_tight_energy(cell, _denser(physics), widths) for cell in _volumes(lab, settings, physics, _RATIOS)]
    )
    small, large = (_energies(lab, settings, each, _RATIOS[::2]) for each in _bases(physics, metal))
    basis = np.polynomial.Polynomial.fit(_RATIOS[::2], large - small, 3)(_RATIOS)
    tight = fit_curve(_RATIOS * physics.cell.volume, sampled + basis)
    assert tight is not None
    return {
        "_added_eos": added,
        "volume": compared(found.uncertainties["volume_bohr3"], np.array(tight.volume)),
        "bulk modulus of `eos`": compared(found.uncertainties["bulk_modulus_gpa"], np.array(tight.bulk_modulus * GPA)),
        "its derivative": compared(found.uncertainties["bulk_modulus_derivative"], np.array(tight.derivative)),
    }


def _piezo(lab: Lab, name: str) -> Data:
    settings, keys = defaults(name), ("clamped", "relaxed", "d")
    physics, (found, added) = settings.physics, _from_the_defaults(lab, name, PiezoResult)

    def tensors(other: Physics) -> np.ndarray:
        result = lab.report("piezo", replace(settings, physics=other), "--no-errors")[0]
        return np.array([result[key][0][3] for key in keys])

    denser, small, large = map(tensors, (_denser(physics), *_bases(physics, metal=False)))
    own = Uncertain.joined([found.uncertainties[key][0, 3:4] for key in keys])
    return {"_added_piezo": added, "piezoelectric e and d": compared(own, denser + large - small)}


def _measure(lab: Lab, name: str) -> Data:
    parts = (part(lab, name) for part in (_elastic, _eos, _piezo) if name in _CASES[part.__name__[1:]])
    return {key: value for part in parts for key, value in part.items()}


def _present(data: Data) -> tuple[dict[str, str], list[Check]]:
    metals = {name: figures["_metal"] for name, figures in data.items() if "_metal" in figures}
    rows = [
        [
            name,
            *(
                f"{listed(each[key])} ({n}³)"
                for key, n in zip(("own", "elastic", "denser"), each["meshes"], strict=True)
            ),
        ]
        for name, each in metals.items()
    ]
    apart = {name: 100 * np.abs(np.divide(each["elastic"], each["denser"]) - 1).max() for name, each in metals.items()}
    heads = ["C₁₁, C₁₂, C₄₄ in GPa", "On the input's k mesh", "`elastic`", "On a far denser mesh"]
    return {"elastic-metals": table(heads, rows)}, [
        Check("A metal's elastic constants from the defaults, against a far denser k mesh", "10 %", apart, 10, "%")
    ]


MECHANICAL_ERRORS = Section("errors-mechanics", tuple(dict.fromkeys(sum(_CASES.values(), ()))), _measure, _present)
