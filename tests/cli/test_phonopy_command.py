"""The exported file in the hands of the `phonopy` command, with its defaults."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from crystals import FCC, MANGANESE, crystal, shells
from lattice_models import Model, export_phonopy, zincblende

from flapwph.model.kpoints import KPoints
from flapwph.model.lattice_symmetry import lattice_symmetry
from flapwph.model.occupations import Occupations
from flapwph.numerics.units import THZ_PER_INVERSE_CM
from flapwph.phonons.harmonic import from_q_mesh

UP, DOWN = (replace(MANGANESE, valence=shells(text)) for text in ("3d5,0", "3d0,5"))
POINTS = np.array([[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0.5], [0.13, 0.29, -0.41], [0.06, 0.15, 0.09]])
AXIS = (0.0, 0.6, 0.8)


class Ordered(Model):
    """Springs that have the symmetry of the ordered crystal, and no more."""

    def matrix(self, q):
        cell, operations = self.physics.cell, lattice_symmetry(self.physics)
        strained = cell.strained(np.array([[2, 1, -2], [1, -3, 3], [-2, 3, 0]]) / 100)
        lopsided = Model(replace(self.physics, cell=strained), self.cutoff)
        sources = [np.asarray(q) @ np.linalg.inv(op.on_k) for op in operations]
        return np.mean(
            [op.on_force_constants(lopsided.matrix(p), p) for op, p in zip(operations, sources, strict=True)], axis=0
        )


def layers(atoms, **options):
    """An fcc crystal in the cell of two (111) planes."""
    return crystal(7.0 * 2 * FCC @ FCC, [[0] * 3, [0.5] * 3], atoms, (2, 2, 2), spins=2, **options)


def cubic(atoms, **options):
    return crystal(5.4 * np.eye(3), [[0] * 3, [0.5] * 3][: len(atoms)], atoms, (2, 2, 2), spins=2, **options)


ORBITAL = Occupations(0, np.array([np.eye(5), np.diag([0.0, 1, 0, 0, 0])]))
MAGNETS = {
    "collinear": layers([UP, DOWN]),
    "coupled": cubic([UP, DOWN], spin_orbit=True, spin_axis=AXIS),
    "one species": cubic([UP, UP], spin_orbit=True, moment_axes=(AXIS, tuple(-x for x in AXIS))),
    "orbital order": cubic([UP], starting_occupations=(ORBITAL,)),
    "uneven k mesh": replace(cubic([UP, DOWN]), kpoints=KPoints.regular((2, 2, 3))),
}


def misfits(phonons, folder, *options, program="phonopy"):
    """At each of the points, in cm⁻¹."""
    points = " ".join(map(str, POINTS.ravel()))
    command = [Path(sys.executable).with_name(program), "phonopy_params.yaml", "--qpoints", points, *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    found = yaml.safe_load((folder / "qpoints.yaml").read_text())["phonon"]
    theirs = np.array([[band["frequency"] for band in point["band"]] for point in found]) / THZ_PER_INVERSE_CM
    return np.abs(theirs - from_q_mesh(phonons).frequencies(POINTS)).max(axis=1)


@pytest.mark.parametrize("name", MAGNETS)
def test_an_order_that_the_atoms_do_not_show_is_kept(tmp_path, name):
    phonons = Ordered(MAGNETS[name], cutoff=6.5).phonons(mesh=(2, 2, 2))
    said = export_phonopy(phonons, tmp_path)
    assert misfits(phonons, tmp_path).max() < 0.01 and "in its own way" not in said
    assert ("less symmetry" in said) == (name in ("orbital order", "uneven k mesh"))


def test_with_the_sum_rule_both_agree_and_without_it_the_difference_is_stated(tmp_path):
    phonons = zincblende().phonons(mesh=(2, 2, 2), drift=2e-4, sum_rule=True)
    assert "in its own way" not in export_phonopy(phonons, tmp_path)
    assert misfits(phonons, tmp_path).max() < 0.01
    phonons = replace(phonons, sum_rule=False)
    stated = re.search(r"up to (\S+) cm-1 at Gamma and about (\S+) cm-1", export_phonopy(phonons, tmp_path))
    found = misfits(phonons, tmp_path, program="phonopy-load")
    assert found[1:3].max() < 0.01
    assert [found[0], found[1:].max()] == pytest.approx([float(x) for x in stated.groups()], rel=0.05)
    assert misfits(phonons, tmp_path, "--no-fc-symmetry").max() < 0.01
