"""A crystal comes back the same from ASE's atoms and from a CIF, and is recognised in another cell."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, make_supercell
from ase.io import write
from input_files import example
from scipy.spatial.transform import Rotation

from flapwph import compute
from flapwph.errors import InputError
from flapwph.input.reader import read_input
from flapwph.model.kpoints import KPoints, PointIndex
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.setup.ase_atoms import as_atoms, moment_vectors, starting_moments
from flapwph.setup.cif_writer import describe_cif, write_cif
from flapwph.setup.conventional import conventional_cell
from flapwph.setup.from_atoms import physics_of
from flapwph.setup.reader import read_structure


def made(folder, source, **options):
    return read_input(compute.init(source, output=folder / "inp.xml", force=True, **options).input_file)


def traits(settings):
    """What no choice of the cell changes."""
    physics, moments = settings.physics, moment_vectors(settings.physics)
    kind = [physics.cell.film, physics.spins, bool(physics.moment_axes), len(physics.crystal_symmetry)]
    return [*kind, physics.cell.size, *np.sort(settings.masses), *np.sort((moments @ moments.T).ravel())]


def with_isotope(settings):
    masses = settings.masses
    masses[-1] += 2
    return replace(settings, given_masses=masses)


@pytest.mark.parametrize("name", ["nio", "mn3ir", "graphene", "si", "iron without spin"])
@pytest.mark.parametrize("suffix", ["cif", "extxyz"])
def test_init_finds_the_same_crystal_again(tmp_path, name, suffix):
    settings = with_isotope(made(tmp_path, bulk("Fe"), moments="none") if " " in name else example(name))
    path = tmp_path / f"crystal.{suffix}"
    path.write_text(write_cif(settings)) if suffix == "cif" else write(path, as_atoms(settings))
    again = made(tmp_path, path, film=suffix != "cif" and name == "graphene", soc=settings.physics.spin_orbit)
    kinds = list(zip(settings.physics.atoms, settings.masses, strict=True))
    found, wanted = traits(again), traits(settings)
    assert len(again.physics.atoms) == len(kinds) and found == pytest.approx(wanted, abs=1e-4)


def test_fixed_atoms_and_the_spin_axis_go_along(tmp_path):
    settings = example("nio")
    physics = replace(settings.physics, spin_orbit=True, spin_axis=(0.6, 0.8, 0.0))
    movable = np.array([[False] * 3, [True] * 3, [True, True, False], [True] * 3])
    write(tmp_path / "a.extxyz", as_atoms(replace(settings, physics=physics, movable=movable)))
    structure = read_structure(tmp_path / "a.extxyz")[0]
    assert structure.freedom.diagonal(axis1=1, axis2=2) == pytest.approx(1.0 * movable)
    assert structure.moments[:, None] * structure.axes == pytest.approx(moment_vectors(physics), abs=1e-6)


def test_a_left_handed_cell_is_not_mirrored(tmp_path):
    def handedness(cell):
        bonds = ((cell.positions[1:] - cell.positions[0] + 0.5) % 1 - 0.5) @ cell.lattice
        return np.linalg.det(bonds)

    settings = made(
        tmp_path, Atoms("CNOF", [[0, 0, 0], [1.4, 0, 0], [0, 1.5, 0], [0, 0, 1.6]], cell=[4, 4.5, 5], pbc=True)
    )
    cell = settings.physics.cell
    cell = replace(cell, lattice=cell.lattice[[1, 0, 2]], positions=cell.positions[:, [1, 0, 2]])
    (tmp_path / "a.cif").write_text(write_cif(replace(settings, physics=replace(settings.physics, cell=cell))))
    assert handedness(read_structure(tmp_path / "a.cif")[0].cell) == pytest.approx(handedness(cell))


def test_a_distortion_that_init_would_remove_is_named():
    settings = example("si")
    for move, is_lost in ((0, False), (1e-4, True), (5e-3, False)):
        cell = replace(settings.physics.cell, positions=settings.physics.cell.positions + [[0], [move]])
        moved = replace(settings, physics=settings.physics.with_cell(cell))
        assert ("distortion" in describe_cif(moved, "a.cif")) == is_lost


def test_conventional_cells(tmp_path):
    group, lengths, angles = conventional_cell(made(tmp_path, bulk("Si", a=5.43)).physics)
    assert group == "Fd-3m (227)" and [*lengths, *angles] == pytest.approx([5.43] * 3 + [90] * 3)
    assert conventional_cell(example("nio").physics)[0] == "Fm-3m (225)"
    _, lengths, angles = conventional_cell(example("graphene").physics)
    assert [*lengths, *angles] == pytest.approx([2.46, 2.46, 120], abs=0.02)


def relisted(atoms, seed):
    """With other lattice vectors, order, origin and axes. Returns the order and the rotation too."""
    random, basis, count = np.random.default_rng(seed), np.eye(3), atoms.pbc.sum()
    for _ in range(3):
        i, j = random.permutation(count)[:2]
        basis[i] += random.choice([-1, 1]) * basis[j]
        basis[[i, j]] = basis[[j, i]]
    order = random.permutation(len(atoms))
    turn = Rotation.from_rotvec(random.normal(size=3) * (1 if count == 3 else np.array([0, 0, 1]))).as_matrix()
    other = atoms[order]
    other.set_cell(basis @ atoms.cell.array @ turn.T)
    other.positions = other.positions @ turn.T + random.normal(size=3)
    other.wrap()
    if other.get_initial_magnetic_moments().ndim > 1:
        other.set_initial_magnetic_moments(other.get_initial_magnetic_moments() @ turn.T)
    return other, order, turn


def without_symmetry(name):
    settings = example(name)
    cell = settings.physics.cell
    moves = 0.02 * np.random.default_rng(0).normal(size=cell.positions.shape) @ np.linalg.inv(cell.lattice)
    physics = settings.physics.with_cell(replace(cell, positions=cell.positions + moves))
    return replace(settings, physics=replace(physics, kpoints=KPoints.regular(cell.flat((2, 3, 4)))))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["aln", "nio", "mn3ir"])
def test_k_points_species_and_axes_follow_the_crystal(name, seed):
    settings = without_symmetry(name)
    own = replace(settings.physics, spin_orbit=True)
    atoms, order, turn = relisted(as_atoms(settings), seed)
    physics, match = physics_of(atoms, own, None)
    assert match.sources.tolist() == order.tolist() and match.rotation == pytest.approx(turn)
    assert physics.atoms == own.atoms and physics.kpoints is own.kpoints
    assert physics.cell.lattice == pytest.approx(own.cell.lattice, abs=1e-9)
    assert moment_vectors(physics) == pytest.approx(moment_vectors(own), abs=1e-5)
    # Given k points belong to the atoms' own lattice vectors.
    points = physics_of(atoms, own, (1, 2, 3))[0].kpoints.points @ own.cell.reciprocal @ turn.T
    fractions = points @ atoms.cell.array.T / BOHR_ANGSTROM / (2 * np.pi)
    assert sorted(PointIndex(KPoints.regular((1, 2, 3)).points).find(fractions)) == list(range(6))


def test_a_film_keeps_its_mesh_in_another_cell():
    settings = example("graphene")
    physics = physics_of(relisted(as_atoms(settings), 1)[0], settings.physics, None)[0]
    assert physics.kpoints.mesh == settings.physics.kpoints.mesh and len(physics.symmetry) == 24


def test_the_atoms_own_moments_are_the_start():
    settings = example("nio")
    atoms, magnetic = as_atoms(settings), starting_moments(settings.physics) != 0
    larger = make_supercell(atoms, np.diag([1, 1, 2]))
    physics = physics_of(larger, settings.physics, (2, 2, 1))[0]
    assert starting_moments(physics) == pytest.approx(larger.get_initial_magnetic_moments())
    for moments in ([1.2, 0.5], [0, -1]):
        atoms.arrays["initial_magmoms"][magnetic] = moments
        assert starting_moments(physics_of(atoms, settings.physics, None)[0])[magnetic] == pytest.approx(moments)
    atoms.set_initial_magnetic_moments([0] * 4)
    with pytest.raises(InputError, match="all zero"):
        physics_of(atoms, settings.physics, None)


def test_what_cannot_be_told_is_refused():
    for name, message in (("nio", "2 species of Ni"), ("mn3ir", "non-collinear")):
        atoms = as_atoms(example(name))[::-1]
        atoms.set_initial_magnetic_moments(None)
        with pytest.raises(InputError, match=message):
            physics_of(atoms, example(name).physics, None)
    atoms = as_atoms(example("aln"))
    atoms.set_cell(atoms.cell.array * [[1], [1], [2]], scale_atoms=True)
    with pytest.raises(InputError, match="another shape"):
        physics_of(atoms, example("aln").physics, None)
