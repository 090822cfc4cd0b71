"""Bands that contradict the smearing or the k mesh."""

import json
from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from crystals import CARBON, CRYSTALS, FCC, crystal, species
from jobs import GAMMA, X, frequencies, result, write_input

from flapwph.cli.main import run
from flapwph.dfpt.results import Dielectric
from flapwph.input.reader import read_input
from flapwph.model.cell import Cell
from flapwph.model.kpoints import KPoints
from flapwph.model.notice import texts
from flapwph.model.settings import Settings
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.parallel.pool import SerialPool
from flapwph.scf.examination import examine_stored
from flapwph.scf.results import Gap
from flapwph.scf.sampling import dielectric_obstacle, economy_notes, sampling_notices
from flapwph.scf.solver import solve_ground_state
from flapwph.setup.chemistry import probably_has_gap
from flapwph.store.folder import ResultFolder
from flapwph.store.hdf5 import read_record, write_record
from flapwph.store.reading import DIELECTRIC
from flapwph.store.records import Conditions
from flapwph.workflows.reader import Reader


def sheet(mesh, offset=0.0, spacing=10.0):
    """Graphene. With one atom moved, the bands meet at a k that no symmetry singles out."""
    lattice = [[4.65, 0, 0], [-2.325, 2.325 * 3**0.5, 0], [0, 0, spacing]]
    positions = [[1 / 3, 2 / 3, 0], [2 / 3 + offset, 1 / 3 + offset / 3, 0]]
    return crystal(lattice, positions, [replace(CARBON, radius=1.2)] * 2, mesh, kmax=3.0, gmax=7.0)


def gap_of(physics, tolerance=1e-4):
    state = solve_ground_state(physics, tolerance=tolerance)
    return state, examine_stored(physics, state, SerialPool()).gap


def sampled(physics, mesh, width):
    return replace(physics, kpoints=KPoints.regular(mesh), smearing_width=width)


@pytest.mark.parametrize(("mesh", "offset"), [((3, 3, 1), 0.0), ((4, 4, 1), 0.0), ((3, 3, 1), 0.03)])
def test_a_semimetal_is_known_whether_or_not_the_mesh_holds_its_dirac_point(mesh, offset):
    physics = sheet(mesh, offset)
    state, gap = gap_of(physics)
    assert not gap.is_open and (state.band_gap > 0.01) == (mesh[0] == 4 or offset > 0)
    (warning,) = texts(sampling_notices(physics, gap))
    assert "--smearing 0.005 " in warning and "15x15x1" in warning
    assert "no band gap" in dielectric_obstacle(physics, gap)[0]
    assert sampling_notices(sampled(physics, (15, 15, 1), 0.005), gap) == []


def test_an_insulator_and_a_well_sampled_metal_get_no_warning():
    diamond, aluminium = CRYSTALS["diamond"], CRYSTALS["aluminium"]
    state, gap = gap_of(diamond)
    assert gap.on_mesh == pytest.approx(state.band_gap, abs=1e-3) and 0.1 < gap.least <= gap.on_mesh
    assert sampling_notices(diamond, gap) == [] and dielectric_obstacle(diamond, gap) is None
    assert sampling_notices(aluminium, Gap()) == []
    assert "too narrow" in sampling_notices(sampled(aluminium, (12, 12, 1), 0.01), Gap())[0].text
    assert "too narrow" in sampling_notices(replace(aluminium, smearing="gauss", smearing_width=0.005), Gap())[0].text


def test_the_gap_of_a_magnet_lies_between_the_bands_of_both_spins():
    hydrogen = species("H", 1, 1.5, "", "1s1,0", (1, 2, 3, 4), lmax=3)
    state, gap = gap_of(crystal(9 * FCC, [[0, 0, 0]], [hydrogen], (2, 2, 2), spins=2), 1e-8)
    assert state.cell_moment == pytest.approx(1) and gap.is_open
    assert gap.on_mesh == pytest.approx(state.band_gap, abs=1e-3)


