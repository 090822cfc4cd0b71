"""dynmat, bands, dos, thermo and export, on a folder that holds the force constants of a model."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from jobs import write_input
from lattice_models import Model

from flapwph.cli.main import run
from flapwph.input.reader import read_input
from flapwph.store.folder import ResultFolder
from flapwph.store.reading import DIELECTRIC, q_name
from flapwph.store.records import Conditions

MESH = ["0 0 0", "0.5 0 0.5", "0.5 0.5 0.5"]
PATH = ["0.5 0 0.5", "0.25 0 0.25", "0 0 0", "0.25 0.25 0.25", "0.5 0.5 0.5"]
CONDITIONS = Conditions(True, 1e-9, 1e-3)


class Folder:
    """Rock salt of springs and charges, stored as if `dfpt` had computed it."""

    def __init__(self, path, capsys, qpoints, *, skip=(), born=True, drift=0.0, change=None):
        write_input(path, qpoints)
        self.input, self.out, self._capsys = path / "inp.xml", path / "inp.results", capsys
        self.settings = read_input(self.input)
        self.model = Model(self.settings.physics, cutoff=5.5, stiffness=1.0, charges=(0.7, -0.7))
        self.results = ResultFolder(self.out, self.settings.physics)
        for i, q in enumerate(self.settings.qpoints):
            result = replace(self.model.result(q, drift), converged=i not in skip)
            self.results.save(q_name(q), change(i, result) if change else result, CONDITIONS)
        if born:
            self.results.save(DIELECTRIC, self.model.dielectric, CONDITIONS)

    def run(self, command, *options, status=0):
        outcome = run([command, str(self.input), *options])
        printed = "".join(self._capsys.readouterr())
        assert outcome == status and "Traceback" not in printed, printed
        return printed

    def json(self):
        return json.loads((self.out / "phonons.json").read_text())

    def table(self, name):
        return np.loadtxt(self.out / f"{name}.txt", encoding="utf-8")

    def has_figures(self, name):
        starts = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}
        return all((self.out / f"{name}.{suffix}").read_bytes().startswith(start) for suffix, start in starts.items())


@pytest.fixture
def folder(tmp_path, capsys):
    return lambda *args, **options: Folder(tmp_path, capsys, *args, **options)


def test_json_keeps_to_at_gamma_and_the_table_follows_the_path(folder):
    here = folder(PATH, skip=[3])
    printed = here.run("dynmat")
    entries, table = here.json()["qpoints"], here.table("dispersion")
    assert [entry["index"] for entry in entries] == list(table[:, 0]) == [1, 2, 3, 5]
    assert "No converged result yet for q 4" in printed and "T1u" in printed and "IMAGINARY" not in printed
    assert entries[2]["frequencies"] == pytest.approx(here.model.frequencies([0, 0, 0]))
    assert table[2, 8:] == pytest.approx(here.model.frequencies([1e-6, 0, 1e-6])[3:], abs=1e-3)
    assert table[2, -1] > entries[2]["frequencies"][-1] + 10
    assert table[-1, 4] == pytest.approx((1 + 0.75**0.5) * 2 * np.pi / 7, abs=1e-6)
    assert here.has_figures("dispersion")
    write_input(here.input.parent, PATH[:1])
    here.run("dynmat")
    assert [path.name for path in here.out.glob("dispersion.*")] == ["dispersion.txt"]


def test_one_q_point_loads_no_heavy_library(folder):
    here = folder(["0.5 0 0.5"])
    script = "import sys; from flapwph.cli.main import run; assert run(sys.argv[1:]) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, "dynmat", here.input], capture_output=True, check=True)
    loaded = set(done.stdout.decode().split())
    assert "h5py" in loaded and not loaded & {"phonopy", "matplotlib", "seekpath"}


def test_dynmat_applies_unit_masses_and_sum_rule(folder):
    here = folder(["0 0 0", "0.5 0 0.5"], drift=1e-6, born=False)
    printed = here.run("dynmat", "--unit", "thz", "--mass", "Li=4", "--mass", "2=1", "--sum-rule")
    assert "in THz" in printed and "applied. Violation as computed: 1.0e-06" in printed and "NO LO-TO" in printed
    saved = here.json()
    assert saved["masses"] == [4, 1] and saved["sum_rule"] and saved["qpoints"][0]["frequencies"][:3] == [0, 0, 0]
    expected = 5140.487 * np.sqrt(here.model.matrix([0, 0, 0])[0, 0].real * (1 / 4 + 1))
    assert saved["qpoints"][0]["frequencies"][-1] == pytest.approx(expected)
    assert here.table("dispersion")[0, -1] == pytest.approx(expected / 33.35641)
    assert here.has_figures("dispersion")


def test_imaginary_modes_are_flagged_as_computed_or_interpolated(folder):
    def soften(i, result):
        values, vectors = np.linalg.eigh(result.matrix)
        values[: 2 if i == 1 else 0] *= -1
        return replace(result, matrix=(vectors * values) @ vectors.conj().T)

    here = folder(MESH, change=soften)
    printed = here.run("dynmat")
    assert "IMAGINARY mode at computed q 2 = (0.5, 0, 0.5)" in printed and "interpolated q, down to -" in printed
    assert printed.count("# imaginary") == 1 and here.json()["qpoints"][1]["frequencies"][0] < 0
    assert "of the modes are imaginary and left out" in here.run("thermo", "--mesh", "6", "6", "6")
    assert np.isfinite(here.table("thermo")).all()


def test_bands_along_the_users_points_whose_names_stay_text(folder):
    here = folder(MESH)
    here.run("bands", "--path", "G-$\\x<&$ | l x", "--point", "$\\x<&$=1/4, 0, .25", "--unit", "meV")
    table = here.table("bands")
    assert here.has_figures("bands") and table[:, 4].sum() == 3
    assert table[-1, 5:] == pytest.approx(here.model.frequencies([0.5, 0, 0.5]) * 0.12398420, abs=1e-4)
    assert table[0, -1] == pytest.approx(table[1, -1], abs=0.01)


def test_figures_ignore_the_backend_of_a_notebook(folder):
    here = folder(MESH)
    # matplotlib refuses this name as it does a notebook's backend that is not installed.
    environment = os.environ | {"MPLBACKEND": "of_the_notebook"}
    done = subprocess.run([sys.executable, "-m", "flapwph", "bands", here.input], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"") and here.has_figures("bands")


def test_letters_that_the_font_lacks_get_one_plain_warning(folder):
    printed = folder(MESH).run("bands", "--point", "点=0 0 0", "--point", "क点=1/2 0 1/2")
    (warning,) = (line for line in printed.splitlines() if "Warning" in line)
    assert warning.startswith("Warning: The figure's font lacks '点', 'क',") and ".py" not in printed


def test_dos_and_export(folder):
    here = folder(MESH)
    assert "dipole-dipole term is included" in here.run("dos", "--unit", "THz", "--mesh", "6", "6", "6")
    table = here.table("dos")
    assert table[:, 1:].sum(axis=0) * np.diff(table[:, 0]).mean() == pytest.approx([6, 3, 3], rel=1e-5)
    assert here.has_figures("dos")
    here.run("export", "--format", "fleur")
    assert sorted(path.name for path in here.out.glob("dynMatq*")) == [f"dynMatq=000{n}" for n in (1, 2, 3)]
    here.run("export", "--format", "phonopy")
    assert "born_effective_charge" in (here.out / "phonopy_params.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("qpoints", "arguments", "message"),
    [
        (PATH[:3], ["bands"], "inp.xml --qmesh "),
        (PATH[:2], ["dynmat", "--sum-rule"], "needs the phonons at q = (0, 0, 0)"),
        (MESH, ["dynmat", "-o", "elsewhere"], "Run `flapwph dfpt` first"),
        (MESH, ["dynmat", "--mass", "Si=28"], "(Li, H)"),
        (MESH, ["dynmat", "--mass", "H=nan"], "mass between"),
        (MESH, ["bands", "--path", "G Q"], "unknown point 'Q'"),
        (MESH, ["bands", "--path", "G X |"], "does not go from one point to another"),
        (MESH, ["bands", "--point", "M=1/0 0 0"], "three coordinates"),
        (MESH, ["dos", "--mesh", "500", "500", "500"], "coarser"),
        (MESH, ["thermo", "--tstep", "1e-9"], "no sensible table"),
    ],
)
def test_mistakes_get_a_message(folder, monkeypatch, tmp_path, qpoints, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in folder(qpoints).run(*arguments, status=2)
    assert not Path("elsewhere").exists()
