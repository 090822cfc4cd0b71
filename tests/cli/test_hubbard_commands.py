"""The commands on a crystal with a U."""

import numpy as np
import pytest
from crystals import cobalt_oxide
from jobs import frequencies, iterations, result
from test_commands import flapwph

from flapwph.calculator import Flapwph
from flapwph.input.reader import read_input
from flapwph.input.writer import write_input
from flapwph.model.settings import Settings
from flapwph.numerics.units import HARTREE_EV


def write_oxide(folder, ordered):
    """With `ordered`, n_mmp_mat fills the minority spin's orbitals with m = ±1."""
    (folder / "inp.xml").write_text(write_input(Settings(cobalt_oxide(), np.zeros((1, 3)))))
    if ordered:
        blocks = np.array([np.diag([0, 1, 1, 1, 1, 1, 0]), np.diag([0, 0, 1, 0, 1, 0, 0])], complex)
        np.savetxt(folder / "n_mmp_mat", blocks.view(float).reshape(-1, 7), "%20.13f", "")


def test_dfpt_warns_of_a_saddle_before_it_computes_and_its_remedy_works(tmp_path):
    write_oxide(tmp_path, ordered=False)
    flapwph(tmp_path, "scf -j1")
    (warning,) = [text for text in result(tmp_path, "scf.json")["warnings"] if "is a saddle" in text]
    assert warning in flapwph(tmp_path, "dfpt -j1 --max-iterations 1", 3)
    element = warning[warning.index("<occupations") : warning.index("</occupations>") + 14]
    (tmp_path / "inp.xml").write_text((tmp_path / "inp.xml").read_text().replace("<ldaU", f"{element}<ldaU"))
    assert "starting_occupations" in flapwph(tmp_path, "scf -j1", 2)
    assert "is a saddle" not in flapwph(tmp_path, "scf -j1 --fresh")


def test_a_run_from_n_mmp_mat_resumes_from_its_latest_occupations(tmp_path):
    write_oxide(tmp_path, ordered=True)
    whole = iterations(flapwph(tmp_path, f"scf -j1 -o {tmp_path / 'whole'}"), "Ground state")
    flapwph(tmp_path, "scf -j1 --max-iterations 7", 3)
    log = flapwph(tmp_path, "scf -j1")
    assert iterations(log, "Ground state") == whole[7:]
    up, down = result(tmp_path, "scf.json")["occupation_eigenvalues"]
    assert min(up) > 0.9 and np.round(down).tolist() == [0, 0, 0, 1, 1] and down == sorted(down)
    assert " ".join(f"{value:.4f}" for value in down) in log


@pytest.mark.slow
def test_fd_relax_and_the_calculator_keep_the_ordered_state(tmp_path):
    write_oxide(tmp_path, ordered=True)
    flapwph(tmp_path, "dfpt -j1")
    flapwph(tmp_path, "fd -j1 --supercell 1,1,1 --displacement 0.005 --frozen")
    direct, displaced = np.array([frequencies(tmp_path)[1], result(tmp_path, "fd.json")["qpoints"][0]["frequencies"]])
    squares = np.array([direct, displaced]) * np.abs([direct, displaced])
    assert np.abs(direct).max() > 100 and np.abs(squares[0] - squares[1]).max() < 1e-3 * np.abs(squares).max()
    flapwph(tmp_path, "relax -j1")
    relaxed, own = (read_input(tmp_path / name).physics for name in ("inp.results/relaxed.xml", "inp.xml"))
    assert np.allclose(relaxed.starting_occupations[0].matrices, own.starting_occupations[0].matrices)
    atoms = Flapwph(tmp_path / "inp.xml").structure()
    atoms.set_initial_magnetic_moments([-1, 0])
    energy = atoms.get_potential_energy(force_consistent=True) / HARTREE_EV
    assert energy == pytest.approx(result(tmp_path, "scf.json")["free_energy"], abs=1e-7)
    assert atoms.get_magnetic_moment() == pytest.approx(-3, abs=0.01)
