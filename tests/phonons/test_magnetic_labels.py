"""Labels and selection rules of magnets, against factor-group analysis."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from crystals import FCC, MANGANESE, crystal, repeated, shells, triangular
from lattice_models import bare_physics

from flapwph.dfpt.results import Dielectric
from flapwph.model.kpoints import KPoints
from flapwph.model.lattice_symmetry import lattice_symmetry
from flapwph.model.magnetic_order import unequal_pair
from flapwph.model.occupations import Occupations
from flapwph.model.settings import Settings
from flapwph.phonons.irreps import gamma_multiplets
from flapwph.phonons.labels import Labels
from flapwph.phonons.modes import dynamical_matrix, standard_masses, translations
from flapwph.properties.spectra.optics import OpticalModes
from flapwph.report.crystal import describe_crystal

UP, DOWN, WEAKER = (replace(MANGANESE, valence=shells(text)) for text in ("3d5,0", "3d0,5", "3d1,4"))
(ANION,) = bare_physics(np.eye(3), [[0, 0, 0]], [9]).atoms
GAMMA = np.zeros(3)


def rutile(second=DOWN, u=0.305, **options):
    places = [[0, 0, 0], [0.5] * 3, [u, u, 0], [-u, -u, 0], [0.5 - u, 0.5 + u, 0.5], [0.5 + u, 0.5 - u, 0.5]]
    return crystal(np.diag([9.2, 9.2, 6.25]), places, [UP, second, *[ANION] * 4], (1, 1, 1), spins=2, **options)


def rock_salt(second=DOWN, **options):
    """With the order of NiO: ferromagnetic (111) planes that alternate."""
    places = np.outer([0, 0.5, 0.25, 0.75], [1, 1, 1])
    return crystal(7.9 * (FCC @ FCC * 2), places, [UP, second, ANION, ANION], (1, 1, 1), spins=2, **options)


def random_gamma(physics):
    size = 3 * len(physics.atoms)
    root, shifts = np.random.default_rng(1).normal(size=(size, size)), translations(np.ones(size // 3))
    root -= shifts @ shifts.T @ root
    return np.mean([op.on_force_constants(root @ root.T, GAMMA).real for op in lattice_symmetry(physics)], axis=0) / 100


def optical(physics):
    group, multiplets = gamma_multiplets(physics, random_gamma(physics), standard_masses(physics))
    return group, [each for each in multiplets if not each.acoustic]


def test_an_antiferromagnetic_rutile_has_the_modes_of_rutile():
    group, multiplets = optical(rutile())
    assert group == "4/mmm" and len(rutile().symmetry) == 8
    assert Counter(m.label for m in multiplets if m.infrared) == {"A2u": 1, "Eu": 3}
    assert Counter(m.label for m in multiplets if m.raman) == {"A1g": 1, "B1g": 1, "B2g": 1, "Eg": 1}
    assert Counter(m.label for m in multiplets if not (m.raman or m.infrared)) == {"A2g": 1, "B1u": 2}


def test_a_translation_that_flips_all_spins_makes_folded_modes():
    group, multiplets = optical(rock_salt())
    assert group == "-3m" and Counter(m.label for m in multiplets) == {"A2u": 1, "Eu": 1, "folded": 6}


def filled(atom, spin, orbital):
    return Occupations(atom, np.array([np.diag(np.arange(5) == orbital) * (s == spin) for s in range(2)], float))


@pytest.mark.parametrize(
    ("physics", "name", "group"),
    [
        (rutile(), "P4_2/mnm", "4/mmm"),
        (repeated(replace(rutile(), kpoints=KPoints.regular((2, 1, 1))), 2), "P4_2/mnm", "4/mmm"),
        (rutile(WEAKER), "Cmmm", "mmm"),
        (rutile(splitting=0.01), "Cmmm", "mmm"),
        (rutile(fixed_moment=1.0), "Cmmm", "mmm"),
        (rutile(spin_orbit=True), "P4_2/mnm", "4/mmm"),
        (rutile(spin_orbit=True, spin_axis=(1.0, 0.0, 0.0)), "Pnnm", "mmm"),
        (rutile(moment_axes=((1.0, 0.0, 0.0),) * 6), "P4_2/mnm", "4/mmm"),
        (rutile(UP, moment_axes=((1.0, 0.0, 0.0), (-1.0, 0.0, 0.0)) + ((1.0, 0.0, 0.0),) * 4), "P4_2/mnm", "4/mmm"),
        (rutile(starting_occupations=(filled(0, 0, 2), filled(1, 1, 2))), "P4_2/mnm", "4/mmm"),
        (rutile(starting_occupations=(filled(0, 0, 2), filled(1, 1, 4))), "Cmmm", "mmm"),
        (rock_salt(), "R-3m", "-3m"),
        (crystal(5.4 * np.eye(3), [[0] * 3, [0.5] * 3], [UP, DOWN], (1, 1, 1), spins=2), "Im-3m", "m-3m"),
        (crystal(np.diag([5, 5, 10]), [[0] * 3, [0, 0, 0.5]], [UP, DOWN], (1, 1, 1), spins=2), "P4/mmm", "4/mmm"),
        (triangular(), "P6/mmm", "6/mmm"),
    ],
)
def test_the_group_of_a_magnet(physics, name, group):
    assert f"space group {name} (" in describe_crystal(Settings(physics, GAMMA[None]))[0][1]
    assert optical(physics)[0] == group
    assert all(Labels(physics, standard_masses(physics)).at(GAMMA, np.eye(3 * len(physics.atoms)))[1])


@pytest.mark.parametrize("physics", [rutile(), rock_salt()])
def test_the_page_has_the_labels_of_the_table(physics):
    masses, (group, multiplets) = standard_masses(physics), optical(physics)
    labels, vectors = Labels(physics, masses), np.linalg.eigh(dynamical_matrix(random_gamma(physics), masses))[1]
    assert labels.at(GAMMA, vectors[:, 3:]) == (group, [m.label for m in multiplets for _ in range(m.degeneracy)])
    assert all(labels.at(np.full(3, 0.1), vectors)[1])


@pytest.mark.parametrize("physics", [rutile(), rock_salt()])
def test_only_active_modes_have_an_intensity(physics):
    count, random = len(physics.atoms), np.random.default_rng(2)
    dielectric = Dielectric(2 * np.eye(3), random.normal(size=(count, 3, 3)), True)
    slopes = random.normal(size=(3 * count, 3, 3))
    found = OpticalModes.of(physics, standard_masses(physics), random_gamma(physics), dielectric, slopes + slopes.mT)
    assert (found.infrared > 1e-12).tolist() == [each.infrared for each in found.multiplets]
    assert (found.raman > 1e-12).tolist() == [each.raman for each in found.multiplets]


def test_sublattices_that_end_unequal_are_noticed():
    assert unequal_pair(rock_salt(), np.outer([4, -4, 0, 0], [0, 0, 1])) is None
    assert unequal_pair(rock_salt(), np.outer([4, -3, 0, 0], [0, 0, 1])) == (0, 1)
    assert unequal_pair(rock_salt(WEAKER), np.outer([4, -3, 0, 0], [0, 0, 1])) is None
