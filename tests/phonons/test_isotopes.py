"""Masses that lower the symmetry, in all that follows the force constants of a model."""

from dataclasses import replace

import numpy as np
import phonopy
import pytest
from lattice_models import Model, bare_physics, export_phonopy, silicon, stored
from phonopy.harmonic.force_constants import compact_fc_to_full_fc

from flapwph.model.kpoints import KPoints
from flapwph.numerics.units import GAS_CONSTANT, THZ_PER_INVERSE_CM
from flapwph.phonons import modes, paths, zone
from flapwph.phonons.harmonic import from_q_mesh, from_supercell
from flapwph.phonons.to_phonopy import FORCE_CONSTANT
from flapwph.properties.bands import compute as bands
from flapwph.properties.export import compute as export
from flapwph.properties.fd.compute import compare
from flapwph.properties.fd.finite_displacements import Choices, FiniteDisplacements

# The cubic cell of an fcc crystal, in which one heavy atom in two makes layers.
MODEL = Model(
    bare_physics(6.8 * np.eye(3), [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]], [3] * 4), 5.0, 3.0
)
MASSES = np.array([6.015, 6.015, 7.016, 7.016])
GENERAL = np.array([[0.11, -0.23, 0.37]])


@pytest.fixture(scope="module")
def layered():
    return replace(MODEL.phonons(mesh=(2, 2, 2)), masses=MASSES)


def exact(qpoints):
    return np.array([modes.frequencies(MODEL.matrix(q), MASSES) for q in qpoints])


def test_dos_and_thermodynamics_are_those_of_the_whole_zone(layered):
    sample = zone.sample_zone(from_q_mesh(layered), (4, 4, 4))
    values = exact(KPoints.regular((4, 4, 4), (0.5, 0.5, 0.5)).points)
    assert sample.frequencies[sample.star.ravel()] == pytest.approx(values)
    x = 1.438776877 * values / 200  # hc/k in cm K
    capacity = GAS_CONSTANT * (x**2 * np.exp(x) / np.expm1(x) ** 2).sum(axis=1).mean()
    assert zone.thermodynamics(sample, np.array([200.0]))[0, 3] == pytest.approx(capacity)
    dos = zone.density_of_states(zone.sample_zone(from_q_mesh(layered), (10, 10, 10)))
    moments = dos.atoms @ dos.frequencies**2 * MASSES
    assert moments == pytest.approx([moments.mean()] * 4, rel=5e-3)


def test_the_exports_hold_the_masses(layered, tmp_path):
    assert "less symmetry" not in export_phonopy(silicon().phonons(mesh=(2, 2, 2)), tmp_path)
    assert "less symmetry" in export_phonopy(layered, tmp_path)
    loaded = phonopy.load(tmp_path / "phonopy_params.yaml")
    assert len(loaded.primitive_symmetry.pointgroup_operations) < 48
    loaded.run_qpoints(GENERAL)
    assert loaded.qpoints.frequencies / THZ_PER_INVERSE_CM == pytest.approx(exact(GENERAL), abs=1e-3)
    export.compute(stored(layered, tmp_path), "fleur")
    rows = (tmp_path / "dynMatq=0002").read_text().splitlines()
    matrix = np.loadtxt(rows[4:52]).view(complex).reshape(12, 12)
    wanted = modes.dynamical_matrix(MODEL.matrix(layered.qpoints[1]), MASSES).conj()
    assert np.abs(matrix - wanted).max() < 1e-7 * np.abs(wanted).max()


def test_finite_displacements_use_the_masses(layered):
    model = FiniteDisplacements(MODEL.physics, Choices(np.diag([2, 2, 2]), 0.01))
    perfect = from_q_mesh(layered).interpolation.as_phonopy()
    sites = perfect.supercell.scaled_positions
    full = compact_fc_to_full_fc(perfect.primitive, perfect.force_constants) / FORCE_CONSTANT
    steps = [(each.cell.positions - sites + 0.5) % 1 - 0.5 for each in model.supercells]
    constants = model.fit(-np.einsum("abij,sbj->sai", full, np.array(steps) @ model.supercells[0].cell.lattice))
    entries = compare(from_supercell(MODEL.physics, constants, MASSES), layered)[1:]
    assert np.array([entry["frequencies"] for entry in entries]) == pytest.approx(exact(layered.qpoints[1:]))
    assert np.abs([entry["difference"] for entry in entries]).max() < 1e-4


def test_the_default_path_sees_the_masses_and_a_given_one_does_not(layered, tmp_path):
    assert "W" in paths.standard_path(MODEL.physics)[0] and "Z" in paths.standard_path(MODEL.physics, MASSES)[0]
    calculation, summaries = stored(layered, tmp_path), []
    for path in None, "G W":
        bands.compute(calculation, "cm-1", path, ())
        summaries.append(calculation.run.progress.summary)
    default, given = summaries
    assert "masses lower the symmetry" in default and "holds 2 primitive cells" in default
    assert "masses lower the symmetry" not in given and "holds 4 primitive cells" in given
