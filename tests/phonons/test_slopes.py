"""An interpolation with the slopes at Γ and with quadrupoles, against models that are known at every q."""

from dataclasses import replace

import numpy as np
import pytest
from lattice_models import copper, export_phonopy, silicon, triclinic, wurtzite, zincblende

from flapwph.dfpt.results import Dielectric, Slopes
from flapwph.model.kpoints import KPoints
from flapwph.model.notice import Kind
from flapwph.phonons.harmonic import from_q_mesh
from flapwph.phonons.moments import moments
from flapwph.phonons.polar import dipole_matrices
from flapwph.report.sound import metal_sound_notices, sound_notes

LONG = 1e-3 * np.random.default_rng(2).normal(size=(6, 3))


def slopes_of(model, metal=False):
    """From a q mesh that holds all its springs."""
    cell, count = model.physics.cell, len(model.physics.atoms)
    exact = from_q_mesh(model.phonons(mesh=(9, 9, 9))).interpolation
    tensors = model.dielectric or Dielectric(np.eye(3), np.zeros((count, 3, 3)), True)
    multipoles = tensors.epsilon_infinity, tensors.born_charges, np.zeros((count, 3, 3, 3))
    return Slopes(*moments(cell, exact._analytic), 1.0, *([np.zeros(0)] * 3 if metal else multipoles), True)


@pytest.mark.parametrize(("make", "mesh"), [(silicon, (3, 3, 3)), (wurtzite, (3, 3, 2)), (triclinic, (2, 3, 2))])
def test_the_slopes_give_the_true_sound_and_change_no_computed_q(make, mesh):
    model = replace(make(), cutoff=13.0)
    phonons, true = model.phonons(mesh=mesh), np.array([model.frequencies(q)[:3] for q in LONG])
    plain, mended = from_q_mesh(phonons), from_q_mesh(replace(phonons, slopes=slopes_of(model)))
    assert np.abs(plain.frequencies(LONG)[:, :3] / true - 1).max() > 0.01
    assert np.abs(mended.frequencies(LONG)[:, :3] / true - 1).max() < 2e-4
    points = KPoints.regular(mesh).points + [1, 0, -2]
    assert np.abs(mended.matrices(points) - plain.matrices(points)).max() < 1e-12
    assert "--slopes" in sound_notes(plain)[0] and "long waves" in sound_notes(mended)[0]


def test_a_metal_keeps_the_sound_of_its_mesh_and_warns_if_long_waves_differ():
    model = replace(copper(), cutoff=13.0)
    phonons, slopes = model.phonons(mesh=(4, 4, 4)), slopes_of(model, metal=True)
    near, far = (from_q_mesh(replace(phonons, slopes=replace(slopes, second=x * slopes.second))) for x in (1.0, 1.2))
    assert (far.frequencies(LONG) == from_q_mesh(phonons).frequencies(LONG)).all()
    assert not metal_sound_notices(near) and [notice.kind for notice in metal_sound_notices(far)] == [Kind.K_MESH]


def test_a_quadrupole_is_two_dipoles_side_by_side():
    cell, apart, q = zincblende().physics.cell, np.array([1e-4, -2e-4, 1.5e-4]), np.array([[0.13, 0.29, -0.21]])
    charges, epsilon = np.array([2.0, -2.0])[:, None, None] * np.eye(3), np.diag([5.0, 6.0, 7.0])
    # A dipole Z that sits beside its atom, by d, has the quadrupole Z d + d Z there.
    quadrupoles = np.zeros((2, 3, 3, 3))
    quadrupoles[0] = np.einsum("kj,l->jkl", charges[0], apart) + np.einsum("lj,k->jkl", charges[0], apart)
    beside = replace(cell, positions=cell.positions + np.outer([1, 0], apart @ np.linalg.inv(cell.lattice)))
    plain, with_them = (Dielectric(epsilon, charges, True, quadrupoles=each) for each in (None, quadrupoles))
    change = dipole_matrices(beside, plain, q) - dipole_matrices(cell, plain, q)
    assert (
        np.abs(dipole_matrices(cell, with_them, q) - dipole_matrices(beside, plain, q)).max()
        < 1e-3 * np.abs(change).max()
    )


def test_quadrupoles_that_would_lengthen_the_range_are_left_out_and_that_is_said():
    """These are gallium arsenide's with PBE, where the k point at Γ has a gap of 0.16 eV."""
    model = replace(zincblende(), cutoff=13.0)
    plain, points = replace(model.phonons(mesh=(4, 4, 4)), slopes=slopes_of(model)), np.array([[0.1, 0.2, 0.4]])
    spoiled = np.multiply.outer([-712, 688], np.abs(np.cross(np.eye(3)[:, None], np.eye(3))))
    found = from_q_mesh(replace(plain, slopes=replace(plain.slopes, quadrupoles=spoiled)))
    assert found.frequencies(points) == pytest.approx(from_q_mesh(plain).frequencies(points))
    assert "LEFT OUT" in " ".join(sound_notes(found)) and "LEFT OUT" not in " ".join(sound_notes(from_q_mesh(plain)))


def test_the_export_says_what_phonopy_lacks(tmp_path):
    model = replace(zincblende(), cutoff=13.0)
    phonons = model.phonons(mesh=(3, 3, 3))
    assert "LACKS" not in export_phonopy(phonons, tmp_path)
    said = export_phonopy(replace(phonons, slopes=slopes_of(model)), tmp_path)
    assert "LACKS the slopes at Gamma and the quadrupoles" in said and "WILL DIFFER" not in said
