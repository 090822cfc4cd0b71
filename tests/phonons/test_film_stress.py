"""A film keeps its own stress when it is interpolated."""

from dataclasses import replace

import numpy as np
import pytest
from lattice_models import stored
from test_film_interpolation import BUCKLED, phonons

from flapwph.numerics.units import NEWTON_PER_METRE
from flapwph.phonons import modes
from flapwph.phonons.harmonic import from_q_mesh
from flapwph.phonons.zone import sample_zone
from flapwph.properties.bands import compute as bands
from flapwph.properties.qha.volumes import _instability
from flapwph.scf.results import Stress
from flapwph.store.reading import STRESS
from flapwph.store.records import Conditions
from flapwph.workflows.film_stress import stored_film_stress

CELLS = np.array([(i, j, 0) for i in range(-7, 8) for j in range(-7, 8)])


def taut(tension):
    """A buckled film of springs in which only those within a plane pull, so that no atom feels a force.

    Returns its force constants and its stress, which is larger along one direction.
    """
    cell = BUCKLED.cell
    r = (cell.cartesian - cell.cartesian[:, None])[:, :, None] + CELLS @ cell.lattice
    lengths = np.linalg.norm(r, axis=-1)
    decay = np.exp(-lengths / 1.7) * (lengths < 24)
    pull = tension * decay * np.eye(2)[..., None] * (1 + r[..., 0] ** 2 / (lengths**2 + 1e-99))
    along = r[..., None] * r[..., None, :] / (lengths**2 + 1e-99)[..., None, None]
    blocks = -decay[..., None, None] * along - pull[..., None, None] * np.eye(3)

    def matrix(q):
        between = np.einsum("abnij,n->aibj", blocks, np.exp(2j * np.pi * CELLS @ q))
        return (between - np.einsum("acnij,ab->aibj", blocks, np.eye(2))).reshape(6, 6)

    return matrix, np.einsum("abn,abnk,abnl->kl", pull, r, r)[:2, :2] / (2 * cell.size)


def of_all_points(matrix, stress):
    """The stress lowers the symmetry, so that each q of the mesh is listed."""
    qpoints = np.indices((4, 4, 1)).reshape(3, -1).T / 4
    return replace(phonons(BUCKLED, matrix), qpoints=qpoints, computed=list(map(matrix, qpoints)), stress=stress)


@pytest.mark.parametrize("tension", [0.05, -0.02])
def test_the_flexural_branch_is_linear_under_tension_and_imaginary_under_compression(tension):
    matrix, stress = taut(tension)
    computed = of_all_points(matrix, stress)
    model, q = from_q_mesh(computed), 1e-3 * np.array([[1, 0, 0], [0, 1, 0], [2, -1, 0]])
    true = modes.frequencies(np.array(list(map(matrix, q))), computed.masses)
    assert (np.sign(true[:, 0]) == np.sign(tension)).all()
    assert model.frequencies(q)[:, 0] == pytest.approx(true[:, 0], rel=2e-3)
    assert np.abs(model.matrices(computed.qpoints) - computed.computed).max() < 1e-12
    words, counts = _instability(model, sample_zone(model, (4, 4, 1)))
    assert counts == (tension > 0) and ("flexural" in words) == (tension < 0)


def with_stress(folder, newtons):
    calculation = stored(phonons(BUCKLED, taut(0)[0]), folder)
    tensor = np.diag([*newtons, 0]) / NEWTON_PER_METRE
    calculation.files.save(STRESS, Stress(tensor, 0 * tensor), Conditions(True, 1e-9, 1e-3))
    return calculation


def test_a_stress_within_its_error_is_none(tmp_path):
    kept = stored_film_stress(with_stress(tmp_path, [2, -0.05]).files)
    assert kept * NEWTON_PER_METRE == pytest.approx(np.diag([2, 0]))


def test_a_compressed_film_is_named_in_the_result(tmp_path):
    calculation = with_stress(tmp_path, [-2, -2])
    result = bands.compute(calculation, "cm-1", "G M", ())
    assert result.frequencies[1, 0] < 0 and any("compression of 2 N/m" in text for text in result.warnings)
