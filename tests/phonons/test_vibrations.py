"""Labels, frozen modes, Raman slopes and the size of the page, for crystals of springs."""

from fractions import Fraction

import numpy as np
import pytest
from ase.spacegroup import crystal
from lattice_models import FCC, Model, bare_physics, copper, silicon

from flapwph.dfpt.results import Dielectric
from flapwph.model.isotropy import moved
from flapwph.model.remedy import Addressee
from flapwph.model.settings import Settings
from flapwph.page.document import page
from flapwph.page.sections import Contents
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.labels import Labels
from flapwph.phonons.polar import field_term, infrared
from flapwph.properties.distort.frozen_mode import freeze, smallest_supercell
from flapwph.properties.spectra.optics import OpticalModes
from flapwph.properties.spectra.raman import fit_slopes, needed_moves
from flapwph.setup.structure import space_group_name

HALF, THIRD = Fraction(1, 2), Fraction(1, 3)


def vibrations(model, q):
    return HarmonicModel(model.phonons([[0, 0, 0]]), [model.result(np.array(q, float))])


@pytest.mark.parametrize(
    ("model", "q", "group", "labels"),
    [
        (silicon, (0, 0, 0), "m-3m", ["T1u"] * 3 + ["T2g"] * 3),
        (silicon, (0.5, 0.5, 0.5), "-3m", ["A1g", "A2u", "Eg", "Eg", "Eu", "Eu"]),
        (silicon, (0.5, 0, 0.5), "4/mmm", [""] * 6),
        (silicon, (0.2, 0, 0.2), "4mm", ["A1", "B2", "E", "E", "E", "E"]),
        (copper, (0.5, 0, 0.5), "4/mmm", ["A2u", "Eu", "Eu"]),
        (copper, (0.1, 0.23, 0.41), "1", ["A"] * 3),
    ],
)
def test_labels(model, q, group, labels):
    own, q = vibrations(model(), q), np.array(q, float)
    name, found = Labels(own.phonons.physics, own.phonons.masses).at(q, own.modes(q[None])[1][0])
    # The axes decide between B1 and B2.
    assert name == group and sorted(x.replace("B1", "B2") for x in found) == sorted(labels)


@pytest.mark.parametrize(
    ("q", "cells"), [((0, 0, 0), 1), ((HALF,) * 3, 2), ((THIRD, HALF, 0), 6), ((0, -THIRD, THIRD), 3)]
)
def test_the_smallest_supercell(q, cells):
    rows = smallest_supercell(q)
    assert round(np.linalg.det(rows)) == cells and not (rows @ np.array(q) % 1).any()


@pytest.mark.parametrize("q", [(0, 0, 0), (HALF, 0, HALF), (THIRD, THIRD, 0), (Fraction(1, 4), 0, HALF)])
def test_a_frozen_mode_has_the_energy_of_its_frequency_with_atoms_off_the_origin(q):
    model = Model(bare_physics(7 * FCC, [[0.1, 0.2, 0.3], [0.6, 0.7, 0.8]], [3, 1]), cutoff=5.5)
    for mode in 0, 3, 5:
        frozen = freeze(vibrations(model, q), list(map(Fraction, q)), mode)
        moves = (frozen.distorted(0.1).cell.cartesian - frozen.physics.cell.cartesian).ravel()
        energy = moves @ Model(frozen.physics, cutoff=5.5).matrix(np.zeros(3)).real @ moves / 2
        assert frozen.energy(0.1) == pytest.approx(energy, abs=1e-12)
        assert any(q) or mode or frozen.moves[0] == pytest.approx(frozen.moves[1])


