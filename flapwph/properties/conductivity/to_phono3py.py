"""Our force constants as phono3py's own object: in Å, eV and amu, with our cell as its primitive cell."""

from typing import TYPE_CHECKING, Any

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.deferred import deferred
from flapwph.model.cell import Cell
from flapwph.model.elements import SYMBOLS
from flapwph.numerics.units import BOHR_ANGSTROM, HARTREE_EV
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.modes import standard_masses
from flapwph.phonons.polar import neutral_charges
from flapwph.phonons.telling_moments import telling_moments
from flapwph.phonons.to_phonopy import FORCE_CONSTANT

if TYPE_CHECKING:
    from phono3py import Phono3py

_phono3py, _structures = deferred("phono3py"), deferred("phonopy.structure.atoms")
_isotopes = deferred("phono3py.other.isotope")

_LARGER = 1.5
"""The harmonic supercell over the q mesh's. It then holds our interpolation, with the slopes at Γ and all sum rules."""


def mass_variances(model: HarmonicModel) -> np.ndarray:
    """Those of the natural isotopes. An atom whose mass is set, or whose element has no natural ones, has none."""
    found, is_natural = np.zeros(len(model.masses)), np.isclose(model.masses, standard_masses(model.physics), atol=1e-9)
    for a in np.flatnonzero(is_natural):
        try:
            (found[a],) = _isotopes.get_mass_variances(symbols=[SYMBOLS[model.physics.atoms[a].atomic_number]])
        except (TypeError, KeyError):
            continue
    return found


def _sites(cell: Cell, primitive: Any, supercell: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each atom of the supercell, which of ours it is. And its cell [ours, atom, 3], seen from ours."""
    owners = np.array([primitive.p2p_map[atom] for atom in primitive.s2p_map])
    cells = np.rint(supercell.positions / BOHR_ANGSTROM @ np.linalg.inv(cell.lattice) - cell.positions[owners])
    return owners, (cells - cells[primitive.p2s_map, None]).astype(int)


def _second_order(model: HarmonicModel, mesh: np.ndarray, made: "Phono3py") -> np.ndarray:
    count, (owners, cells) = len(model.masses), _sites(model.physics.cell, made.phonon_primitive, made.phonon_supercell)
    matrices = model.matrices(np.indices(mesh.tolist()).reshape(3, -1).T / mesh).reshape(*mesh, count, 3, count, 3)
    constants = np.fft.fftn(matrices, axes=(0, 1, 2)).real / mesh.prod()
    first, second, third = np.moveaxis(cells % mesh, -1, 0)
    return np.ascontiguousarray(FORCE_CONSTANT * constants[first, second, third, np.arange(count)[:, None], :, owners])


def set_third_order(made: "Phono3py", cubic: CubicConstants) -> None:
    owners, cells = _sites(cubic.cell, made.primitive, made.supercell)
    values = cubic.values.reshape(*cubic.values.shape[:2], *(len(cells), 3) * 3).transpose(2, 0, 4, 1, 6, 3, 5, 7)
    constants = [
        own[places, owners][:, places, owners] for own, places in zip(values, cubic.places(cells), strict=True)
    ]
    made.fc3 = np.ascontiguousarray(FORCE_CONSTANT / BOHR_ANGSTROM * np.array(constants))


def to_phono3py(model: HarmonicModel, cubic: CubicConstants) -> "Phono3py":
    """A left-handed cell gets the opposite lattice vectors, which phonopy's dipole term needs."""
    physics, cell = model.physics, model.physics.cell
    sign = np.sign(np.linalg.det(cell.lattice))
    atoms = _structures.PhonopyAtoms(
        symbols=[SYMBOLS[atom.atomic_number] for atom in physics.atoms],
        cell=sign * cell.lattice * BOHR_ANGSTROM,
        scaled_positions=sign * cell.positions,
        masses=model.masses,
        magnetic_moments=telling_moments(physics, model.masses)[0],
    )
    sizes = np.diag(model.interpolation.supercell)
    harmonic = np.where(sizes > 1, np.ceil(_LARGER * sizes), 1).astype(int)
    made: Phono3py = _phono3py.Phono3py(atoms, list(cubic.mesh), "P", phonon_supercell_matrix=harmonic.tolist())
    made.fc2 = _second_order(model, harmonic, made)
    set_third_order(made, cubic)
    if (dielectric := model.dielectric) is not None and not cell.film and np.abs(neutral_charges(dielectric)).max() > 0:
        charges, factor = neutral_charges(dielectric), HARTREE_EV * BOHR_ANGSTROM
        made.nac_params = {"born": charges, "dielectric": dielectric.epsilon_infinity, "factor": factor}
    return made
