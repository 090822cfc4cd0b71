"""What `relax` and `distort` write beside their results, and the calculator in another cell."""

import numpy as np
import pytest
from jobs import GAMMA, result, write_input
from test_commands import flapwph

from flapwph.calculator import Flapwph
from flapwph.input.reader import read_input
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.setup.reader import read_structure


def test_comments_and_cifs_are_written_withdrawn_and_set_aside(tmp_path):
    path, folder = write_input(tmp_path, [GAMMA]), tmp_path / "inp.results"
    path.write_text(path.read_text().replace("<cutoffs", "<!-- small on purpose --><cutoffs"))
    side = 2 * np.abs(read_input(path).physics.cell.lattice).max() * BOHR_ANGSTROM
    assert f"a = {side:.4f} Å" in flapwph(tmp_path, "relax -j1")
    assert result(tmp_path, "relax.json")["conventional_cell"]["lengths_angstrom"] == pytest.approx([side] * 3)
    flapwph(tmp_path, "dfpt -j1")
    assert "400 atoms" in flapwph(tmp_path, "distort --q 1/200 0 0 --mode 1", 2)
    assert "The supercell has 2 atoms" in flapwph(tmp_path, "distort --q 0 0 0 --mode 6")
    for name in ("relaxed", "distorted"):
        assert "<!-- small on purpose -->" in (folder / f"{name}.xml").read_text()
        given, found = read_input(folder / f"{name}.xml").physics.cell, read_structure(folder / f"{name}.cif")[0].cell
        assert found.lattice @ found.lattice.T == pytest.approx(given.lattice @ given.lattice.T)
        assert np.exp(2j * np.pi * found.positions) == pytest.approx(np.exp(2j * np.pi * given.positions))
    flapwph(tmp_path, f"init --smearing 0.003 --force -o {path}")
    flapwph(tmp_path, "scf -j1 --fresh")
    assert not list(folder.glob("*ed.*")) and len(list(folder.glob("old-1/*ed.*"))) == 4
    flapwph(tmp_path, "relax -j1")
    flapwph(tmp_path, "relax -j1 --cell --pressure 50 --max-time 0.001", 4)
    assert not list(folder.glob("relaxed.*"))


def test_forces_and_stress_are_in_the_callers_order_and_axes(tmp_path):
    path = write_input(tmp_path)
    own = Flapwph(path).structure()
    own.positions[1] += [0, 0, 0.03]
    turn, other = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]]), own[::-1]
    other.set_cell(own.cell.array[[2, 0, 1]] @ turn.T)
    other.positions, other.calc = other.positions @ turn.T, Flapwph(path)
    assert other.get_potential_energy() == pytest.approx(own.get_potential_energy(), abs=1e-6)
    assert other.get_forces() == pytest.approx(own.get_forces()[::-1] @ turn.T, abs=1e-6)
    assert other.get_stress(voigt=False) == pytest.approx(turn @ own.get_stress(voigt=False) @ turn.T, abs=1e-7)
