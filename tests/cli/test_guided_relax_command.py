"""`relax --cell` with a soft cutoff, which finds its steps on a coarse k mesh."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from crystals import FCC, crystal
from jobs import result
from test_cell_commands import ATOM
from test_commands import flapwph
from test_coupling_command import write_mesh

from flapwph.model.sharp_cutoff import softened
from flapwph.properties.relax import compute
from flapwph.scf import sketch
from flapwph.workflows import instruments


def write(folder, mesh):
    physics = crystal(7.5 * FCC, [[0, 0, 0]], [ATOM], mesh, kmax=2.9, smearing_width=0.02)
    write_mesh(folder, replace(softened(physics), kmax=3.1))


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.h5")}


def test_it_resumes_and_ends_where_a_new_ground_state_has_no_stress(tmp_path):
    write(tmp_path, (8, 8, 8))
    flapwph(tmp_path, "relax --cell -j1 --pressure 8 --max-steps 0", 3)
    flapwph(tmp_path, "relax --cell -j1 --pressure 8 --max-time 0.001", 4)
    first, log = stamps(tmp_path), flapwph(tmp_path, "relax --cell -j1 --pressure 8")
    assert "k mesh: done" in log and "stress is an estimate" in log and any("sketch" in path.name for path in first)
    whole, lattice = stamps(tmp_path), result(tmp_path, "relax.json")["lattice"]
    assert first.items() < whole.items()
    assert "This takes" not in flapwph(tmp_path, "relax --cell -j1 --pressure 8")
    assert stamps(tmp_path) == whole and result(tmp_path, "relax.json")["lattice"] == lattice

    (rest := tmp_path / "rest").mkdir()
    shutil.copy(tmp_path / "inp.results" / "relaxed.xml", rest / "inp.xml")
    flapwph(rest, "scf --stress")
    stress = np.array(result(rest, "scf.json")["stress_gpa"])
    assert stress == pytest.approx(np.array(result(tmp_path, "relax.json")["stress_gpa"]), abs=0.005)
    assert stress == pytest.approx(-8 * np.eye(3), abs=0.03)


def test_plain_steps_that_have_begun_are_carried_on(tmp_path, monkeypatch):
    write(tmp_path, (4, 4, 4))
    with monkeypatch.context() as patch:
        patch.setattr(compute, "can_sketch", lambda _: False)
        flapwph(tmp_path, "relax --cell -j1 --pressure 8 --max-steps 1", 3)
    before = stamps(tmp_path)
    flapwph(tmp_path, "relax --cell -j1 --pressure 8 --max-steps 1", 3)
    assert stamps(tmp_path) == before


def test_plain_steps_take_over_if_a_trial_does_not_settle(tmp_path, monkeypatch):
    write(tmp_path, (4, 4, 4))
    monkeypatch.setattr(sketch, "_ITERATIONS", 1)
    monkeypatch.setattr(instruments, "_TOLERANCES", {0: 1e-14})
    log = flapwph(tmp_path, "relax --cell -j1 --pressure 8 --max-steps 1", 3)
    assert "roughly" in log and "Step 1: converged" in log and "an estimate" not in log