def test_turning_octahedra_give_the_tetragonal_phase():
    places = np.array([[0, 0, 0], [1, 1, 1], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
    own = vibrations(Model(bare_physics(7.3 * np.eye(3), places, [38, 22, 8, 8, 8]), cutoff=5.5), [HALF] * 3)
    groups = set()
    for mode in range(15):
        frozen = freeze(own, [HALF] * 3, mode)
        if len(frozen.degenerate) == 3 and np.abs(frozen.moves[frozen.origins < 2]).max() < 1e-9:
            physics = frozen.distorted(0.1)
            groups.add(space_group_name(physics.cell, physics.atoms))
    assert groups == {"I4/mcm (140)"}


def test_few_displacements_give_all_raman_slopes_of_quartz_and_forbidden_modes_are_dark():
    sites = [(0.4697, 0, 2 / 3), (0.4135, 0.2669, 0.7858)]
    atoms = crystal(["Si", "O"], sites, spacegroup=154, cellpar=[9.29, 9.29, 10.21, 90, 90, 120])
    physics, random = (
        bare_physics(atoms.cell.array, atoms.get_scaled_positions(), atoms.numbers),
        np.random.default_rng(1),
    )
    operations, slopes = physics.crystal_symmetry, random.normal(size=(9, 3, 3, 3))
    slopes = (slopes + slopes.mT - (slopes + slopes.mT).mean(axis=0)).reshape(27, 3, 3)
    slopes = sum(moved(op, (op.cartesian @ slopes @ op.cartesian.T).reshape(27, 9)) for op in operations).reshape(
        27, 3, 3
    )
    moves = needed_moves(operations)
    fitted = fit_slopes(operations, moves, [np.tensordot(move.ravel(), slopes, 1) for move in moves])
    assert len(moves) <= 12 and fitted == pytest.approx(slopes, abs=1e-9)
    gamma, dielectric = (
        Model(physics, cutoff=6.5).matrix(np.zeros(3)),
        Dielectric(np.eye(3), random.normal(size=(9, 3, 3)), True),
    )
    found = OpticalModes.of(physics, modes.standard_masses(physics), gamma, dielectric, fitted)
    assert (found.raman > 0).tolist() == [each.raman for each in found.multiplets] and (found.raman > 0).sum() == 20
    assert (found.infrared > 0).tolist() == [each.infrared for each in found.multiplets]


def test_the_spectra_of_one_oscillator():
    model = Model(bare_physics(8 * FCC, [[0, 0, 0], [0.25] * 3], [14, 6]), cutoff=6.0, charges=(1.5, -1.5))
    physics, masses, gamma = model.physics, modes.standard_masses(model.physics), model.matrix(np.zeros(3))
    slopes = np.kron([1, -1], np.abs(np.cross(np.eye(3)[:, None], np.eye(3)))).T * 10
    found = OpticalModes.of(physics, masses, gamma, model.dielectric, slopes)
    assert found.raman[3:] == pytest.approx([21 * (10 * 0.529177**2) ** 2 * np.sum(1 / masses)] * 3, rel=1e-5)
    field = field_term(physics.cell, model.dielectric, np.zeros(3), np.ones(3))
    transverse, longitudinal = found.frequencies[-1], modes.frequencies(gamma + field, masses)[-1]
    grid = np.array([0, transverse + 1, longitudinal - 1, longitudinal + 30])
    reflectivity = found.infrared_spectrum(grid, 1e-4)[1][:, 0]
    index = np.sqrt(infrared(physics.cell, model.dielectric, gamma, masses).epsilon_static[0, 0])
    assert (
        reflectivity[:3] == pytest.approx([((index - 1) / (index + 1)) ** 2, 1, 1], rel=1e-3) and reflectivity[3] < 0.5
    )
    assert found.raman_spectrum(transverse + np.array([0, 2.5]), 5, 532, 300) == pytest.approx([1, 0.5])


@pytest.mark.slow
def test_the_page_of_twenty_atoms_can_be_mailed():
    sites = [(0.036, 0.25, 0.993), (0, 0, 0.5), (0.484, 0.25, 0.071), (0.289, 0.037, 0.711)]
    atoms = crystal(["Ca", "Ti", "O", "O"], sites, spacegroup=62, cellpar=[10.28, 14.44, 10.17, 90, 90, 90])
    model = Model(bare_physics(atoms.cell.array, atoms.get_scaled_positions(), atoms.numbers), cutoff=5.5)
    content = page(HarmonicModel(model.phonons(mesh=(2, 1, 1))), Settings(model.physics), Contents(), Addressee())
    assert 1e6 < len(content.encode()) < 3.5e6 and "://" not in content
