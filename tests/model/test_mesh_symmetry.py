"""Meshes with less symmetry than the crystal, and supercells whose lattice has less."""

import json
from dataclasses import replace

import numpy as np
import pytest
from jobs import write_input
from lattice_models import Model, bare_physics, copper, export_phonopy, silicon, stored, wurtzite, zincblende
from scipy.spatial.transform import Rotation

from flapwph.cli.main import run
from flapwph.input.reader import read_input
from flapwph.model.kpoints import KPoints
from flapwph.model.mesh_symmetry import k_mesh_notices, q_mesh_notices, supercell_notices
from flapwph.model.settings import Settings
from flapwph.phonons import modes, paths
from flapwph.phonons.commensurate import commensurate_points
from flapwph.phonons.irreps import FOLDED, gamma_multiplets
from flapwph.properties.bands import compute as bands
from flapwph.properties.dos import compute as dos
from flapwph.properties.thermo import compute as thermo
from flapwph.report.phonon_notes import gamma_notes
from flapwph.report.units import UNITS
from flapwph.store.folder import ResultFolder
from flapwph.store.reading import q_name
from flapwph.store.records import Conditions

GAMMA = np.zeros(3)
DOUBLED = np.diag([1, 2, 1])
SUPERCELLS = [
    DOUBLED,
    [[1, 1, 0], [-1, 2, 0], [0, 0, 1]],
    [[0, 1, 1], [1, 0, 0], [1, -1, 1]],
    [[1, 0, 0], [2, 1, 0], [0, 1, -1]],
]


def supercell(model, rows):
    """The same crystal on the lattice `rows` @ its own, turned about an odd axis."""
    cell, rows = model.physics.cell, np.array(rows)
    shifts = commensurate_points(rows if np.linalg.det(rows) > 0 else -rows)
    positions = np.concatenate([cell.positions @ np.linalg.inv(rows) + shift for shift in shifts])
    lattice = rows @ cell.lattice @ Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
    numbers = [atom.atomic_number for atom in model.physics.atoms] * len(shifts)
    return replace(model, physics=bare_physics(lattice, positions, numbers), charges=model.charges * len(shifts))


def k_warnings(physics, mesh, shift=(0, 0, 0)):
    return k_mesh_notices(replace(physics, kpoints=KPoints.regular(mesh, shift)))


def test_a_k_mesh_that_breaks_the_symmetry_is_named_with_one_that_keeps_it():
    hexagonal, cubic = wurtzite().physics, silicon().physics
    assert k_warnings(hexagonal, (5, 5, 2)) == k_warnings(hexagonal, (5, 5, 2), (0, 0, 0.5)) == []
    assert "--kmesh 5 5 2 " in k_warnings(hexagonal, (5, 4, 2))[0].text
    assert "Remove the shift" in k_warnings(cubic, (4, 4, 4), (0.5, 0.5, 0.5))[0].text
    assert "--kmesh 70 70 70 " in k_warnings(cubic, (70, 2, 2))[0].text
    pair = KPoints(np.array([[0.25, 0, 0], [0.75, 0, 0]]), np.full(2, 0.5))
    assert "list of k points breaks" in k_mesh_notices(replace(cubic, kpoints=pair))[0].text


def test_the_meshes_of_a_supercell_are_held_against_the_crystal_and_not_its_lattice():
    physics = supercell(silicon(), DOUBLED).physics
    assert k_warnings(physics, (4, 2, 4)) == []
    assert "--kmesh 8 4 8 " in k_warnings(physics, (4, 4, 4))[0].text
    assert "--qmesh 2 1 2 " in q_mesh_notices(Settings(physics, np.zeros((1, 3)), (1, 1, 1)))[0].text


def test_a_list_of_q_points_that_is_an_uneven_mesh_is_named_too():
    physics = copper().physics
    assert "4x4x2 q mesh" in q_mesh_notices(Settings(physics, KPoints.regular((4, 4, 2)).points, (4, 4, 2)))[0].text
    assert "6x2x2 q mesh" in q_mesh_notices(Settings(physics, KPoints.regular((6, 2, 2)).points))[0].text
    assert q_mesh_notices(Settings(physics, KPoints.regular((2, 2, 2)).points)) == []


def test_a_supercell_of_displacements_that_breaks_the_symmetry_is_named():
    physics, cubic = copper().physics, np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]])
    assert supercell_notices(physics, cubic) == supercell_notices(physics, np.diag([3, 3, 3])) == []
    assert "supercell breaks" in supercell_notices(physics, np.diag([2, 2, 1]))[0].text


