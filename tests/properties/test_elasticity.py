"""Elastic constants and relaxed cells of solids whose stress is a formula."""

from dataclasses import replace

import numpy as np
import pytest
from ase.spacegroup import crystal
from input_files import example
from lattice_models import FCC, bare_physics
from scipy.linalg import logm
from scipy.spatial.transform import Rotation

from flapwph.model.strain import symmetric_strains, voigt_strains
from flapwph.numerics.units import BOLTZMANN, GPA
from flapwph.phonons.sound import optical_inverse
from flapwph.properties.elastic.elasticity import Elasticity, fit_responses, needed_strains
from flapwph.properties.relax.relaxation import CellFreedom, minimise
from flapwph.properties.relax.spheres import fills


def quartz(turn):
    sites = [(0.4697, 0, 2 / 3), (0.4135, 0.2669, 0.7858)]
    atoms = crystal(["Si", "O"], sites, spacegroup=154, cellpar=[9.29, 9.29, 10.21, 90, 90, 120])
    return bare_physics(atoms.cell.array @ turn.T, atoms.get_scaled_positions(), atoms.numbers)


def solid(physics, stiffness):
    return Elasticity(physics.cell, np.full(len(physics.atoms), 20.0), stiffness, stiffness, np.zeros((3, 3)), 0, True)


def test_turned_quartz_has_the_turned_tensor_and_the_same_moduli_from_few_strains():
    matrix = np.diag([87.0, 87, 107, 58, 58, 40]) / 2
    matrix[0, 1:4], matrix[1, 2:4], matrix[4, 5] = (7, 12, -18), (12, 18), -18
    matrix, found = (matrix + matrix.T) / GPA, []
    for turn in np.eye(3), Rotation.from_rotvec([0.3, -0.7, 0.5]).as_matrix():
        physics = quartz(turn)
        units = voigt_strains(physics.cell)
        turned = turn @ np.sign(units) @ turn.T
        tensor, strains = (
            np.einsum("ab,aij,bkl->ijkl", matrix, turned, turned),
            needed_strains(physics, physics.symmetry),
        )
        stresses = [np.tensordot(tensor, e) + 3e-3 * e @ e for e in strains]
        responses = [(e, own, np.zeros((9, 3))) for e, own in zip(strains, stresses, strict=True)]
        stiffness = fit_responses(physics.cell, physics.symmetry, responses)[0]
        assert len(strains) == 6 and stiffness == pytest.approx(np.einsum("aij,ijkl,bkl->ab", units, tensor, units))
        found.append(solid(physics, stiffness))
    assert found[0].stiffness[0, 3] * GPA == pytest.approx(-18) and found[0].is_stable
    assert found[1].bounds == pytest.approx(found[0].bounds)
    assert found[1].debye_temperature == pytest.approx(found[0].debye_temperature, rel=1e-3)


def test_an_isotropic_solid_has_its_closed_forms_and_is_unstable_without_shear():
    physics, lame, shear = bare_physics(8 * FCC, [[0, 0, 0]], [13]), 2e-3, 1e-3
    matrix = np.pad(np.full((3, 3), lame), (0, 3)) + shear * np.diag([2, 2, 2, 1, 1, 1])
    found = solid(physics, matrix)
    fast, slow = np.sqrt(np.array([lame + 2 * shear, shear]) / found.density)
    assert found.bounds == pytest.approx(np.array([[lame + 2 * shear / 3, shear]] * 2))
    assert found.young_and_poisson == pytest.approx((8 / 3 * shear, 1 / 3))
    assert found.velocities == pytest.approx((fast, slow))
    mean = ((fast**-3 + 2 * slow**-3) / 3) ** (-1 / 3)
    assert found.debye_temperature == pytest.approx(mean * (6 * np.pi**2 / 128) ** (1 / 3) / BOLTZMANN)
    assert len(needed_strains(physics, physics.symmetry)) == 3
    assert not solid(physics, matrix - np.diag([0, 0, 0, 2, 2, 2]) * shear).is_stable


def test_ions_that_relax_soften_the_crystal():
    cell, coupling = bare_physics(8 * FCC, [[0, 0, 0], [0.25] * 3], [6, 6]).cell, np.zeros((6, 6))
    coupling[[0, 3], 3] = 0.2, -0.2
    gamma = np.kron([[1, -1], [-1, 1]], 0.5 * np.eye(3))
    inverse, stable = optical_inverse(gamma)
    assert stable and not optical_inverse(-gamma)[1]
    assert (coupling.T @ inverse @ coupling / cell.size)[3, 3] == pytest.approx(0.2**2 / 0.5 / 128)


@pytest.mark.parametrize(("stretch", "pressure"), [((0.88, 0.88, 0.92), 5 / GPA), ((1.16, 1.16, 1.13), 0)])
def test_the_cell_relaxes_against_a_pressure_and_its_spheres_follow(stretch, pressure):
    settings, modulus = replace(example("aln"), movable=None), 300 / GPA
    first = settings.physics
    rest = first.cell.lattice * stretch

    def stress(physics):
        return modulus * logm(np.linalg.solve(rest, physics.cell.lattice)).real

    freedom = CellFreedom(symmetric_strains(first.cell, first.symmetry), stress, pressure)
    done = minimise(settings, lambda _: (0.0, np.zeros((4, 3))), 30, freedom)
    last = done.structures[-1].physics
    assert done.converged and last.cell.lattice == pytest.approx(rest * np.exp(-pressure / modulus), rel=2e-4)
    assert len(last.symmetry) == 12 and 0.9 * fills(first).max() < fills(last).max() < 1
    assert abs(last.atoms[0].radius / first.atoms[0].radius - 1) > 0.03
    products = [min(atom.radius for atom in each.atoms) * each.kmax for each in (first, last)]
    assert 0.995 < products[1] / products[0] < 1.05
