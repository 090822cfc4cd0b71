"""The meshes of the electrons' density of states, on model bands."""

import numpy as np
import pytest
from crystals import CRYSTALS

from flapwph.model.kpoints import KPoints
from flapwph.model.symmetry import find_stars
from flapwph.properties.electrons.mesh import BandMesh
from flapwph.properties.electrons.states import at_fermi_level, fermi_level


def mesh_of(name, size):
    return BandMesh(CRYSTALS[name].cell, size, CRYSTALS[name].state_symmetry)


@pytest.mark.parametrize(("name", "size"), [("zincblende", (4, 4, 4)), ("hcp", (6, 6, 2)), ("diamond", (2, 4, 4))])
def test_its_stars_are_those_of_a_plain_search(name, size):
    mesh = mesh_of(name, size)
    assert mesh.star.ravel().tolist() == find_stars(KPoints.regular(size).points, mesh.operations).star.tolist()


def test_the_fourier_series_passes_through_the_points_and_beats_straight_lines():
    mesh = mesh_of("aluminium", (8, 8, 8))
    neighbours = np.vstack([np.eye(3), np.eye(3) - np.roll(np.eye(3), 1, axis=0)])

    def band(points):
        return np.exp(np.cos(2 * np.pi * points @ neighbours.T).sum(axis=1, keepdims=True) / 4)

    true, smooth, linear = band(mesh.finer.points), mesh.smooth(band(mesh.points)), mesh.linear(band(mesh.points))
    assert smooth[mesh.finer.star[::3, ::3, ::3]] == pytest.approx(band(mesh.points)[mesh.star])
    assert np.abs(smooth - true).max() < np.abs(linear - true).max() / 20


def test_free_electrons_have_their_fermi_level_and_states():
    mesh, states = mesh_of("aluminium", (24, 24, 24)), 0.4
    energies = ((mesh.cell.fold(mesh.points) @ mesh.cell.reciprocal) ** 2).sum(axis=1)[None, :, None] / 2
    level, expected = fermi_level(mesh, energies, states), (6 * np.pi**2 * states / mesh.cell.volume) ** (2 / 3) / 2
    assert level == pytest.approx(expected, rel=0.01)
    assert at_fermi_level(mesh, energies, level).item() == pytest.approx(1.5 * states / expected, rel=0.01)