@pytest.mark.slow
def test_every_reader_of_the_results_names_both_meshes(tmp_path, capsys):
    path = write_input(tmp_path, [])
    lists = 'nz="3"/><kPointList name="q" type="mesh" nx="2" ny="2" nz="3"/>'
    block = '<dfpt l_dfpt="T" l_phonon="T"><phonon qptsListName="q"/></dfpt></output></fleurInput>'
    path.write_text(path.read_text().replace('nz="2"/>', lists).partition("<juPhon")[0].replace("0.38", "0.39") + block)
    settings, folder = read_input(path), tmp_path / "inp.results"
    model = Model(settings.physics, cutoff=5.5, stiffness=1.0)
    for q in settings.qpoints:
        ResultFolder(folder, settings.physics).save(q_name(q), model.result(q), Conditions(True, 1e-9, 1e-3))
    for command in ("check", "dynmat", "bands", "dos --mesh 2 2 2", "export --format phonopy"):
        assert run([*command.split(), str(path)]) == 0
        said = capsys.readouterr().err
        assert said.count("2x2x3 k mesh breaks") == said.count("2x2x3 q mesh breaks") == 1, command
    kinds = [notice["kind"] for notice in json.loads((folder / "phonons.json").read_text())["notices"]]
    assert [kind for kind in kinds if kind != "q_mesh"] == ["mesh_symmetry", "mesh_symmetry", "no_long_range"]
    assert "q mesh breaks" in (folder / "bands.txt").read_text(encoding="utf-8")


def test_split_modes_are_listed_with_their_own_frequencies():
    model = silicon()
    phonons = model.phonons([GAMMA])
    stretch = np.array([1, 1, 1, -1, -1, -1]) / 6**0.5
    matrix = model.matrix(GAMMA) + 1e-3 * np.outer(stretch, stretch)
    found = gamma_multiplets(model.physics, matrix, phonons.masses)[1][1:]
    assert [(level.label, level.degeneracy, level.split) for level in found] == [("T2g", 2, True), ("T2g", 1, True)]
    assert [level.frequency for level in found] == pytest.approx(modes.frequencies(matrix, phonons.masses)[4:])
    split = replace(phonons, computed=[matrix])
    assert "SPLIT" in "".join(gamma_notes(split, UNITS["cm-1"]))
    assert "SPLIT" not in "".join(gamma_notes(phonons, UNITS["cm-1"]))


@pytest.mark.parametrize("rows", SUPERCELLS)
@pytest.mark.parametrize("crystal", [silicon, wurtzite])
def test_a_supercell_has_the_labels_and_the_path_of_its_primitive_cell(crystal, rows):
    def levels(model):
        return gamma_multiplets(model.physics, model.matrix(GAMMA), modes.standard_masses(model.physics))

    small, large = crystal(), supercell(crystal(), rows)
    (group, wanted), (found_group, found) = levels(small), levels(large)
    own = [level for level in found if level.label != FOLDED and not level.acoustic]
    assert found_group == group and sum(level.degeneracy for level in found) == large.physics.cell.positions.size
    assert own == [replace(x, frequency=pytest.approx(x.frequency)) for x in wanted if not x.acoustic]
    points = paths.standard_path(large.physics)[0]
    for name, q in paths.standard_path(small.physics)[0].items():
        if name != "GAMMA" and not modes.is_gamma(points[name]):
            assert np.abs(small.frequencies(q)[:, None] - large.frequencies(points[name])).min(axis=1).max() < 1e-3


@pytest.mark.slow
def test_a_skewed_polar_supercell_is_interpolated_and_exported(tmp_path):
    phonons = supercell(zincblende(), SUPERCELLS[2]).phonons(mesh=(2, 2, 2))
    bands.compute(calculation := stored(phonons, tmp_path), "cm-1", None, ())
    assert "holds 2 primitive cells" in calculation.run.progress.summary
    dos.compute(calculation, "cm-1", (3, 3, 3))
    thermo.compute(calculation, (3, 3, 3), 1e5, 1e5)
    export_phonopy(phonons, tmp_path)
    table = np.loadtxt(tmp_path / "dos.txt", encoding="utf-8")
    assert table[:, 1].sum() * (table[-1, 0] - table[0, 0]) / (len(table) - 1) == pytest.approx(12, rel=1e-3)
    assert np.loadtxt(tmp_path / "thermo.txt", encoding="utf-8")[-1, 3] == pytest.approx(12 * 8.314, rel=1e-2)
    assert (tmp_path / "phonopy_params.yaml").exists()