def test_an_insulator_on_a_metals_mesh_is_told_unless_its_q_points_need_it():
    physics, gap = sampled(CRYSTALS["diamond"], (18, 18, 18), 0.005), Gap(0.15, 0.15, 0.0, True)
    assert "12x12x12" in economy_notes(Settings(physics, np.array([[0.5, 0, 0]])), gap)[0].text
    assert economy_notes(Settings(physics, np.array([[1 / 18, 0, 0]])), gap) == []
    assert economy_notes(Settings(physics), Gap()) == []
    assert "k mesh with" in economy_notes(Settings(physics), gap)[0].text


@pytest.fixture
def flapwph(tmp_path, capsys):
    def call(arguments, status=0):
        """Standard error of a command on the folder's inp.xml."""
        name, *words = arguments.split()
        jobs = ["--jobs", "1"] * (name not in ("dynmat", "export"))
        outcome, said = run([name, str(tmp_path / "inp.xml"), *words, *jobs]), capsys.readouterr().err
        assert outcome == status, said
        return said

    return call


def test_a_wide_smearing_in_an_insulator_is_named_and_costs_the_born_charges_alone(tmp_path, flapwph):
    path = write_input(tmp_path, [GAMMA], switches='l_borneffcharge="T"')
    path.write_text(path.read_text().replace('"0.002"', '"0.04"'))
    said = flapwph("dfpt --tolerance 1", 2)
    assert "electrons per cell across it" in said and "too small against the smearing" in said
    assert len(frequencies(tmp_path)[1]) == 6 and not (tmp_path / "inp.results/born.json").exists()
    assert "across it" in result(tmp_path, "phonons.json")["warnings"][0]
    assert "too small against the smearing" in flapwph("born", 2)
    # Tensors that an earlier release stored for such a ground state are not used.
    settings = read_input(path)
    results = ResultFolder(tmp_path / "inp.results", settings.physics)
    results.save(DIELECTRIC, Dielectric(np.eye(3), np.ones((2, 3, 3)), True), Conditions(True, 1e-9, 1e-3))
    assert Reader(settings, results).phonons().dielectric is None


def test_stored_results_repeat_the_warning_even_if_their_gap_was_never_searched_for(tmp_path, flapwph):
    write_input(tmp_path, [X], hydrogen=None)
    assert flapwph("dfpt --tolerance 1").count("too narrow") == 1
    summary = result(tmp_path, "scf.json")
    record = read_record(tmp_path / "inp.results/scf.h5")
    write_record(tmp_path / "inp.results/scf.h5", {key: record[key] for key in record.keys() - {"examination"}})
    for command in ("scf", "dynmat", "export --format fleur", "relax"):
        older = {key: value for key, value in summary.items() if key != "gap"} | {"warnings": []}
        (tmp_path / "inp.results/scf.json").write_text(json.dumps(older))
        assert flapwph(command).count("too narrow") == 1, command
        assert result(tmp_path, "scf.json")["warnings"] == summary["warnings"]
    for name in ("scf", "phonons", "relax"):
        assert any("too narrow" in warning for warning in result(tmp_path, f"{name}.json")["warnings"])


def test_guess_for_layered_crystals():
    def guess(atoms):
        return probably_has_gap(atoms.numbers, Cell(atoms.cell.array / BOHR_ANGSTROM, atoms.get_scaled_positions()))

    assert guess(bulk("C")) and guess(bulk("Si", cubic=True)) and not guess(bulk("Si", "sc", a=2.5))
    assert not probably_has_gap(np.array([6, 6]), sheet((1, 1, 1), spacing=6.3).cell)
    assert probably_has_gap(np.array([42, 16, 16] * 2)) and probably_has_gap(np.array([74, 34, 34]))
    assert not probably_has_gap(np.array([42] * 6 + [16] * 8))
